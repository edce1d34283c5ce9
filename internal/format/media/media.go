// Package media finds the random access points of H.264 in RTP (RFC 6184), and puts the
// RTP flows of one service on one clock by their sender reports (RFC 3550, 6.4.1).
package media

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
)

const (
	// maxFlows is how many flows are followed. A further one replaces the one heard longest ago.
	maxFlows = 32
	// minVideoRun is how many packets in a row must look like H.264 before their flow counts as
	// video. One of them must have a slice.
	minVideoRun = 4
	// videoClock is the rate of H.264's RTP time stamps, in ticks a second.
	videoClock = 90_000
)

// The first two bytes of a packet tell RTP from RTCP:
//
//	RTP:  version:2 padding:1 extension:1 CSRC_count:4 marker:1 payload_type:7
//	RTCP: version:2 padding:1 count:5                  packet_type:8
const (
	rtpVersion       = 2
	firstDynamicType = 96
	// rtcpTypes is the upper half of the packet types from 192 to 207, which are taken for RTCP.
	rtcpTypes     = 0xC0
	rtcpTypesMask = 0xF0
)

// Packet says what a datagram is.
type Packet struct {
	// IsRTP says that the datagram is an RTP packet, so that Source and Timestamp are valid.
	IsRTP bool
	// IsVideo says that the packet is of the H.264 flow that the Tracker follows.
	IsVideo   bool
	Source    uint32
	Timestamp uint32
	// Access says that the packet is part of a picture at which decoding can begin.
	Access bool
	// Timed says that At is valid.
	Timed bool
	// At is the time on the sender's clock at which a picture starts, or at which sound ends.
	At time.Duration
}

// Tracker follows the RTP flows of one stream. Its zero value is ready.
type Tracker struct {
	flows  []*flow // the latest heard comes last
	video  *flow
	packet rtp.Packet // reused for each datagram
}

// flow is what is known of one synchronization source.
type flow struct {
	source uint32

	// videoRun counts the latest packets in a row that could be H.264.
	videoRun int
	// runHasSlice says that a packet of the run has a slice.
	runHasSlice bool

	// timestamp is the latest time stamp, and step is how far the time stamp last moved.
	timestamp uint32
	step      uint32

	clock senderClock
}

// Read takes the stream's next IP datagram.
func (t *Tracker) Read(datagram []byte) Packet {
	_, _, payload := inet.Payload(datagram)
	if len(payload) < 2 || payload[0]>>6 != rtpVersion {
		return Packet{}
	}

	if payload[1] == senderReportType && len(payload) >= senderReportSize {
		source := binary.BigEndian.Uint32(payload[reportSourceAt:])
		t.flowOf(source).clock.takeReport(payload)

		return Packet{}
	}

	if payload[1]&rtcpTypesMask == rtcpTypes || t.packet.Unmarshal(payload) != nil {
		return Packet{}
	}

	return t.readRTP(&t.packet)
}

func (t *Tracker) readRTP(packet *rtp.Packet) Packet {
	f := t.flowOf(packet.SSRC)
	if step := packet.Timestamp - f.timestamp; step != 0 {
		f.timestamp = packet.Timestamp
		f.step = step
	}

	unit := readPayload(packet.Payload)
	if unit.valid && packet.PayloadType >= firstDynamicType {
		t.extendVideoRun(f, unit)
	} else {
		f.videoRun = 0
		f.runHasSlice = false
	}

	p := Packet{IsRTP: true, IsVideo: f == t.video, Source: packet.SSRC, Timestamp: packet.Timestamp}
	tick := packet.Timestamp
	rate := f.clock.rate

	if p.IsVideo {
		p.Access = unit.access
		rate = videoClock
	} else if float64(f.step) < rate {
		// Sound lasts as long as the latest step. A step of a second or more is a pause instead.
		tick += f.step
	}

	p.Timed = f.clock.hasReport && rate > 0
	if p.Timed {
		p.At = f.clock.timeOf(tick, rate)
	}

	return p
}

// extendVideoRun counts a packet that could be H.264. A flow becomes the video at the moment when
// its run is long enough, so the latest encoder to start is the one followed. A flow whose first
// slice comes later in its run becomes the video only if there is none.
func (t *Tracker) extendVideoRun(f *flow, unit content) {
	f.videoRun++
	f.runHasSlice = f.runHasSlice || unit.slice

	if f.runHasSlice && (f.videoRun == minVideoRun || f.videoRun > minVideoRun && t.video == nil) {
		t.video = f
	}
}

// flowOf returns the flow of a source, which may be new, and marks it as the latest heard.
func (t *Tracker) flowOf(source uint32) *flow {
	f := &flow{source: source}

	i := slices.IndexFunc(t.flows, func(known *flow) bool { return known.source == source })
	if i >= 0 {
		f = t.flows[i]
		t.flows = slices.Delete(t.flows, i, i+1)
	} else if len(t.flows) == maxFlows {
		t.flows = slices.Delete(t.flows, 0, 1)
	}

	t.flows = append(t.flows, f)

	return f
}
