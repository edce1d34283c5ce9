package datacast

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Ready implements mux.Source.
func (s *Sender) Ready(now int64) (packet int64, ok bool) {
	if len(s.unsent) > 0 {
		return now, true
	}

	packet, ok = s.nextUnitAt()
	if !s.Plan.HasPCR {
		return packet, ok
	}

	if pcrAt := s.clock.PacketAt(s.nextPCR); !ok || pcrAt < packet {
		return pcrAt, true
	}

	return packet, true
}

// Pack implements mux.Source. A PCR that is due goes first, even in the middle of a unit.
func (s *Sender) Pack(packet *ts.Packet, now int64) bool {
	if s.Plan.HasPCR && now >= s.clock.PacketAt(s.nextPCR) {
		at := s.clock.Duration(now)
		*packet = pes.ClockPacket(ticksOf(at))

		// In a loop the clock goes back to its first PCR, which ISO/IEC 13818-1, 2.4.3.5, wants announced.
		if s.seam != nil && s.nextPCR == 0 {
			packet.SetDiscontinuity()
		}

		// After a late PCR, the next still keeps half an interval away.
		s.nextPCR = max(s.nextPCR+plan.PCRInterval, at+plan.PCRInterval/2)

		return true
	}

	if len(s.unsent) == 0 {
		if at, ok := s.nextUnitAt(); !ok || at > now {
			return false
		}

		if !s.beginUnit(now) {
			return false
		}
	}

	*packet = s.unsent[0]
	s.unsent = s.unsent[1:]

	if len(s.unsent) == 0 {
		s.countUnitAsSent()
	}

	return true
}

// nextUnitAt returns the packet from which the next unit may begin, if there is a unit.
func (s *Sender) nextUnitAt() (packet int64, ok bool) {
	s.refill()

	if len(s.queue) == 0 {
		return 0, false
	}

	packet = s.clock.PacketAt(s.dueTime())
	if s.seam != nil {
		return packet, s.readAhead()
	}

	// A unit that is not full leaves only once it is plain that its input has paused.
	if s.isNextUnitGrowing() {
		longestWait := 2*s.timeOf(int64(s.Plan.Unit)) + time.Second
		packet = max(packet, s.lastUnitBegun+s.clock.Packets(longestWait))
	}

	return packet, true
}

// isNextUnitGrowing reports whether a synchronous stream waits for its live input to fill the only
// unit in the queue.
func (s *Sender) isNextUnitGrowing() bool {
	isLiveSynchronous := s.Plan.Kind == psisi.BroadcastSynchronous && s.reader == nil

	return isLiveSynchronous && len(s.queue) == 1 && len(s.queue[0]) < s.Plan.Unit
}

// dueTime returns when the stream's rate lets the next unit begin.
func (s *Sender) dueTime() time.Duration { return s.paceStart + s.timeOf(s.pacedBytes) }

// timeOf returns how long so many bytes take at the stream's rate.
func (s *Sender) timeOf(bytes int64) time.Duration {
	const bitNanoseconds = 8e9 // the time of a byte at 1 bit/s

	return time.Duration(float64(bytes) * bitNanoseconds / float64(s.Plan.DataRate))
}

// beginUnit takes the next unit from the queue, and makes its transport packets. It reports false if
// a loop has no room left for the unit.
func (s *Sender) beginUnit(now int64) bool {
	var extra int // the packets by which the unit is stretched
	var extraTime time.Duration

	if s.seam != nil {
		var fits bool

		extra, fits = s.stretchFor(now)
		if !fits {
			return false
		}

		extraTime = s.clock.Duration(int64(float64(extra) * s.seam.spacing))
	}

	unit := s.queue[0]
	s.queue[0] = nil
	s.queue = s.queue[1:]
	s.unitSize = len(unit)

	switch kind := s.Plan.Kind; {
	case kind.IsCarousel():
		// A carousel's rate counts transport packets, so its Lane alone sets the pace.
		s.packets = new(ts.Packer).Append(s.packets[:0], unit)
		if extra > 0 {
			pointerField := []byte{0}
			s.packets = pes.AppendStretched(s.packets[:0], append(pointerField, unit...), true, extra)
		}
	case kind == psisi.BroadcastPipe:
		s.pace(unit, now)
		s.packets = pes.AppendStretched(s.packets[:0], unit, false, extra)
	default:
		sentBy := s.pace(unit, now) + extraTime
		packet := s.pesPacket(unit, sentBy)
		s.pesBytes = packet.Append(s.pesBytes[:0])
		s.packets = pes.AppendStretched(s.packets[:0], s.pesBytes, true, extra)
	}

	s.unsent = s.packets

	return true
}

// pace counts a unit that begins now against the stream's rate, and returns a time by which its
// last packet will have left.
//
// The Lane makes a packet late by up to slack. A unit that begins later than that has waited for
// its input, and starts the count anew. So a unit begins within slack of its due time, its packets
// leave within the time that the rate gives them, and the last of them is late by slack at most.
func (s *Sender) pace(unit []byte, now int64) (sentBy time.Duration) {
	slack := s.clock.Duration(s.Plan.Delay + int64(3*s.Plan.Spacing) + 1)

	if at := s.clock.Duration(now); at > s.dueTime()+slack {
		s.paceStart = at
		s.pacedBytes = 0
	}

	due := s.dueTime()
	s.pacedBytes += int64(len(unit))

	return due + 2*slack + s.timeOf(int64(max(len(unit), s.Plan.Unit)))
}

// pesPacket returns the PES packet of a unit that will have left by some time.
func (s *Sender) pesPacket(unit []byte, sentBy time.Duration) pes.Packet {
	if !s.Plan.Kind.IsTimed() {
		return pes.Packet{StreamID: pes.StreamAsynchronous, Data: unit}
	}

	packet := pes.Packet{
		StreamID:   pes.StreamTimed,
		Identifier: pes.Synchronized,
		SubStream:  s.Plan.SubStream,
		PTS:        ticksOf(sentBy + s.Plan.Margin),
		Data:       unit,
	}

	if s.Plan.Kind == psisi.BroadcastSynchronous {
		packet.Identifier = pes.Synchronous
		packet.Extended = true
		packet.Rate = s.Plan.DataRate
	}

	return packet
}

func (s *Sender) countUnitAsSent() {
	s.Sent += int64(s.unitSize)
	s.Queued -= int64(s.unitSize)
	s.Passes = s.readerPasses
	s.unitSize = 0

	if s.seam != nil {
		s.Passes = s.seam.unitPasses
	}
}

// ticksOf returns a time in ticks of 27 MHz, rounded to the nearest. It converts the whole
// microseconds apart from the rest, so that no product overflows.
func ticksOf(d time.Duration) int64 {
	const ticksPerMicrosecond = 27

	microseconds := int64(d) / 1000
	nanoseconds := int64(d) % 1000

	return microseconds*ticksPerMicrosecond + (nanoseconds*ticksPerMicrosecond+500)/1000
}
