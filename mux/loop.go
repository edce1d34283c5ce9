package mux

import (
	"errors"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/ts"
)

// looper closes the seam of a multiplex that is written to a file, and then played round and round. Package
// loop has chosen a length that holds a whole number of cycles, and a join at which the bursts have had their
// time. What is left to do is this:
//
//   - Each stream's last burst announces its first, as that comes in the next play.
//   - Each table is repeated a whole number of times (see repeater.loop).
//   - No burst or frame reaches the join. One that would is cut down, and the rest stays queued (see room).
//   - The counter of each PID comes round, through up to 15 more packets (see loop_stuffing.go).
//   - The inputs run ahead, so that the first bursts are as full as any (see loop_input.go).
//   - A pool's bursts end the file near where they begin it (see loop_pool.go).
type looper struct {
	mux  *Mux
	plan *model.Loop
	end  int64 // the packets in the file

	// repeaters has those of the multiplexer in the order of the plan, and slicers its slicers.
	repeaters []*repeater
	slicers   []*slicer

	// closing is the number of packets at the end in which all stuffing and a least burst of each stream
	// have room.
	closing int64

	// The streams without time slicing end before the packet pacedEnd, which leaves room for their stuffing
	// and for that of the tables. It moves later as the tables get theirs, until it has come.
	pacedEnd      int64
	pacersStuffed bool

	// unstuffed holds the packers of the streams that have ended, and whose counters have yet to come round.
	unstuffed []*ts.Packer

	// tableStuffing is the number of packets of stuffing that the tables still need.
	tableStuffing int64
}

// isLooping reports whether the multiplex is on its way to the join of a loop. One that is told to stop
// ends like any other.
func (m *Mux) isLooping() bool { return m.loop != nil && !m.draining }

// start follows the adoption of the plan.
func (l *looper) start() {
	m := l.mux

	for i := range m.plan.Tables {
		r := m.repeaters[m.plan.Tables[i].PID]
		r.beginLoop(l.end)

		l.repeaters = append(l.repeaters, r)
		l.tableStuffing += r.loop.stuffing
	}

	for _, s := range m.streams {
		if sl, ok := s.carrier.(*slicer); ok {
			l.slicers = append(l.slicers, sl)
		}
	}

	l.placePacedEnd()

	var bursts int64
	for _, sl := range l.slicers {
		bursts += sl.leastBurst() + mostStuffing
	}

	l.closing = l.packetsFor(func(from int64) int64 { return l.background(from) + bursts })

	for _, s := range m.streams {
		s.ahead = newDelayLine(s)
	}
}

// packetsFor returns the least number of packets at the end of the file that hold what need says must leave
// from the first of them on, or a quarter of the file if that is less.
func (l *looper) packetsFor(need func(from int64) int64) (packets int64) {
	for {
		needed := min(need(l.end-packets), l.end/4)
		if needed <= packets {
			return packets
		}

		packets = needed
	}
}

// placePacedEnd follows each change of the stuffing that the tables need.
func (l *looper) placePacedEnd() {
	if l.pacersStuffed {
		return
	}

	l.pacedEnd = l.end - l.packetsFor(func(from int64) int64 {
		l.pacedEnd = from

		return l.background(from)
	})
}

// background returns the most packets from a packet to the end that are not those of bursts.
func (l *looper) background(from int64) int64 {
	m := l.mux
	packets := l.tableStuffing

	if m.megaFramer != nil {
		packets += (l.end - from) / m.megaFramer.size
	}

	for _, r := range l.repeaters {
		packets += r.packetsFrom(from)
	}

	// A paced packet that is due before from may still be waiting then.
	paced := func(end, delay int64, spacing float64) int64 {
		return int64(float64(max(end-from+delay, 0))/spacing) + 2
	}

	for _, lane := range m.plan.Lanes {
		packets += paced(l.end, lane.Delay, lane.Spacing)
	}

	for _, s := range m.plan.Streams {
		if !s.TimeSlicing {
			packets += paced(l.pacedEnd, s.Budget.Delay, s.Budget.Spacing) + mostStuffing
		}
	}

	return packets
}

// room returns the most packets that a burst which begins now may have, if all is to have left by the end.
//
// The multiplex sends no null packet while a burst or any stuffing waits. So everything fits as long as the
// packets that are left cover the background, the bursts on air, and the least that the bursts to come need.
func (l *looper) room(beginning *slicer) int {
	m := l.mux
	left := l.end - m.now
	room := left - l.background(m.now)

	for _, packer := range l.unstuffed {
		room -= stuffingFor(packer)
	}

	for _, sl := range l.slicers {
		room -= sl.packetsOwed(beginning)
	}

	return int(room)
}

// canBegin reports whether a slicer's burst that begins at a packet could end within the file, beside the
// others that are known to begin about then.
func (l *looper) canBegin(asking *slicer, start int64) bool {
	if start >= l.end {
		return false
	}

	// The tables get their stuffing in the first null packets. If there are none, room has allowed for it.
	need := l.background(start) - l.tableStuffing

	for _, sl := range l.slicers {
		if sl == asking || sl.nextStart != never && sl.nextStart > start-l.closing {
			need += sl.leastBurst() + mostStuffing
		}
	}

	return start+need <= l.end
}

// attend does what is due before the next packet, and returns the packet at which more will be.
func (l *looper) attend() (next int64) {
	m := l.mux
	next = never

	for _, s := range m.streams {
		next = min(next, s.ahead.release(m.now))
	}

	if m.now < l.pacedEnd {
		return min(next, l.pacedEnd)
	}

	if !l.pacersStuffed {
		l.pacersStuffed = true

		for _, s := range m.streams {
			if p, ok := s.carrier.(*pacer); ok {
				l.stuffLater(p.packer)
			}
		}
	}

	return next
}

// Seam returns nil if the multiplex has ended as a file that can be played round and round, and otherwise
// why it has not. Only a run with the option Loop makes such a multiplex.
func (m *Mux) Seam() error {
	switch {
	case m.loop == nil:
		return errors.New("the plan was not made for a loop")
	case m.draining || m.now != m.loop.end:
		return errors.New("the run was stopped before the end of the loop")
	}

	for _, r := range m.loop.repeaters {
		if r.due != never || r.packer.Counter != 0 {
			return fmt.Errorf("the multiplex is too full for the table on PID %v to come round", r.table.PID)
		}
	}

	for _, s := range m.streams {
		if !s.carrier.comesRound() {
			return fmt.Errorf("the multiplex is too full for the stream on PID %v to come round", s.plan.PID)
		}
	}

	for _, lane := range m.plan.Lanes {
		if m.counters[lane.PID] != 0 {
			return fmt.Errorf("the data stream on PID %v has too few bytes for its counter to come round", lane.PID)
		}
	}

	return nil
}
