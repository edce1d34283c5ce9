package mux

import "github.com/dvbh-playout/dvbh/timeslice"

// loopedBursts is what a slicer keeps only in a loop.
type loopedBursts struct {
	begun      int64 // counts the bursts
	firstStart int64

	// rejoin is the start of the first burst of the next play. It is 0 until the last burst has begun.
	rejoin int64

	// size is the most packets of the burst on air, and allowance the most that it may take with stuffing.
	// Both are counted down as its packets leave.
	size      int
	allowance int

	// stuffs says that the frame of the last burst has left, and that stuffing follows it.
	stuffs bool

	// isClosed says that the counter has come round, or that the looper sees to that.
	isClosed bool
}

// loadLooped is load for a burst in a loop. It cuts the burst down if that is needed to end the file in time.
func (sl *slicer) loadLooped(p portion, maxPackets int) {
	s := sl.stream
	m := s.mux
	looped := &sl.looped

	if looped.begun == 0 {
		looped.firstStart = m.now
	}

	looped.begun++
	looped.allowance = maxPackets

	// The stuffing goes before extra parity.
	if looped.begun == m.loop.plan.Cycles(s.plan) {
		maxPackets -= mostStuffing
	}

	room := m.loop.room(sl)
	if s.packets(p) > room {
		p = s.nextPortion(room, p.payload, 0)
	}

	sl.loadFrame(p, min(maxPackets, room))
	looped.size = sl.framer.mostPackets()
}

// noteLastBurst follows the scheduling of the next burst. If there is none, the burst that begins
// announces the first.
func (sl *slicer) noteLastBurst() {
	if m := sl.stream.mux; m.isLooping() && sl.nextStart == never {
		sl.looped.rejoin = m.loop.end + sl.looped.firstStart
	}
}

// countLooped counts a packet of a burst in a loop. After the last frame it lets stuffing follow, as far as the
// burst has room. The rest of the stuffing takes the place of null packets, and so delays no other burst.
func (sl *slicer) countLooped() {
	looped := &sl.looped
	looped.size--
	looped.allowance--

	if looped.rejoin == 0 || sl.framer.onAir() {
		return
	}

	looped.stuffs = looped.allowance > 0 && sl.framer.packer.Counter != 0
	if !looped.stuffs {
		looped.isClosed = true
		sl.stream.mux.loop.stuffLater(&sl.framer.packer)
	}
}

// leastBurst returns the most packets of a burst that holds only a filler.
func (sl *slicer) leastBurst() int64 {
	planned := sl.stream.plan

	return int64(planned.Packets(payloadSize(planned, sl.fillerDatagram()), 1))
}

// packetsOwed returns the packets that the slicer must still have in a loop, if each burst to come is the least
// that a burst can be. It leaves out the burst of a slicer that is just beginning one.
func (sl *slicer) packetsOwed(beginning *slicer) int64 {
	looped := &sl.looped
	if looped.isClosed {
		return 0
	}

	owed := int64(mostStuffing)
	if sl != beginning && sl.framer.onAir() {
		owed += int64(looped.size)
	}

	if looped.rejoin == 0 {
		owed += (sl.stream.mux.loop.plan.Cycles(sl.stream.plan) - looped.begun) * sl.leastBurst()
	}

	return owed
}

func (sl *slicer) comesRound() bool {
	looped := &sl.looped
	inReach := sl.stream.mux.clock.Duration(looped.rejoin-sl.deadline+sl.span()) <= timeslice.MaxCycle+timeslice.Resolution

	return looped.rejoin != 0 && inReach && !sl.framer.onAir() && sl.framer.packer.Counter == 0
}

func (p *pacer) comesRound() bool { return p.encoder.packetsLeft() == 0 && p.packer.Counter == 0 }
