package terminal

import "github.com/dvbh-playout/dvbh/ts"

// leastPlainStuffed is how many stuffed packets show that a sender of plain MPE aligns its sections.
// One that packs also stuffs a packet whenever a datagram just misses it, but more often it shares one.
const leastPlainStuffed = 16

// Packing counts how the sections of a stream follow each other in its packets.
type Packing struct {
	// Shared counts the sections that begin in the packet in which the one before has ended.
	Shared int64
	// Stuffed counts the sections that were ready for such a packet, which was stuffed instead.
	Stuffed int64
}

// IsAligned reports whether the counts show a sender that starts each section in a packet of its own.
// Plain MPE with sparse traffic shows nothing, because there no section is ready before the last has left.
func (p Packing) IsAligned(kind Kind) bool {
	if kind.Framed() {
		return p.Shared == 0 && p.Stuffed > 0
	}

	return p.Shared == 0 && p.Stuffed >= leastPlainStuffed
}

func (p *Packing) add(other Packing) {
	p.Shared += other.Shared
	p.Stuffed += other.Stuffed
}

// notePacking counts how a section follows the one before it, if that one arrived whole.
func (r *receiver) notePacking(s *Section) {
	var seen Packing

	switch {
	case !r.started || r.lost || !r.previous.Whole:
	case s.Packet == r.previousEnd:
		seen.Shared = 1
	case leavesRoom(r.previousSize) && r.wasReady(s):
		seen.Stuffed = 1
	}

	r.stream.Packing.add(seen)
	r.framePacking.add(seen)

	r.previousSize = ts.SectionSize(s.raw)
	if seen.Shared > 0 || r.lost {
		r.previousSize = 0
	}
}

// leavesRoom reports whether a section of a size, which starts a packet, leaves room in its last packet
// for a pointer_field and the first byte of another. A size of 0 is unknown.
func leavesRoom(size int) bool {
	inLastPacket := size%packetPayload + 1

	return size > 0 && inLastPacket < ts.PackedBytes
}

// wasReady reports whether the sender had a section at hand when the one before it ended. In a frame it
// has all of them. In plain MPE, the section must follow as closely as the packets of the one before did.
func (r *receiver) wasReady(s *Section) bool {
	if r.stream.Kind.Framed() {
		return !r.previous.FrameBoundary
	}

	steps := int64(r.previousSize / packetPayload)
	if steps == 0 {
		return false
	}

	spacing := (r.previousEnd - r.previous.Packet + steps - 1) / steps

	return s.Packet-r.previousEnd <= spacing
}

// packsFrame reports whether the sender has packed the sections of the frame that closes. A frame that
// does not show it is taken to be like those before, but a sender may change its way in a reload.
func (r *receiver) packsFrame() bool {
	if r.framePacking.IsAligned(r.frame.Kind) {
		r.state.packs = false
	}

	r.framePacking = Packing{}

	return r.state.packs
}
