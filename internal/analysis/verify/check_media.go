package verify

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// reportLimit is how long a medium may go without a sender report. Senders aim at one in 5 s, and
// RFC 3550, 6.3.1 lets them take half as long again.
const reportLimit = 8 * time.Second

// mediaCheck judges the packets of each medium that the guide and the INT lead to.
type mediaCheck struct {
	clock    clock
	findings *findings
	listings *listings
	flows    *flows
	patience patience
}

func (c *mediaCheck) subscribe(on *events) {
	on.end.add(c.checkAll)
}

func (c *mediaCheck) checkAll(*Result) {
	for _, a := range c.listings.announcements {
		if a.PID != NoPID {
			c.checkMedium(a)
		}
	}
}

func (c *mediaCheck) flowOf(a *announcement) *flow {
	return c.flows.find(a.PID, a.Destination)
}

func (c *mediaCheck) checkMedium(a *announcement) {
	flow := c.flowOf(a)

	a.Datagrams = flow.datagrams.count
	a.Packets = flow.packets.count
	a.MissingPackets = flow.gaps.missing
	a.SenderReports = c.flows.find(a.PID, a.control).senderReports.count

	if a.holdsOutside {
		a.leaveUnjudged("by its line t=, the SDP is not known to hold during the recording")

		return
	}

	if !c.checkPresence(a, flow) || !a.IsRTP {
		return
	}

	c.checkPayloadTypes(a, flow)
	c.checkGaps(a, flow)
	c.checkContent(a, flow)
	c.checkSenderReports(a, flow)
}

// raise counts a fault of a medium, whose name begins the text.
func (c *mediaCheck) raise(a *announcement, code *Code, packet int64, format string, args ...any) {
	c.findings.raiseAbout(a.String(), code, a.PID, packet, "%v %s", a, fmt.Sprintf(format, args...))
	a.blame(code)
}

// checkPresence judges that a medium has packets all the time, and reports whether it has any.
func (c *mediaCheck) checkPresence(a *announcement, flow *flow) bool {
	stream := c.flows.streams.at(a.PID)

	heard := flow.datagrams.count > 0
	if a.IsRTP {
		heard = flow.packets.count > 0
	}

	switch {
	case heard && !slices.ContainsFunc(flow.sources, a.admits) && len(flow.sources) < maxFlowSources:
		c.checkAbsence(a, fmt.Sprintf("comes from %v, which the SDP's source filter shuts out", flow.sources[0]))
	case heard:
		c.checkPauses(a, flow)

		return true
	case stream.scrambled:
		a.leaveUnjudged("the stream is scrambled or encrypted")
	case stream.overflowed:
		a.leaveUnjudged(fmt.Sprintf("only the first %d flows are followed", maxFlows))
	case c.patience.measures.carriesOnlyFillers(a.PID):
		c.checkIdleStream(a)
	case flow.datagrams.count > 0:
		c.checkAbsence(a, fmt.Sprintf("has no RTP in its %d datagrams", flow.datagrams.count))
	default:
		c.checkAbsence(a, "has no packet in "+c.clock.spell(a.length())+c.otherFlowOn(a))
	}

	return false
}

// canJudgeAbsence reports whether a medium of which a handset gets nothing must have had packets by now.
func (c *mediaCheck) canJudgeAbsence(a *announcement) bool {
	switch {
	case !a.isContinuous():
		a.leaveUnjudged("nothing was sent, which is allowed for subtitles, files, zapping and single programmes")
	case !c.patience.isOver(a.PID, c.flows.streams.at(a.PID).undisturbed(a.span), a.withdrawn):
		a.leaveUnjudged("no packet came, but the recording is too short or too damaged to demand one")
	default:
		return true
	}

	return false
}

func (c *mediaCheck) checkAbsence(a *announcement, problem string) {
	if c.canJudgeAbsence(a) {
		c.raise(a, mediaMissing, a.from, "%s", problem)
	}
}

// checkIdleStream gives a stream one finding, however many media should be in it.
func (c *mediaCheck) checkIdleStream(a *announcement) {
	if c.canJudgeAbsence(a) {
		c.findings.raiseStanding(streamIdle, a.PID, a.from,
			"the guide leads %v to this stream, which carries only fillers", a.service)
		a.blame(streamIdle)
	}
}

// otherFlowOn returns the end of a sentence that points to RTP in the medium's stream which no SDP
// announces, since that is most likely the medium. It is empty if there is none.
func (c *mediaCheck) otherFlowOn(a *announcement) string {
	flows := c.flows.streams.at(a.PID).byDestination

	for _, destination := range slices.SortedFunc(maps.Keys(flows), netip.AddrPort.Compare) {
		if flows[destination].packets.count > 0 && !c.listings.announces(a.PID, destination) {
			return fmt.Sprintf(", and no SDP has the RTP that goes to %v", destination)
		}
	}

	return ""
}

// checkPauses judges the times without packets in which the medium was announced.
func (c *mediaCheck) checkPauses(a *announcement, flow *flow) {
	stream := c.flows.streams.at(a.PID)
	if !a.isContinuous() || stream.scrambled {
		return
	}

	before := span{from: 0, to: flow.packets.from}.within(a.span)
	if !flow.beganAfterLoss && c.patience.isOver(a.PID, before.length(), false) {
		c.raise(a, mediaMissing, before.from, "has no packet in its first %s", c.clock.spell(before.length()))
	}

	for _, pause := range flow.pauses {
		if pause = pause.within(a.span); c.patience.isOver(a.PID, pause.length(), false) {
			c.raise(a, mediaMissing, pause.from, "pauses for %s", c.clock.spell(pause.length()))
		}
	}

	// A sender whose input has ended goes on until its slowest stream is empty.
	after := span{from: flow.packets.to, to: c.clock.now()}.within(a.span)
	isOver := c.patience.isOver(a.PID, after.length(), a.withdrawn) && c.patience.isOver(NoPID, after.length(), false)

	if isOver && c.flows.lastLossOn(stream) < flow.passedOn {
		c.raise(a, mediaMissing, after.from, "stops, and has no packet in the %s after", c.clock.spell(after.length()))
	}
}

// checkPayloadTypes judges that the SDP explains each payload type. A type that follows a listed one,
// or that one follows, may belong to a version of the SDP that lies outside the recording.
func (c *mediaCheck) checkPayloadTypes(a *announcement, flow *flow) {
	var listed []*payloadType

	for _, kind := range flow.payloadTypes {
		if _, isListed := a.formats[kind.number]; isListed {
			listed = append(listed, kind)
		}
	}

	for _, kind := range flow.payloadTypes {
		if slices.Contains(listed, kind) {
			continue
		}

		isBeside := func(other *payloadType) bool { return other.packets.within(kind.packets.span).length() > 0 }
		isUpdate := len(listed) > 0 && !slices.ContainsFunc(listed, isBeside) || a.withdrawn

		if used := kind.packets.within(a.span); c.patience.isOver(a.PID, used.length(), isUpdate) {
			c.raise(a, payloadTypeUnknown, used.from,
				"has payload type %d, and the SDP describes %s", kind.number, describeTypes(a.formats))
		} else if len(listed) == 0 {
			a.leaveUnjudged(fmt.Sprintf("the SDP lacks payload type %d, but an update may be on its way", kind.number))
		}
	}
}

func describeTypes(formats map[uint8]format) string {
	if len(formats) == 0 {
		return "none with a=rtpmap"
	}

	text := fmt.Sprint(slices.Sorted(maps.Keys(formats)))

	return "only " + text[1:len(text)-1]
}

// checkGaps gives a flow's gaps one finding, though several services or versions may announce the flow.
func (c *mediaCheck) checkGaps(a *announcement, flow *flow) {
	gaps := &flow.gaps
	if gaps.count == 0 {
		return
	}

	a.blame(mediaGap)

	key := findingKey{code: mediaGap, pid: a.PID, subject: a.Destination.String()}
	if c.findings.certain.has(key) {
		return
	}

	detail := fmt.Sprintf("%v lacks %d of %d RTP packets, from number %d on, which the transport has not lost",
		a, gaps.missing, flow.packets.count+gaps.missing, uint16(gaps.first.first))
	c.findings.raiseCounted(key, detail, gaps.count, gaps.places, gaps.last)
}

// checkContent looks into the payloads of the codecs that it knows.
func (c *mediaCheck) checkContent(a *announcement, flow *flow) {
	byPackets := func(x, y *payloadType) int { return cmp.Compare(x.packets.count, y.packets.count) }

	for _, kind := range slices.SortedFunc(slices.Values(flow.payloadTypes), byPackets) {
		format, isListed := a.formats[kind.number]
		if !isListed {
			continue
		}

		a.Codec = format.name // In the end it is that of the most packets.

		switch {
		case a.secure || format.isEncrypted():
			a.leaveUnjudged("the payloads are encrypted")
		case a.Kind != "video" || !a.isContinuous():
			// Each frame of sound, each subtitle and each picture for zapping stands alone.
		case !format.isH264() || kind.number < firstDynamicType:
			a.leaveUnjudged("key frames are sought only in H.264, and this is " + format.name)
		case format.interleaved || kind.video.hidden:
			a.leaveUnjudged("key frames are not sought in the interleaved mode, or in aggregates that IP has fragmented")
		default:
			c.checkH264(a, &kind.video, format)
		}
	}
}

// checkSenderReports judges that a handset can put picture and sound on one clock (TS 102 591-1, 5.1.5).
func (c *mediaCheck) checkSenderReports(a *announcement, flow *flow) {
	if !c.mustBeInStep(a) {
		return
	}

	control := c.flows.find(a.PID, a.control)
	reports := control.senderReports
	sent := flow.packets.within(a.span)

	isOfFlow := func(ssrc uint32) bool { return slices.Contains(flow.ssrcs, ssrc) }
	hasReports := slices.ContainsFunc(control.reporters, isOfFlow)

	without := sent
	if hasReports {
		before := span{from: sent.from, to: reports.from}.within(sent)
		after := span{from: reports.to, to: sent.to}.within(sent)
		without = slices.MaxFunc([]span{before, after}, func(x, y span) int { return cmp.Compare(x.length(), y.length()) })
	}

	isDue := c.patience.exceeds(a.PID, c.flows.streams.at(a.PID).undisturbed(without), reportLimit)

	switch {
	case isDue && reports.count > 0 && !hasReports:
		c.raise(a, senderReports, without.from, "has SSRC 0x%08X, and the sender reports at port %d are of 0x%08X",
			flow.ssrcs[0], a.control.Port(), control.reporters[0])
	case isDue:
		c.raise(a, senderReports, without.from,
			"has no sender report at port %d in %s", a.control.Port(), c.clock.spell(without.length()))
	case !hasReports:
		a.leaveUnjudged("no sender report came, but the recording is too short or too damaged to demand one")
	}
}

// mustBeInStep reports whether a medium is picture that has sound in its session, or sound that has a picture.
func (c *mediaCheck) mustBeInStep(a *announcement) bool {
	isPartner := func(other *announcement) bool {
		return other.session == a.session && other.Kind != a.Kind && other.isContinuous() &&
			other.PID != NoPID && c.flowOf(other).packets.count > 0
	}

	return a.isContinuous() && slices.ContainsFunc(a.service.announcements, isPartner)
}
