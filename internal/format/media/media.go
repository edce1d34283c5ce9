// Package media finds the random access points of H.264 in RTP (RFC 6184), and puts the
// RTP flows of one service on one clock by their sender reports (RFC 3550, 6.4.1).
package media

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
)

const (
	// maxFlows are followed. A new one then replaces the one heard longest ago.
	maxFlows = 32
	// A flow is H.264 after proof packets in a row that could be, one of them with a slice.
	proof       = 4
	videoClock  = 90_000
	firstDynPT  = 96
	senderRTCP  = 200
	reportBytes = 20
)

// Packet says what a datagram is.
type Packet struct {
	// IsRTP says that Source and Timestamp are those of an RTP packet.
	IsRTP, IsVideo    bool
	Source, Timestamp uint32
	// Access says that it is part of a picture at which decoding can begin.
	Access bool
	// Timed says that At is its time on the sender's clock: of a picture its start, and of sound its end.
	Timed bool
	At    time.Duration
}

// Tracker follows the flows of one stream. Its zero value is ready.
type Tracker struct {
	flows  []*flow // the latest heard last
	video  *flow
	packet rtp.Packet
}

type flow struct {
	source uint32
	streak int
	sliced bool
	// last is the latest timestamp, and step how far it last moved.
	last, step uint32
	// Of the latest sender report, and the ticks a second, or 0 while unknown.
	reported   time.Duration
	reportTick uint32
	hasReport  bool
	rate       float64
}

func (t *Tracker) flowOf(source uint32) *flow {
	f := &flow{source: source}
	if i := slices.IndexFunc(t.flows, func(f *flow) bool { return f.source == source }); i >= 0 {
		f = t.flows[i]
		t.flows = slices.Delete(t.flows, i, i+1)
	} else if len(t.flows) == maxFlows {
		t.flows = slices.Delete(t.flows, 0, 1)
	}
	t.flows = append(t.flows, f)
	return f
}

// Read takes the stream's next IP datagram.
func (t *Tracker) Read(datagram []byte) Packet {
	_, _, b := inet.Payload(datagram)
	switch {
	case len(b) < 2 || b[0]>>6 != 2:
		return Packet{}
	case b[1] == senderRTCP && len(b) >= reportBytes:
		t.flowOf(binary.BigEndian.Uint32(b[4:])).report(b)
		return Packet{}
	case b[1]&0xF0 == senderRTCP&0xF0 || t.packet.Unmarshal(b) != nil:
		return Packet{}
	}
	h := &t.packet
	f, p := t.flowOf(h.SSRC), Packet{IsRTP: true, Source: h.SSRC, Timestamp: h.Timestamp}
	if step := h.Timestamp - f.last; step != 0 {
		f.last, f.step = h.Timestamp, step
	}
	unit := readPayload(h.Payload)
	if f.streak, f.sliced = f.streak+1, f.sliced || unit.slice; !unit.valid || h.PayloadType < firstDynPT {
		f.streak, f.sliced = 0, false
	}
	if f.streak == proof && f.sliced || f.streak > proof && f.sliced && t.video == nil {
		t.video = f // so the latest encoder to start is the one followed
	}
	end, rate := h.Timestamp, f.rate
	if p.IsVideo = f == t.video; p.IsVideo {
		p.Access, rate = unit.access, videoClock
	} else if float64(f.step) < rate { // else it is a pause, and no duration
		end += f.step
	}
	if p.Timed = f.hasReport && rate > 0; p.Timed {
		p.At = f.reported + time.Duration(float64(int32(end-f.reportTick))/rate*float64(time.Second))
	}
	return p
}

func (f *flow) report(b []byte) {
	ntp, tick := binary.BigEndian.Uint64(b[8:]), binary.BigEndian.Uint32(b[16:])
	at := time.Duration(ntp>>32)*time.Second + time.Duration(ntp&math.MaxUint32*uint64(time.Second)>>32)
	if passed := at - f.reported; f.hasReport && passed > 100*time.Millisecond {
		if f.rate = float64(tick-f.reportTick) / passed.Seconds(); f.rate < 1 {
			f.rate = 0
		}
	}
	f.reported, f.reportTick, f.hasReport = at, tick, true
}
