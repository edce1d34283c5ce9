package verify

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/chain"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// gapWindow is the time over which the missing packets of a medium are added up.
	gapWindow = 5 * time.Second

	// A medium breaks up if it lacks leastMissing packets in that time, and one in tolerableGaps.
	leastMissing  = 3
	tolerableGaps = 100
)

// mediumHistory is what a Monitor remembers of a medium from one look to the next.
type mediumHistory struct {
	// counts has those of the looks in the latest gapWindow at which packets had come, and of one look before.
	counts []flowCount

	// misfitSince is the packet since which the payloads have not been what the SDP says, or 0.
	misfitSince int64
}

// flowCount is the totals of a flow at a packet.
type flowCount struct {
	at       int64
	received int64
	missing  int64
}

// watched is a medium at one look.
type watched struct {
	*announcement

	stream  *plan.Stream
	flow    *flow
	history *mediumHistory
}

// String names the medium as an alarm does.
func (w watched) String() string {
	kind := w.Kind
	if strings.HasPrefix(strings.ToUpper(w.Codec), "FLUTE") {
		kind = "file session"
	}

	return printable(fmt.Sprintf("the %s of %.60s", kind, w.service.Name))
}

// mediumLink says whether a handset that tunes in now can play a medium, which is on a PID.
func (m *Monitor) mediumLink(a *announcement, pid ts.PID) chain.Link {
	if m.histories[a] == nil {
		m.histories[a] = new(mediumHistory)
	}

	w := watched{
		announcement: a,
		stream:       m.plan.Stream(pid),
		flow:         m.flows.find(pid, a.Destination),
		history:      m.histories[a],
	}

	if w.stream == nil {
		return chain.PID.NotJudged("%v is on PID %v, which is not one of the plan's", w, pid)
	}

	link := m.presenceLink(w)
	if link.State == chain.Holds && a.isContinuous() {
		link = m.contentLink(w)
	}

	if link.State == chain.Broken && !m.isInForce(a) {
		return link.Kind.NotJudged("%s, but by its line t= the SDP does not hold now", link.Text)
	}

	return link
}

// isInForce reports whether the time of an SDP has begun, and is not over. A start that stays in the future for long
// comes from a step of the clock.
func (m *Monitor) isInForce(a *announcement) bool {
	isOverdue := m.since(max(a.from, a.revisedAt)) > updateLimit

	if m.listings.epoch.IsZero() {
		return a.starts.IsZero() || isOverdue
	}

	now := m.listings.epoch.Add(m.since(0))
	hasBegun := !a.starts.After(now) || isOverdue

	return hasBegun && (a.stops.IsZero() || a.stops.After(now))
}

// presenceLink says whether packets of a medium have lately come.
func (m *Monitor) presenceLink(w watched) chain.Link {
	stream := m.flows.streams.at(w.stream.PID)

	heard := w.flow.datagrams
	if w.IsRTP {
		heard = w.flow.packets
	}

	// A datagram waits up to a cycle for its burst, and as long again for its group of pictures to be whole.
	limit := max(w.stream.Silence, silenceLimit) + 2*w.stream.Cycle
	silent := m.since(max(heard.to, w.from))

	switch isRecent := heard.count > 0 && m.since(heard.to) <= limit; {
	case m.hasLostLately(w.stream):
		return chain.PID.Broken("datagrams on PID %v, which has %v, cannot be received", w.stream.PID, w)
	case isRecent, heard.count > 0 && !w.isContinuous():
		return chain.Datagrams.Holds("%v is on air", w)
	case stream.scrambled:
		return chain.Datagrams.NotJudged("the stream of %v is scrambled or encrypted", w)
	case stream.overflowed:
		return chain.Datagrams.NotJudged("only the first %d flows are followed", maxFlows)
	case silent <= limit || !w.isContinuous() || w.stream.Silence <= 0:
		return chain.Datagrams.NotJudged("%v is awaited on air at %v", w, w.Destination)
	default:
		return chain.Datagrams.Broken("%v has had no RTP on air at %v for %v",
			w, w.Destination, silent.Truncate(time.Second))
	}
}

// hasLostLately reports whether the terminal has lost datagrams of a stream. It may do so without a fault of the
// sender's until it has the tables, and while a reload changes the stream's kind.
func (m *Monitor) hasLostLately(planned *plan.Stream) bool {
	stream := m.flows.streams.at(planned.PID)
	settled := m.plannedAt + m.clock.pace().Packets(2*silenceLimit+2*planned.Cycle)

	return stream.losses > 0 && stream.lastLoss > settled && m.since(stream.lastLoss) < gapWindow+planned.Cycle
}

// contentLink judges the packets of picture or sound that is on air.
func (m *Monitor) contentLink(w watched) chain.Link {
	received, missing := m.countLately(w)
	kind := w.latestPayloadType()

	if misfit := w.misfit(kind); misfit != "" {
		w.history.misfitSince = cmp.Or(w.history.misfitSince, m.clock.now())

		return m.lasting(chain.Media.Broken("%v %s", w, misfit), w.history.misfitSince)
	}

	w.history.misfitSince = 0
	link := chain.Media.Holds("%v is on air", w)

	format := w.formats[kind.number]
	if isVideo, unjudged := w.seeksKeyFrames(kind, format); unjudged != "" {
		link = chain.Media.NotJudged("%v is on air, but %s", w, unjudged)
	} else if isVideo {
		link = w.keyFrameLink(&kind.video, format, missing > 0)
	}

	if link.State != chain.Broken && missing >= leastMissing && missing*tolerableGaps >= received+missing {
		return chain.Sequence.Broken("%v breaks up: it lacks %d of its latest %d RTP packets",
			w, missing, received+missing)
	}

	return link
}

// countLately returns how many packets of a medium have come in about the latest gapWindow, and how many have not.
func (m *Monitor) countLately(w watched) (received, missing int64) {
	h := w.history
	now := flowCount{
		at:       m.clock.now(),
		received: w.flow.packets.count,
		missing:  w.flow.gaps.missing + w.flow.sequence.overdue(),
	}

	if len(h.counts) == 0 || h.counts[len(h.counts)-1].received != now.received {
		h.counts = append(h.counts, now)
	}

	// Between two bursts the verdict stays as it is.
	start := h.counts[len(h.counts)-1].at - m.clock.pace().Packets(gapWindow)
	for len(h.counts) > 2 && h.counts[1].at < start {
		h.counts = slices.Delete(h.counts, 0, 1)
	}

	return now.received - h.counts[0].received, now.missing - h.counts[0].missing
}

// latestPayloadType returns the payload type that a player goes by: the SDP's if any is still sent, or else the latest.
func (w watched) latestPayloadType() *payloadType {
	latest := slices.MaxFunc(w.flow.payloadTypes, func(a, b *payloadType) int {
		return cmp.Compare(a.packets.to, b.packets.to)
	})

	for _, kind := range w.flow.payloadTypes {
		_, isListed := w.formats[kind.number]
		_, isLatestListed := w.formats[latest.number]

		if isListed && !isLatestListed {
			return kind // The monitor forgets a type that has ended.
		}
	}

	return latest
}

// misfit says how the packets of a payload type differ from what the SDP says of them, or returns "".
func (w watched) misfit(kind *payloadType) string {
	format, isListed := w.formats[kind.number]
	isVideo, _ := w.seeksKeyFrames(kind, format)

	switch {
	case !slices.ContainsFunc(w.flow.sources, w.admits) && len(w.flow.sources) < maxFlowSources:
		return fmt.Sprintf("comes from %v, which the SDP's source filter shuts out", w.flow.sources[0])
	case !isListed:
		return fmt.Sprintf("has payload type %d, and the SDP describes %s", kind.number, describeTypes(w.formats))
	case isVideo && kind.video.isSomethingElse():
		return fmt.Sprintf("has payload type %d, which the SDP calls H.264, and its packets cannot be that",
			kind.number)
	default:
		return ""
	}
}

// keyFrameLink says whether a decoder that starts now soon has what it needs. If packets are missing, a key frame may
// be among them, and the encoder's rhythm proves nothing.
func (w watched) keyFrameLink(v *videoStatistics, format format, hasGaps bool) chain.Link {
	limit := v.rhythm.longestWait()
	if hasGaps {
		limit = max(limit, keyFrameLimit+keyFrameSlack)
	}

	if wait := v.keyFrames.current.duration(); wait > limit {
		return chain.Media.Broken("%v has had no key frame for %v, so a viewer who tunes in gets no picture",
			w, wait.Truncate(time.Second))
	}

	if !v.hasKeyFrame {
		return chain.Media.NotJudged("%v is on air, and its first key frame is awaited", w)
	}

	links := chain.Links{
		w.parameterSetLink("sequence", format.hasSequenceSet, &v.sequenceSets, limit),
		w.parameterSetLink("picture", format.hasPictureSet, &v.pictureSets, limit),
	}
	if stop, stops := links.Stop(); stops {
		return stop
	}

	return chain.Media.Holds("%v is on air with key frames", w)
}

// parameterSetLink says whether a decoder gets a kind of parameter set. Sets that come in band need not come with
// each key frame, so the limit of those holds only until the first set.
func (w watched) parameterSetLink(kind string, isInSDP bool, sets *spacing, limit time.Duration) chain.Link {
	if sets.count > 0 {
		limit = max(limit, keyFrameLimit+keyFrameSlack)
	}

	switch wait := sets.current.duration(); {
	case !isInSDP && wait > limit:
		return chain.Media.Broken("%v has no %s parameter set in its SDP, and has had none in band for %v",
			w, kind, wait.Truncate(time.Second))
	case !isInSDP && sets.count == 0:
		return chain.Media.NotJudged("%v is on air, and its %s parameter set is awaited", w, kind)
	default:
		return chain.Media.Holds("%v has a %s parameter set", w, kind)
	}
}
