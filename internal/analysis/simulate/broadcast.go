package simulate

import (
	"bytes"
	"fmt"
	"net/netip"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/format/media"
	"github.com/dvbh-playout/dvbh/internal/receive/loss"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// maxHeld bytes of memory describe a broadcast: over an hour of any multiplex, or of 1 Mbit/s of carousels.
	maxHeld     = 1 << 30
	sectionCost = 128
	videoClock  = 90_000
)

// Broadcast is where each section of a run has gone, and what it holds.
type Broadcast struct {
	plan    *plan.Plan
	clock   ts.Clock
	Packets int64
	used    loss.Set
	streams []*stream
	byPID   map[ts.PID]*stream
	held    int
}

type stream struct {
	*plan.Stream
	packets []int64 // their numbers in the multiplex
	frames  []frame
	// lags holds, for each source of video, the most by which a picture has arrived after its own time stamp.
	lags  map[uint32]time.Duration
	files []file

	assembler ts.Assembler
	// The section under way begins in packets[first], which has head bytes of it.
	first, head int
	open        bool // the last frame
	tracker     media.Tracker
	video       media.Packet
	ticks       int64 // its time stamp, without the wrap
}

// frame is a burst or an MPE-FEC frame, or in plain MPE one section.
type frame struct {
	sections   []section
	start, end time.Duration
	parity     int // columns
	datagrams  int // fillers aside
}

type section struct {
	// It lies in the stream's packets from first to last, and the first has head bytes of it.
	first, last, head int
	// Its payload has size bytes, from address on in its table.
	address, size int
	parity        bool
	// counts says that it ends a datagram that is no filler.
	counts bool
	// A part of a picture has its source and time, and says whether decoding can begin there and whether it is the first part.
	isVideo, access, opens bool
	source                 uint32
	stamp                  time.Duration
	alc                    *alcPacket
}

type alcPacket struct {
	source  netip.Addr
	to      netip.AddrPort
	payload []byte
}

func newBroadcast(p *plan.Plan) *Broadcast {
	b := &Broadcast{plan: p, clock: p.Multiplex.Clock, byPID: map[ts.PID]*stream{}}
	for _, planned := range p.Streams {
		s := &stream{Stream: planned, lags: map[uint32]time.Duration{}}
		b.streams, b.byPID[s.PID] = append(b.streams, s), s
	}
	return b
}

// take takes the multiplex's next packet.
func (b *Broadcast) take(p *ts.Packet) error {
	number, s := b.Packets, b.byPID[p.PID()]
	if b.Packets++; s == nil {
		return nil
	}
	b.used.Add(number)
	s.packets, b.held = append(s.packets, number), b.held+8
	_, starts := p.SplitSections()
	room, here := len(starts), len(s.packets)-1
	s.assembler.Push(p, number, func(raw ts.Section, first int64) {
		if first == number {
			s.first, s.head, room = here, room, room-len(raw)
		}
		b.add(s, raw, section{first: s.first, last: here, head: s.head})
	})
	if p.UnitStart() {
		s.first, s.head = here, room
	}
	if b.held > maxHeld {
		return fmt.Errorf("more than %d MiB would be needed after %v; shorten --duration", maxHeld>>20, b.clock.Duration(number).Round(time.Second))
	}
	return nil
}

func (b *Broadcast) add(s *stream, raw ts.Section, place section) {
	if !s.open {
		s.frames = append(s.frames, frame{start: b.clock.Duration(s.packets[place.first])})
	}
	f, payload := &s.frames[len(s.frames)-1], raw[mpe.HeaderSize:][:len(raw)-mpe.Overhead]
	var realTime mpe.RealTime
	if place.size, place.parity = len(payload), raw.TableID() == mpefec.TableID; place.parity {
		h, _ := mpefec.ParseHeader(raw) // it is our own
		realTime, f.parity = h.RealTime, f.parity+1
	} else {
		h, _ := mpe.ParseHeader(raw)
		if realTime = h.RealTime(); h.LLCSNAP && (s.Framed() || h.Number == 0) {
			payload = payload[mpe.LLCSNAPSize:]
		}
		datagram := inet.Whole(payload)
		if place.counts = h.Number == h.Last && (datagram == nil || !inet.IsFiller(datagram)); place.counts {
			f.datagrams++
		}
		b.held += s.describe(&place, datagram)
		s.open = h.Number != h.Last
	}
	if s.Framed() {
		s.open = !realTime.FrameBoundary
	}
	place.address, b.held = int(realTime.Address), b.held+sectionCost
	f.sections, f.end = append(f.sections, place), b.clock.Duration(s.packets[place.last]+1)
	for i := 0; !s.open && i < len(f.sections); i++ {
		if part := &f.sections[i]; part.isVideo {
			if lag, known := s.lags[part.source]; !known || f.end-part.stamp > lag {
				s.lags[part.source] = f.end - part.stamp
			}
		}
	}
}

// describe notes what a datagram is part of, and returns the bytes that it has kept.
func (s *stream) describe(place *section, datagram []byte) int {
	source, to, payload := inet.Payload(datagram)
	for _, c := range s.Carousels {
		for _, channel := range c.Channels {
			if to == channel {
				place.alc = &alcPacket{source, to, bytes.Clone(payload)}
				return len(payload)
			}
		}
	}
	if p := s.tracker.Read(datagram); p.IsVideo {
		place.isVideo, place.access, place.source = true, p.Access, p.Source
		place.opens = p.Source != s.video.Source || p.Timestamp != s.video.Timestamp
		s.ticks, s.video = s.ticks+int64(int32(p.Timestamp-s.video.Timestamp)), p
		place.stamp = time.Duration(float64(s.ticks) / videoClock * float64(time.Second))
	}
	return 0
}
