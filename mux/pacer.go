package mux

import (
	"math"

	"github.com/dvbh-playout/dvbh/ts"
)

// encoder turns the queue of a stream without time slicing into packets. Its argument room is the
// number of packets that the stream can still send before it must end.
type encoder interface {
	// ready returns the first packet from now on in which the encoder may begin something new. It
	// is called only while datagrams wait and nothing is under way.
	ready(now int64) int64

	// begin starts on the datagrams that wait, and reports whether any of them fits the room.
	begin(room int64) bool

	// pack builds the next packet of what has begun.
	pack(packet *ts.Packet, now, room int64)

	// packetsLeft returns the most packets that what has begun still takes, or 0 if nothing is
	// under way.
	packetsLeft() int64
}

// pacer is the carrier of a stream without time slicing. It spaces the stream's packets evenly, at
// no more than the reserved rate.
type pacer struct {
	stream  *stream
	encoder encoder
	packer  *ts.Packer // belongs to the encoder

	due dueTime

	// scheduled is set while the pacer stands in Mux.paced, because it has something to send.
	scheduled drainHold
}

func newPacer(s *stream, e encoder, packer *ts.Packer) *pacer {
	return &pacer{stream: s, encoder: e, packer: packer, due: dueTime{packet: s.mux.opening}}
}

func (p *pacer) arrived() {
	if p.scheduled {
		return
	}

	m := p.stream.mux
	p.due.postponeTo(p.encoder.ready(m.now))

	p.scheduled.set(m, true)
	m.paced.add(p.due.packet, p)
	m.nextDue = min(m.nextDue, p.due.packet)
}

func (p *pacer) open() bool { return !p.stream.mux.draining && p.stream.retiresAt == never }

func (p *pacer) send(packet *ts.Packet, now int64) int64 {
	s := p.stream
	room := p.room()

	if p.encoder.packetsLeft() == 0 && !p.encoder.begin(room) {
		// The datagrams stay queued, because the carrier is about to end.
		packet.SetNull()
		s.mux.nullPackets++

		p.scheduled.set(s.mux, false)
		p.due.packet = s.end()

		return never
	}

	p.encoder.pack(packet, now, room)
	p.due.step(s.plan.Budget.Spacing)

	if p.encoder.packetsLeft() > 0 {
		return p.due.packet
	}

	if s.queue.peek() == nil {
		p.scheduled.set(s.mux, false)

		return never
	}

	p.due.postponeTo(p.encoder.ready(0))

	return p.due.packet
}

// room returns the number of packets that surely leave before the carrier must end, even if the
// last of them is delayed as long as the budget allows.
func (p *pacer) room() int64 {
	end := p.stream.end()
	if end == never {
		return math.MaxInt32
	}

	budget := &p.stream.plan.Budget

	return min(math.MaxInt32, int64(float64(end-p.due.packet-budget.Delay-1)/budget.Spacing))
}

func (p *pacer) committedUntil() int64 {
	left := p.encoder.packetsLeft()
	if left == 0 {
		return 0
	}

	budget := &p.stream.plan.Budget

	return p.due.packet + int64(float64(left)*budget.Spacing) + budget.Delay + 1
}

// endBefore has nothing to do, because send looks at the end for each packet.
func (p *pacer) endBefore(int64) {}

func (p *pacer) retire() uint8 {
	m := p.stream.mux
	m.paced.remove(p)
	p.scheduled.set(m, false)

	return p.packer.Counter
}
