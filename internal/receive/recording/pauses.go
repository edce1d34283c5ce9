package recording

import (
	"fmt"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// pauseLimit is the longest time between two datagrams that is no pause.
	pauseLimit = time.Second
	// edgeLimit is the same for the two ends of a recording, where a group must be joined or a program stopped.
	edgeLimit = 2 * time.Second
	// handLimit takes its place where someone starts and stops the listening, and perhaps the sender too.
	handLimit = 5 * time.Second

	// maxPauses is how many pauses in the middle of a recording are kept.
	maxPauses = 1000
	// datagramPackets is the most packets that a datagram usually holds.
	datagramPackets = 7
)

// PauseKind says where in a recording a pause lies.
type PauseKind int

// These are the kinds of pause.
const (
	LateStart PauseKind = iota
	Interruption
	EarlyEnd
)

// Pause is a time in which a live address or a capture got no datagram of the stream. The packet clock stands still
// meanwhile, so nothing but the times of arrival shows it.
type Pause struct {
	Kind PauseKind
	// At counts from the start of the listening, or from the first frame of the capture.
	At     time.Duration
	Length time.Duration
	// Packet is the number of the packet after the pause.
	Packet int64
}

// String describes the pause in a sentence without a capital or a stop.
func (p Pause) String() string {
	at := p.At.Seconds()
	length := p.Length.Seconds()

	switch p.Kind {
	case LateStart:
		return fmt.Sprintf("the stream starts late: nothing comes in the first %.1f s", length)
	case EarlyEnd:
		return fmt.Sprintf("the stream stops at %.1f s, and nothing comes in the %.1f s after", at, length)
	default:
		return fmt.Sprintf("the stream pauses at %.1f s, and nothing comes for %.1f s", at, length)
	}
}

// Listening is the time for which a live address was open.
type Listening struct {
	From, Until time.Time

	// ByHand says that it had no set length.
	ByHand bool

	// Lapses are the times in it, counted from From, in which the reader was held up. Datagrams get their times when
	// they are read, so a lapse looks like a pause of the stream.
	Lapses []Lapse
}

// Lapse is a time in which a live address was not read.
type Lapse struct {
	From, Until time.Duration
}

// arrivals follows when the datagrams of a stream came. Its durations count from Info.Start.
type arrivals struct {
	// The recording was made from one of these times to the other. They are zero for a bare stream.
	began, ended time.Time

	latest        time.Duration
	interruptions []Pause
	listening     Listening
}

// cover extends the time of the recording to a moment. A frame of a capture may lack a time.
func (a *arrivals) cover(moment time.Time) {
	if moment.Unix() <= 0 {
		return
	}

	if a.began.IsZero() || moment.Before(a.began) {
		a.began = moment
	}

	if moment.After(a.ended) {
		a.ended = moment
	}
}

// watched returns for how much of a pause the address was being read.
func (a *arrivals) watched(p Pause) time.Duration {
	length := p.Length

	for _, lapse := range a.listening.Lapses {
		length -= max(min(lapse.Until, p.At+p.Length)-max(lapse.From, p.At), 0)
	}

	return length
}

// take notes a datagram of the stream, and the number of its first packet.
func (a *arrivals) take(at time.Duration, packet int64) {
	if length := at - a.latest; length > pauseLimit && len(a.interruptions) < maxPauses {
		pause := Pause{Kind: Interruption, At: a.latest, Length: length, Packet: packet}
		a.interruptions = append(a.interruptions, pause)
	}

	a.latest = max(a.latest, at)
}

// Listened tells the reader of a live address from when until when the address was open. Of a capture, the reader
// knows that only by the frames of other traffic.
func (r *Reader) Listened(l Listening) {
	r.arrivals.cover(l.From)
	r.arrivals.cover(l.Until)
	r.arrivals.listening = l
}

// Pauses returns the pauses up to a packet, in the order of time. The clock says how far apart datagrams are anyway.
func (r *Reader) Pauses(upTo int64, clock ts.Clock) []Pause {
	a := &r.arrivals
	if r.Start.Unix() <= 0 {
		return nil
	}

	var pauses []Pause

	addIfOver := func(limit time.Duration, pause Pause) {
		if a.watched(pause) > limit+clock.Duration(datagramPackets) {
			pauses = append(pauses, pause)
		}
	}

	atEdge := edgeLimit
	if a.listening.ByHand {
		atEdge = handLimit
	}

	lead := r.Start.Sub(a.began)
	addIfOver(atEdge, Pause{Kind: LateStart, Length: lead})

	for _, pause := range a.interruptions {
		if pause.Packet < upTo {
			pause.At += lead
			addIfOver(pauseLimit, pause)
		}
	}

	if isReadToEnd := r.sourceErr != nil && upTo >= r.Packets; isReadToEnd {
		rest := a.ended.Sub(r.Start) - a.latest
		addIfOver(atEdge, Pause{Kind: EarlyEnd, At: lead + a.latest, Length: rest, Packet: r.Packets})
	}

	return pauses
}
