package mux

import (
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// slicer is the carrier of a stream with time slicing. It fixes the start of the next burst before
// the first packet of this burst leaves, and nothing moves that start afterwards.
//
// Under the fixed scheduler the starts follow from the stream's slot. Under the statistical
// scheduler the stream's pool chooses each start, and what each burst holds.
type slicer struct {
	stream *stream
	framer *framer
	member *member // nil under the fixed scheduler

	// nextStart is the first packet of the next burst. It is never once the last burst has begun,
	// and until a pool has scheduled the first.
	nextStart int64

	// promised says that a delta-t has told terminals of nextStart. It is false only before the
	// stream's first burst.
	promised bool

	// bridging says that the next burst is a bridge between two pools. The start of the burst after
	// it is afterBridge, which is never until the new pool has scheduled that.
	bridging    bool
	afterBridge int64

	// deadline is the packet before which the latest burst that has begun ends.
	deadline int64

	// A draining multiplex waits until the last burst has left.
	hold drainHold

	looped loopedBursts

	// filler is the filler datagram that was made for the plan fillerPlan.
	filler     []byte
	fillerPlan *plan.Stream
}

func newSlicer(s *stream) *slicer {
	m := s.mux

	sl := &slicer{stream: s, nextStart: s.handover, promised: s.handover != 0}
	sl.framer = newFramer(s, sl.deltaT)
	sl.hold.set(m, true)

	if s.plan.Pool != nil {
		sl.nextStart = never
		sl.member = m.poolOf(s.plan).join(sl)

		return sl
	}

	if !sl.promised {
		sl.nextStart = m.fixedStart(s.plan, m.opening)
	}

	m.starts.add(sl.nextStart, sl)

	return sl
}

// span returns the most packets of the multiplex from the first packet of a burst to its last.
func (sl *slicer) span() int64 { return sl.stream.plan.Budget.Slot.Span }

// deltaT returns the delta_t of a section that starts in the packet being built. It is 0 if no
// burst follows.
func (sl *slicer) deltaT() uint16 {
	m := sl.stream.mux

	switch {
	case sl.nextStart != never:
		return timeslice.DeltaT(m.clock, m.now, sl.nextStart)
	case sl.looped.rejoin != 0:
		return timeslice.DeltaT(m.clock, m.now, sl.looped.rejoin)
	case sl.stream.handover != 0:
		return timeslice.DeltaT(m.clock, m.now, sl.stream.handover)
	default:
		return 0
	}
}

// send begins a burst, and returns the start of the next. The rest of the burst gets its packets
// from Mux.bursts.
func (sl *slicer) send(packet *ts.Packet, now int64) int64 {
	s := sl.stream

	if s.mux.draining {
		s.releaseHeld(never)
	} else {
		s.releaseHeld(now)
	}

	sl.promised = true
	sl.deadline = now + sl.span()

	if sl.bridging {
		return sl.sendBridge(packet, now)
	}

	var rank int64 // among the bursts on air, of which the lowest is served first

	if sl.member == nil {
		budget := &s.plan.Budget
		sl.load(s.nextPortion(budget.BurstPackets, budget.BurstPayload, 0), budget.BurstPackets)
		sl.scheduleNext(now)
		rank = sl.deadline
	} else {
		sl.load(sl.member.collect())
		sl.member.pool.scheduleNext(sl.member)
		rank = int64(s.plan.Cycle)
	}

	sl.noteLastBurst()
	sl.pack(packet, now)

	if sl.onAir() {
		s.mux.bursts.add(rank, sl)
	}

	return sl.nextStart
}

// load makes a burst of a portion of the queue. Extra parity may bring it up to maxPackets.
func (sl *slicer) load(p portion, maxPackets int) {
	if sl.stream.mux.isLooping() {
		sl.loadLooped(p, maxPackets)
	} else {
		sl.loadFrame(p, maxPackets)
	}
}

func (sl *slicer) loadFrame(p portion, maxPackets int) {
	if !sl.framer.gather(p) {
		sl.addFiller()

		// A filler is not worth extra parity. That of a feed gets what any small frame of it gets,
		// since a terminal that cannot repair it does not know that no picture is lost.
		if sl.stream.plan.ExtraParity {
			maxPackets = 0
		}
	}

	sl.framer.seal(maxPackets)
}

// addFiller gives an empty burst the one datagram that it must have (EN 301 192, 9.6).
func (sl *slicer) addFiller() {
	filler := sl.framer.add(sl.fillerDatagram())
	filler.isFiller = true
}

// fillerDatagram returns the filler for the flows that the stream's plan announces.
func (sl *slicer) fillerDatagram() []byte {
	if planned := sl.stream.plan; sl.fillerPlan != planned {
		sl.filler = fillerFor(planned.Announced)
		sl.fillerPlan = planned
	}

	return sl.filler
}

// onAir reports whether the burst has more to send.
func (sl *slicer) onAir() bool { return sl.framer.onAir() || len(sl.looped.tail) > 0 }

// pack builds the next packet of the burst on air.
func (sl *slicer) pack(packet *ts.Packet, now int64) {
	if sl.looped.begun > 0 {
		sl.packLooped(packet, now)
	} else {
		sl.framer.pack(packet, now)
	}

	if sl.nextStart == never && !sl.onAir() {
		sl.hold.set(sl.stream.mux, false)
	}
}

// scheduleNext fixes the start of the burst after the one that begins at now, under the fixed
// scheduler. If no burst can follow, the burst that begins is the last.
func (sl *slicer) scheduleNext(now int64) {
	s := sl.stream

	sl.nextStart = s.mux.fixedStart(s.plan, now+1)
	nextEnd := sl.nextStart + sl.span()

	if nextEnd > s.retiresAt {
		sl.handOver(now)
	}

	if s.drained() || !sl.canBegin(sl.nextStart) {
		sl.nextStart = never
	}
}

// canBegin reports whether a burst that begins at a packet ends before the carrier must.
func (sl *slicer) canBegin(start int64) bool {
	if m := sl.stream.mux; m.isLooping() {
		return m.loop.canBegin(sl, start)
	}

	return start+sl.span() <= sl.stream.end()
}

// handOver promises the first burst of the stream's successor, if the successor has bursts and
// delta-t can reach the first of them.
func (sl *slicer) handOver(now int64) {
	s := sl.stream
	if s.successor == nil || !s.successor.TimeSlicing {
		return
	}

	// This cycle must not get shorter, or its rate would be over the signalled one.
	m := s.mux
	endOfCycle := sl.nextStart - s.plan.Budget.Slot.Slip
	start := m.fixedStart(s.successor, max(m.reload.opening, endOfCycle))

	inReach := m.clock.Duration(start-now) < timeslice.MaxCycle+time.Millisecond
	if inReach && start+s.successor.Budget.Slot.Span <= m.end {
		s.handover = start
	}
}

// arrived has nothing to do, because a burst begins at its time whatever is queued.
func (sl *slicer) arrived() {}

func (sl *slicer) open() bool {
	if sl.member != nil {
		return (sl.bridging || !sl.member.ended) && !sl.stream.mux.draining
	}

	return sl.nextStart != never
}

func (sl *slicer) committedUntil() int64 {
	if sl.promised && sl.nextStart != never {
		return sl.lastPromised() + sl.span()
	}

	return sl.deadline
}

// endBefore withdraws a first burst that could not end in time. It may, because no delta-t has
// promised that burst.
func (sl *slicer) endBefore(end int64) {
	if sl.promised || sl.nextStart == never || sl.nextStart+sl.span() <= end {
		return
	}

	// In a loop such a burst is cut down instead.
	m := sl.stream.mux
	if m.isLooping() {
		return
	}

	sl.nextStart = never
	m.starts.remove(sl)
	sl.hold.set(m, false)

	if sl.member != nil {
		sl.member.ended = true
		sl.member.pool.scheduleNewcomers()
	}
}

func (sl *slicer) retire() uint8 {
	m := sl.stream.mux

	// The last burst has ended, unless the tables of a reload have held it up by a few packets.
	m.bursts.remove(sl)
	sl.hold.set(m, false)

	if sl.member != nil {
		sl.member.ended = true
	}

	return sl.framer.packer.Counter
}

// fixedStart returns the first start that a stream's slot has from a packet on. If that packet is
// taken, the start slips to the next packet that is not.
func (m *Mux) fixedStart(s *plan.Stream, from int64) int64 {
	slot := &s.Budget.Slot
	first := s.FirstBurst(m.originalStart)

	number := max(m.clock.Duration(from)-first, 0) / slot.Cycle
	start := int64(-1)

	for start < from {
		start = m.clock.PacketAt(first + number*slot.Cycle)
		number++
	}

	// With a slip of one packet the slots of one plan lie apart, and there is no need to look.
	mayClash := slot.Slip > 1 || m.reload != nil || from <= m.opening
	if mayClash {
		return m.freeStart(start)
	}

	return start
}

// freeStart returns the first packet from a packet on that is free to be the start of a burst.
func (m *Mux) freeStart(packet int64) int64 {
	for m.isTaken(packet) {
		packet++
	}

	return packet
}

// isTaken reports whether a packet is reserved for a MIP or for the start of a burst.
func (m *Mux) isTaken(packet int64) bool {
	if m.megaFramer != nil && m.megaFramer.takes(packet) {
		return true
	}

	return m.starts.hasKey(packet) ||
		slices.ContainsFunc(m.streams, func(s *stream) bool { return s.handover == packet })
}
