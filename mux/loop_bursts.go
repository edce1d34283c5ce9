package mux

import (
	"bytes"

	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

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

	// tail holds the packets of the last burst's last section that have yet to leave, once that has begun.
	tail []ts.Packet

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

// packLooped is framer.pack for a burst in a loop.
func (sl *slicer) packLooped(packet *ts.Packet, now int64) {
	looped := &sl.looped

	if len(looped.tail) == 0 {
		sl.framer.pack(packet, now)

		if looped.rejoin != 0 && !sl.framer.HasSection() {
			looped.tail = sl.stretchLastSection(packet, now)
		}
	}

	if len(looped.tail) > 0 {
		*packet = looped.tail[0]
		looped.tail = looped.tail[1:]
	}

	looped.size--
	looped.allowance--

	if looped.rejoin != 0 && !sl.onAir() {
		looped.isClosed = true
		sl.stream.mux.loop.stuffLater(&sl.framer.packer)
	}
}

// stretchLastSection returns the packets of the stream's last section, from the one in which that has just begun.
// It spreads the section's last bytes over as many more packets as bring the counter round, as far as the burst has
// room. Even a filler's section has a byte for each of those after its header.
func (sl *slicer) stretchLastSection(first *ts.Packet, now int64) []ts.Packet {
	f := sl.framer
	payload := bytes.Clone(first.Payload())
	packets := 1

	for ; f.onAir(); packets++ {
		var next ts.Packet

		f.pack(&next, now+int64(packets))
		payload = append(payload, next.Payload()...)
	}

	sectionEnd := bytes.LastIndex(payload, f.buffer) + len(f.buffer)
	extra := min(int(stuffingFor(&f.packer)), max(sl.looped.allowance-packets, 0))
	f.packer.Counter = (f.packer.Counter + uint8(extra)) % counterModulus

	stretched := pes.AppendStretched(nil, payload[:sectionEnd], true, extra)
	for i := range stretched {
		stretched[i].SetPID(f.packer.PID, first.Counter()+uint8(i))
	}

	return stretched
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
	if sl != beginning && sl.onAir() {
		owed += int64(looped.size)
	}

	if looped.rejoin == 0 {
		owed += (sl.stream.mux.loop.plan.Cycles(sl.stream.plan) - looped.begun) * sl.leastBurst()
	}

	return owed
}

func (sl *slicer) comesRound() bool {
	looped := &sl.looped
	lastStart := sl.deadline - sl.span()
	inReach := sl.stream.mux.clock.Duration(looped.rejoin-lastStart) < timeslice.MaxCycle+timeslice.Resolution

	return looped.rejoin != 0 && inReach && !sl.onAir() && sl.framer.packer.Counter == 0
}

func (p *pacer) comesRound() bool { return p.encoder.packetsLeft() == 0 && p.packer.Counter == 0 }
