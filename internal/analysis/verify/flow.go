package verify

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/pion/rtp"
)

// These limits bound the memory of one flow.
const (
	maxFlowSources  = 8
	maxFlowSSRCs    = 8
	maxPayloadTypes = 8
	maxFlowPauses   = 16
)

// The second byte tells RTCP from RTP (RFC 5761, 4). A sender report begins like this (RFC 3550, 6.4.1):
//
//	version:2 padding:1 count:5 packet_type:8 length:16 SSRC:32 sender_info:160
const (
	rtpVersion       = 2
	firstDynamicType = 96

	firstRTCPType    = 192
	lastRTCPType     = 223
	senderReportType = 200
	senderReportSize = 28
	reportSSRCAt     = 4
)

// flow is what one stream has carried to one UDP address and port. Its times are packets of the recording.
type flow struct {
	// datagrams counts all UDP datagrams, whatever they hold.
	datagrams occurrences
	// longestGap is the longest time between two of them.
	longestGap span
	// sources are the first addresses from which they came since the packet sourcesSince.
	sources      []netip.Addr
	sourcesSince int64
	latestSource netip.Addr

	packets occurrences
	// ssrcs are the latest synchronization sources of the RTP packets.
	ssrcs        []uint32
	payloadTypes []*payloadType
	// pauses are the first long times between two RTP packets in which the transport lost nothing.
	pauses []span
	// beganAfterLoss says that the transport lost datagrams before the first RTP packet.
	beganAfterLoss bool

	sequence sequence
	// gaps are the holes in the sequence numbers that the transport does not explain.
	gaps flowGaps
	// passedOn is when the terminal passed on the latest RTP packet, which is at the end of its frame.
	passedOn int64

	// timestamp is that of the latest RTP packet.
	timestamp uint32
	// rejoins counts the times that the numbers and time stamps have gone back together with the TDT.
	rejoins int64

	senderReports occurrences
	// reporters are the latest synchronization sources of the sender reports.
	reporters []uint32
}

// span is a time in packets of the recording.
type span struct {
	from, to int64
}

func (s span) length() int64 {
	return max(s.to-s.from, 0)
}

// within returns the part of the span that lies in another.
func (s span) within(other span) span {
	return span{from: max(s.from, other.from), to: min(s.to, other.to)}
}

// occurrences counts something, and spans the time from its first occurrence to its last.
type occurrences struct {
	span
	count int64
}

func (o *occurrences) add(place int64) {
	if o.count == 0 {
		o.from = place
	}

	o.to = place
	o.count++
}

// payloadType is what a flow's packets of one payload type have shown.
type payloadType struct {
	number  uint8
	packets occurrences
	video   videoStatistics
}

// flowGaps sums up the holes in a flow.
type flowGaps struct {
	count int64
	// missing counts the packets in all holes.
	missing int64

	first hole
	// places are those of the first holes, and last is that of the last.
	places []int64
	last   int64
}

func (g *flowGaps) add(h hole) {
	if g.count == 0 {
		g.first = h
	}

	g.count++
	g.missing += h.size()
	g.last = h.place

	if len(g.places) < maxPlaces {
		g.places = append(g.places, h.place)
	}
}

// rtpPacket is what the statistics need of an RTP packet.
type rtpPacket struct {
	payloadType uint8
	number      uint16
	timestamp   uint32
	ssrc        uint32
	payload     []byte
	// partial says that the payload is only what the first IP fragment holds.
	partial bool
	place   int64
}

// arrival is a UDP datagram, and what the flow must know of the recording to judge it.
type arrival struct {
	source  netip.Addr
	payload []byte
	partial bool

	// place is where the datagram lies in the recording, and now is when the terminal passes it on.
	place, now int64
	// lastLoss is when the stream last lost datagrams, or -1.
	lastLoss int64
	// setback is where the TDT last went back, or 0.
	setback int64
	// longPause is the least time between two packets that is kept as a pause.
	longPause int64
}

// take counts a datagram. It reads RTP into a header that the caller reuses.
func (f *flow) take(a *arrival, header *rtp.Header) {
	gap := span{from: f.datagrams.to, to: a.place}
	if f.datagrams.count > 0 && gap.length() > f.longestGap.length() {
		f.longestGap = gap
	}

	f.datagrams.add(a.place)
	f.latestSource = a.source

	if len(f.sources) < maxFlowSources && !slices.Contains(f.sources, a.source) {
		f.sources = append(f.sources, a.source)
	}

	if len(a.payload) < 2 || a.payload[0]>>6 != rtpVersion {
		return
	}

	if kind := a.payload[1]; firstRTCPType <= kind && kind <= lastRTCPType {
		f.takeRTCP(a)

		return
	}

	size, err := header.Unmarshal(a.payload)
	if err != nil {
		return
	}

	payload := a.payload[size:]
	if header.Padding && !a.partial && len(payload) > 0 {
		padding := int(payload[len(payload)-1])
		payload = payload[:max(len(payload)-padding, 0)]
	}

	f.takeRTP(a, &rtpPacket{
		payloadType: header.PayloadType,
		number:      header.SequenceNumber,
		timestamp:   header.Timestamp,
		ssrc:        header.SSRC,
		payload:     payload,
		partial:     a.partial,
		place:       a.place,
	})
}

// takeRTCP counts a compound packet that begins with a sender report, as each of a sender's must (RFC 3550, 6.1).
func (f *flow) takeRTCP(a *arrival) {
	if a.payload[1] == senderReportType && len(a.payload) >= senderReportSize {
		f.senderReports.add(a.place)
		f.reporters = withLatest(f.reporters, binary.BigEndian.Uint32(a.payload[reportSSRCAt:]))
	}
}

func (f *flow) takeRTP(a *arrival, packet *rtpPacket) {
	afterLoss := a.lastLoss >= f.passedOn

	pause := span{from: f.packets.to, to: a.place}
	if f.packets.count > 0 && pause.length() > a.longPause && !afterLoss && len(f.pauses) < maxFlowPauses {
		f.pauses = append(f.pauses, pause)
	}

	if f.packets.count == 0 {
		f.beganAfterLoss = afterLoss
	}

	if f.isRejoin(a, packet) {
		f.rejoin(a)
	}

	f.timestamp = packet.timestamp
	f.packets.add(a.place)
	f.ssrcs = withLatest(f.ssrcs, packet.ssrc)

	f.sequence.take(packet.ssrc, packet.number, hole{since: f.passedOn, place: a.place}, func(h hole) {
		f.blame(h, a.lastLoss)
	})
	f.passedOn = a.now

	if kind := f.payloadTypeOf(packet.payloadType); kind != nil {
		kind.packets.add(a.place)

		if kind.number >= firstDynamicType {
			kind.video.take(packet, afterLoss)
		}
	}
}

// blame counts a hole as a gap, unless the stream has lost datagrams since the packet before it.
// That loss has a finding of its own.
func (f *flow) blame(h hole, lastLoss int64) {
	if lastLoss < h.since {
		f.gaps.add(h)
	}
}

// payloadTypeOf returns the statistics of a payload type, or nil if the flow has too many types.
func (f *flow) payloadTypeOf(number uint8) *payloadType {
	for _, kind := range f.payloadTypes {
		if kind.number == number {
			return kind
		}
	}

	if len(f.payloadTypes) == maxPayloadTypes {
		return nil
	}

	added := &payloadType{number: number}
	f.payloadTypes = append(f.payloadTypes, added)

	return added
}

// withLatest adds an SSRC to a list that lacks it, in the place of the oldest if the list is full.
func withLatest(ssrcs []uint32, ssrc uint32) []uint32 {
	if slices.Contains(ssrcs, ssrc) {
		return ssrcs
	}

	if len(ssrcs) == maxFlowSSRCs {
		ssrcs = slices.Delete(ssrcs, 0, 1)
	}

	return append(ssrcs, ssrc)
}
