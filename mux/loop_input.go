package mux

import (
	"bytes"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/loop"
)

const (
	// A delay line holds at most so many times the bytes of its stream's queue, for each length of that queue
	// by which the inputs run ahead. Only traffic far above the rate fills it.
	delayLineSlack = 4

	// A stream of plain MPE runs ahead by the time for so many of its packets, so that its last datagrams leave.
	plainLeadPackets = 32
)

// delayLine holds the datagrams that a stream is given ahead of their time in a loop.
//
// A burst can only carry what has already arrived. In a file that begins with its inputs, the first bursts would
// be empty and the last datagrams would stay behind. So the caller gives each datagram loop.InputLead before its
// time, and the delay line lets each cycle of the input go just as its burst or frame is about to be made.
type delayLine struct {
	stream *stream

	waiting []delayedDatagram
	bytes   int
	limit   int

	// first is the time at which the input's first cycle is let go. Without cycles, it is that of time 0.
	first time.Duration

	// lookAhead is how much of the next cycle goes with each. It shows an aligner where the last group of
	// pictures ends.
	lookAhead time.Duration

	// flushAt is the packet at which the last cycle is let go, or never once that has happened.
	flushAt int64
}

type delayedDatagram struct {
	datagram Datagram
	length   int
	due      int64
}

func newDelayLine(s *stream) *delayLine {
	m := s.mux
	planned := s.plan
	budget := &planned.Budget

	queueTime := max(3*planned.Cycle, 5*time.Second)
	queues := int(loop.InputLead(m.plan.Streams)/queueTime) + 1
	d := &delayLine{stream: s, limit: delayLineSlack * queues * budget.QueueBytes, flushAt: never}

	switch {
	case planned.Framed():
		d.first = planned.FirstBurst(m.originalStart) - loop.PlanningLead(planned)
	default:
		lead := m.loop.end - m.loop.pacedEnd + budget.Delay + int64(plainLeadPackets*budget.Spacing)
		d.first = -min(m.clock.Duration(lead), loop.PlainLead)
	}

	if planned.RandomAccess {
		d.flushAt = d.dueOf(time.Duration(m.loop.plan.Cycles(planned)-1) * planned.Cycle)
		d.lookAhead = planned.Cycle / 2
	}

	return d
}

// dueOf returns the packet before which the stream admits a datagram that has a time of the input.
func (d *delayLine) dueOf(at time.Duration) int64 {
	m := d.stream.mux

	if planned := d.stream.plan; planned.Framed() {
		cycle := min(int64(max(at-d.lookAhead, 0)/planned.Cycle), m.loop.plan.Cycles(planned)-1)
		at = time.Duration(cycle) * planned.Cycle
	}

	return m.clock.PacketAt(max(d.first+at, 0))
}

// hold copies a datagram whose header gives that length.
func (d *delayLine) hold(datagram Datagram, length int) {
	s := d.stream

	if d.bytes >= d.limit {
		s.stats.In++
		s.stats.Drops.QueueFull++

		return
	}

	datagram.Data = bytes.Clone(datagram.Data)
	due := d.dueOf(datagram.InputTime)

	d.waiting = append(d.waiting, delayedDatagram{datagram: datagram, length: length, due: due})
	d.bytes += len(datagram.Data)
	s.mux.nextPlanning = min(s.mux.nextPlanning, due)
}

// release lets the stream admit the datagrams that are due at the packet now, and returns when the next is.
func (d *delayLine) release(now int64) (next int64) {
	for len(d.waiting) > 0 && d.waiting[0].due <= now {
		first := d.waiting[0]
		d.waiting[0] = delayedDatagram{}
		d.waiting = d.waiting[1:]
		d.bytes -= len(first.datagram.Data)

		d.stream.admit(first.datagram, first.length)
	}

	if now >= d.flushAt {
		d.flushAt = never
		d.stream.releaseHeld(never)
	}

	if len(d.waiting) == 0 {
		return d.flushAt
	}

	return min(d.waiting[0].due, d.flushAt)
}
