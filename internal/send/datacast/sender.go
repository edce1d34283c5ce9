// Package datacast sends the streams of a plan that are not MPE: pipes, PES streams, and data and object carousels.
//
// A goroutine of each reads its file or directory ahead. To the multiplexer each is only the Source of a lane.
package datacast

import (
	"bytes"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// Datagrams wait for up to queueTime of the rate, or leastQueue bytes.
	queueTime  = 5 * time.Second
	leastQueue = 128 << 10
	// readAhead is how much of a file or carousel is ready before its time.
	readAhead = 250 * time.Millisecond
	// leadIn lets the tables go out first.
	leadIn = 100 * time.Millisecond
)

// Stats counts what a stream has done. At all times In = Sent + Queued + Dropped, in bytes of payload or sections.
type Stats struct {
	Plan                      *plan.DataStream
	In, Sent, Queued, Dropped int64
	// Passes counts the times that all of its file or carousel has been sent.
	Passes int
	// Files are on air, and LeftOut counts the times that one could not be.
	Files, LeftOut int
	// Err is why it has stopped reading.
	Err error
}

// piece is a unit of a file or a section of a carousel, and the reader's counts after it.
type piece struct {
	data                   []byte
	passes, files, leftOut int
	err                    error
}

// Sender is the mux.Source of one stream. One goroutine may call Read, and another the rest.
type Sender struct {
	Stats
	clock ts.Clock
	log   zerolog.Logger
	reader
	ahead chan piece
	// patience is closed when it should not wait for the reader.
	patience <-chan struct{}
	ended    bool

	// queue has units, of which the last may still grow. It was begun at the packet begun.
	queue  [][]byte
	begun  int64
	taken  piece
	size   int         // of the unit under way
	spare  []ts.Packet // holds left
	left   []ts.Packet // of that unit
	buffer []byte

	// The next unit is due when bytes have left at the rate since anchor.
	anchor  time.Duration
	bytes   int64
	nextPCR time.Duration
}

// Follow goes over to the plan of a stream that is SentLike it.
func (s *Sender) Follow(p *plan.DataStream) { s.Plan = p }

// Succeed takes over from the sender that had its PID. It ends the unit which that has begun, and keeps the datagrams that wait.
func (s *Sender) Succeed(old *Sender) {
	s.left, s.nextPCR = old.left, old.nextPCR
	if s.Plan.Path == "" && old.Plan.Path == "" {
		s.In, s.Sent, s.Queued, s.Dropped, s.size, s.queue = old.In, old.Sent, old.Queued, old.Dropped, old.size, old.queue
	}
}

// Push takes the payload of a datagram that arrives before a packet.
func (s *Sender) Push(payload []byte, now int64) {
	p, size := s.Plan, int64(len(payload))
	if s.In += size; s.Queued+int64(len(s.queue)) >= max(int64(float64(p.DataRate)/8*queueTime.Seconds()), leastQueue) || size > pes.MaxData {
		s.Dropped += size
		return
	}
	if s.Queued += size; !s.isContinuous() && size > 0 {
		s.queue = append(s.queue, bytes.Clone(payload))
		return
	}
	for len(payload) > 0 {
		if n := len(s.queue); n == 0 || len(s.queue[n-1]) >= p.Unit {
			s.queue, s.begun = append(s.queue, make([]byte, 0, p.Unit)), now
		}
		last := &s.queue[len(s.queue)-1]
		n := min(p.Unit-len(*last), len(payload))
		*last, payload = append(*last, payload[:n]...), payload[n:]
	}
}

// isContinuous reports whether it carries bytes, whatever datagrams they come in.
func (s *Sender) isContinuous() bool {
	return s.Plan.Kind == psisi.BroadcastPipe || s.Plan.Kind == psisi.BroadcastSynchronous
}

// refill takes the reader's next piece if nothing waits.
func (s *Sender) refill() {
	for len(s.queue) == 0 && s.ahead != nil && !s.ended {
		var next piece
		var open bool
		select {
		case next, open = <-s.ahead:
		default:
			select {
			case next, open = <-s.ahead:
			case <-s.patience:
				return
			}
		}
		if s.ended = !open; !open {
			return
		}
		if s.taken, s.Files, s.LeftOut, s.Err = next, next.files, next.leftOut, next.err; len(next.data) > 0 {
			s.queue, s.In, s.Queued = append(s.queue, next.data), s.In+int64(len(next.data)), s.Queued+int64(len(next.data))
		}
	}
}

func (s *Sender) timeOf(bytes int64) time.Duration {
	return time.Duration(float64(bytes) * 8e9 / float64(s.Plan.DataRate))
}

// unitAt returns the packet from which the next unit may begin, if there is one.
func (s *Sender) unitAt() (int64, bool) {
	if s.refill(); len(s.queue) == 0 {
		return 0, false
	}
	at := s.clock.PacketAt(s.anchor + s.timeOf(s.bytes))
	if s.Plan.Kind == psisi.BroadcastSynchronous && s.ahead == nil && len(s.queue[0]) < s.Plan.Unit && len(s.queue) == 1 {
		at = max(at, s.begun+s.clock.Packets(2*s.timeOf(int64(s.Plan.Unit))+time.Second)) // its input has paused
	}
	return at, true
}

// Ready implements mux.Source.
func (s *Sender) Ready(now int64) (packet int64, ok bool) {
	if len(s.left) > 0 {
		return now, true
	}
	packet, ok = s.unitAt()
	if clockAt := s.clock.PacketAt(s.nextPCR); s.Plan.HasPCR && (!ok || clockAt < packet) {
		return clockAt, true
	}
	return packet, ok
}

func ticks(d time.Duration) int64 { return int64(d)/1000*27 + (int64(d)%1000*27+500)/1000 }

// Pack implements mux.Source.
func (s *Sender) Pack(packet *ts.Packet, now int64) bool {
	if at := s.clock.Duration(now); s.Plan.HasPCR && now >= s.clock.PacketAt(s.nextPCR) {
		*packet, s.nextPCR = pes.ClockPacket(ticks(at)), max(s.nextPCR+plan.PCRInterval, at+plan.PCRInterval/2)
		return true
	}
	if len(s.left) == 0 {
		if at, ok := s.unitAt(); !ok || at > now {
			return false
		}
		s.begin(s.queue[0], now)
		s.queue[0], s.queue = nil, s.queue[1:]
	}
	if *packet, s.left = s.left[0], s.left[1:]; len(s.left) == 0 {
		s.Sent, s.Queued, s.Passes, s.size = s.Sent+int64(s.size), s.Queued-int64(s.size), s.taken.passes, 0
	}
	return true
}

// begin makes the packets of a unit.
func (s *Sender) begin(unit []byte, now int64) {
	p := s.Plan
	if s.size = len(unit); p.Kind.IsCarousel() {
		s.spare = new(ts.Packer).Append(s.spare[:0], unit)
		s.left = s.spare
		return
	}
	// The lane makes a unit late by up to slack. One that is later starts the count anew.
	slack := s.clock.Duration(p.Delay + int64(3*p.Spacing) + 1)
	if at := s.clock.Duration(now); at > s.anchor+s.timeOf(s.bytes)+slack {
		s.anchor, s.bytes = at, 0
	}
	due := s.anchor + s.timeOf(s.bytes)
	s.bytes += int64(len(unit))
	switch packet := (pes.Packet{StreamID: pes.StreamAsynchronous, Data: unit}); {
	case p.Kind == psisi.BroadcastPipe:
		s.buffer = append(s.buffer[:0], unit...)
	case p.Kind.IsTimed():
		packet.StreamID, packet.Identifier, packet.SubStream = pes.StreamTimed, pes.Synchronized, p.SubStream
		if p.Kind == psisi.BroadcastSynchronous {
			packet.Identifier, packet.Extended, packet.Rate = pes.Synchronous, true, p.DataRate
		}
		// Its packets leave within the time that the rate gives them.
		packet.PTS = ticks(due + 2*slack + s.timeOf(int64(max(len(unit), p.Unit))) + p.Margin)
		fallthrough
	default:
		s.buffer = packet.Append(s.buffer[:0])
	}
	s.spare = pes.AppendPackets(s.spare[:0], s.buffer, p.Kind != psisi.BroadcastPipe)
	s.left = s.spare
}

// Waiting reports whether datagrams have yet to leave.
func (s *Sender) Waiting() bool { return s.ahead == nil && s.Queued > 0 }

// Holds reports whether a run should go on for its sake: until its first pass has left, or if it is alone for as long as it has anything to send.
func (s *Sender) Holds(alone bool) bool {
	return s.ahead != nil && (!s.ended || s.Queued > 0) && (alone || s.Passes == 0)
}
