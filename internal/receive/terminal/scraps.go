package terminal

// This file finds where in an MPE-FEC frame the scraps belong.
//
// A section spans several packets, and only the first has its address. When packets are lost, the
// ones that arrive until the next header are scraps: good bytes with no address. Thrown away, they
// make each lost packet erase a whole section. Put in their place, they leave only the lost
// packets' own bytes to repair.
//
// The places follow from three things:
//
//  1. The headers before and after the scraps tell which sections the sender sent in between. The
//     datagrams fill their table without holes, and the parity columns come in order and have one
//     size. Only the division into datagrams is unknown, and a hole is taken to hold just one.
//  2. The continuity counters tell how many packets are missing before each scrap.
//  3. A sender fills packets in one of two ways. It packs sections back to back, or it begins each
//     section in a new packet and stuffs the last. Either way, the number of section bytes in a
//     packet follows from where in a section the packet begins.
//
// So layOut can replay the sender from the header before, and it knows at each scrap how far the
// sender had got. The replay is also its own check, because it must arrive exactly at the header
// after. A loss that is miscounted by 16 packets, or a second section in a hole with its own header
// and CRC, changes the number of bytes in between. If the bytes add up, the scraps are stored as
// unchecked. If not, or if the sum proves too little, they are stored as guesses, which the decoder
// gives up first when the parity disagrees, and which never pass as a datagram by its checksums alone.

import (
	"bytes"
	"slices"

	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

// packetPayload is how many bytes a lost packet is taken to have held. If a section began in the
// packet, one of them was the pointer_field, which leaves ts.PackedBytes.
const packetPayload = ts.PackedBytes + 1

// stuffing is the byte that fills a packet after its last section.
const stuffing = "\xFF"

// scrap is a part of a section that has no header to say where it belongs.
type scrap struct {
	data        []byte
	lostBefore  int  // how many packets are missing right before it, or unknownLoss
	endsSection bool // the next section follows it
}

const unknownLoss = -1

// slot is the place in a frame of a section that was sent, whether its header arrived or not.
type slot struct {
	parity  bool
	address int // of the payload
	size    int // of the payload
	// assumed says that the slot is a hole between datagrams, which could also hold several.
	assumed bool
	section *Section // nil if the header is lost
}

func slotOf(s *Section) slot {
	return slot{parity: s.Parity, address: int(s.Address), size: s.stuffedSize(), section: s}
}

// assumedSlot returns the slot of one datagram that fills as much of a hole as a section can.
func assumedSlot(address, holeSize int) slot {
	return slot{address: address, size: min(holeSize, mpe.MaxPayload), assumed: true}
}

func isAssumed(s slot) bool { return s.assumed }

// piece is bytes of a section whose place is settled.
type piece struct {
	slot   slot
	offset int // of data from the first byte of the section's header
	data   []byte
}

// within returns the piece's bytes that lie in a field of its section, and their offset in that
// field. The field has size bytes, from an offset in the section on.
func (p piece) within(from, size int) (offset int, data []byte) {
	start := min(max(from-p.offset, 0), len(p.data))
	end := max(min(from+size-p.offset, len(p.data)), start)

	return p.offset + start - from, p.data[start:end]
}

// frameShape is what the headers say of a frame as a whole.
type frameShape struct {
	rows          int
	parityColumns int // that were sent, or 0 if no MPE-FEC section tells
	// dataEnd is exact if the last datagram's header arrived, and otherwise the end of its column.
	dataEnd int
}

// shapeOf returns a frame's shape. A frame without parity gets the largest table.
func shapeOf(f *Frame, dataEnd int) frameShape {
	s := f.FirstParity()
	if s == nil || !mpefec.ValidRows(s.Size) {
		return frameShape{rows: mpefec.MaxRows, dataEnd: dataEnd}
	}

	columns := min(int(s.Last)+1, mpefec.ParityColumns)

	return frameShape{rows: s.Size, parityColumns: columns, dataEnd: dataEnd}
}

// between returns the sections that must have been sent after one section and before another, and
// reports whether they can be told. Nil stands for the frame's start or end. If the first of them
// is the frame's last datagram, it may be up to slack bytes shorter than its slot.
func (f frameShape) between(before, after *Section) (slots []slot, slack int, known bool) {
	from := 0
	if before != nil {
		from = before.End()
	}

	firstColumn := 0

	switch {
	case before != nil && before.Parity:
		firstColumn = int(before.Number) + 1

	case after != nil && !after.Parity:
		hole := int(after.Address) - from
		if hole > 0 {
			slots = append(slots, assumedSlot(from, hole))
		}

		return slots, 0, hole >= 0 && hole <= mpe.MaxPayload

	case before == nil || !before.TableBoundary:
		// The last datagram is missing. It ends somewhere in the column that ends at dataEnd.
		longest := f.dataEnd - from
		shortest := max(longest-(f.rows-1), 1)
		if f.parityColumns == 0 || longest <= 0 || shortest > mpe.MaxPayload {
			return nil, 0, false
		}

		slots = append(slots, assumedSlot(from, longest))
		slack = slots[0].size - shortest
	}

	endColumn := f.parityColumns
	if after != nil {
		endColumn = int(after.Number)
	}

	for column := firstColumn; column < endColumn; column++ {
		slots = append(slots, slot{parity: true, address: column * f.rows, size: f.rows})
	}

	return slots, slack, true
}

// replay follows a sender through a run of sections.
type replay struct {
	slots  []slot // the section under way, and the ones after it
	offset int    // how much of the section under way has gone out
	packs  bool   // the sender begins each section right after the last, and does not stuff
}

// left returns how many bytes of the section under way have yet to go out.
func (r *replay) left() int { return r.slots[0].size + mpe.Overhead - r.offset }

// advance moves on by n bytes, into later sections if need be.
func (r *replay) advance(n int) {
	r.offset += n

	for len(r.slots) > 0 && r.left() <= 0 {
		r.offset = -r.left()
		r.slots = r.slots[1:]
	}
}

// skipPacket moves on by the section bytes that a lost packet held.
func (r *replay) skipPacket() {
	sectionStarts := r.offset == 0
	nextStartsToo := r.packs && r.left() < ts.PackedBytes && len(r.slots) > 1

	switch {
	case sectionStarts && !r.packs:
		r.advance(min(r.left(), ts.PackedBytes))
	case sectionStarts || nextStartsToo:
		r.advance(ts.PackedBytes)
	default:
		r.advance(min(r.left(), packetPayload))
	}
}

// layOut replays the sender, and returns where that puts the scraps, as far as they can be put.
// They fit if all have a place, and they end exactly where the last section ends.
func layOut(r replay, scraps []scrap) (pieces []piece, fits bool) {
	r.advance(0) // The first section may have arrived whole.

	for _, s := range scraps {
		if s.lostBefore == unknownLoss {
			return pieces, false
		}

		for range s.lostBefore {
			if len(r.slots) == 0 {
				return pieces, false
			}

			r.skipPacket()
		}

		if len(s.data) == 0 {
			continue
		}

		if len(r.slots) == 0 {
			return pieces, false
		}

		// No section begins inside a scrap, so what goes beyond this section must be stuffing.
		size := min(r.left(), len(s.data))
		if beyond := s.data[size:]; len(beyond) >= packetPayload || len(bytes.TrimLeft(beyond, stuffing)) > 0 {
			return pieces, false
		}

		pieces = append(pieces, piece{slot: r.slots[0], offset: r.offset, data: s.data[:size]})
		r.advance(size)
	}

	return pieces, len(r.slots) == 0 && r.offset == 0
}

// placeScraps stores the scraps between two sections of a frame. Nil stands for the frame's start
// or end. The continuity counter counts lost packets only modulo 16, so the places are mere guesses
// unless the bytes add up.
func (r *repairer) placeScraps(f *Frame, before, after *Section) {
	scraps := f.leadingScraps
	if before != nil {
		scraps = before.scraps
	}

	if len(scraps) == 0 {
		return
	}

	slots, slack, slotsKnown := r.shape.between(before, after)
	sender := replay{slots: slots, packs: f.packed}
	if before != nil {
		sender.slots = append([]slot{slotOf(before)}, slots...)
		sender.offset = len(before.raw)
	}

	startKnown := before != nil || f.scrapsFromStart
	endKnown := after != nil || f.scrapsToEnd
	if startKnown && endKnown && slotsKnown && r.placeExactly(sender, slack, scraps) {
		return
	}

	// The bytes do not add up, so work inwards from each end that is known.
	if startKnown {
		r.placeByGuess(sender, scraps)
	}

	if last := scraps[len(scraps)-1]; last.endsSection && after != nil && after.Address > 0 {
		r.placeTail(last.data, after)
	}
}

// placeExactly stores the scraps if there is a replay in which they fit, and reports whether there
// is. It tries the sender's usual packing first, and each size that slack allows the assumed slot.
func (r *repairer) placeExactly(sender replay, slack int, scraps []scrap) bool {
	sender.slots = slices.Clone(sender.slots)

	assumed := new(slot) // Without an assumed slot there is no slack, and this stands in.
	if i := slices.IndexFunc(sender.slots, isAssumed); i >= 0 {
		assumed = &sender.slots[i]
	}

	longest := assumed.size

	for _, packs := range [...]bool{sender.packs, !sender.packs} {
		sender.packs = packs

		for size := longest - slack; size <= longest; size++ {
			assumed.size = size

			if pieces, fits := layOut(sender, scraps); fits {
				r.putFitted(pieces, *assumed, packs, slack)

				return true
			}
		}
	}

	return false
}

// putFitted stores the pieces of a replay that fits.
//
// The fit shows that a hole has just one section only if the bytes add up to a known size. They do
// not if the sender stuffs, or if the size was chosen to fit. A second section may then have begun
// in another lost packet, so the hole's pieces are guesses if more than one packet of it is lost.
func (r *repairer) putFitted(pieces []piece, assumed slot, packs bool, slack int) {
	arrived := 0
	for _, p := range pieces {
		if p.slot.assumed {
			arrived += len(p.data)
		}
	}

	sizeProven := packs && slack == 0
	trustInHole := mpefec.Unchecked
	if lost := assumed.size + mpe.Overhead - arrived; !sizeProven && lost > packetPayload {
		trustInHole = mpefec.Guessed
	}

	for _, p := range pieces {
		if p.slot.assumed {
			r.put(p, trustInHole)
		} else {
			r.put(p, mpefec.Unchecked)
		}
	}

	// The fit has shown where the last datagram ends, and so where the padding begins.
	if slack > 0 && arrived > 0 {
		end := assumed.address + assumed.size
		r.decoder.PutData(end, make([]byte, r.shape.dataEnd-end), trustInHole)
	}
}

// placeByGuess stores the scraps where a replay puts them, up to the first hole between datagrams.
func (r *repairer) placeByGuess(sender replay, scraps []scrap) {
	if i := slices.IndexFunc(sender.slots, isAssumed); i >= 0 {
		sender.slots = sender.slots[:i]
	}

	pieces, _ := layOut(sender, scraps)
	for _, p := range pieces {
		r.put(p, mpefec.Guessed)
	}
}

// placeTail stores the end of the section that was sent right before next. That needs no count of
// lost packets, because the payload before the CRC ends at the address where the next one begins.
func (r *repairer) placeTail(tail []byte, next *Section) {
	// A tail of whole packets may end in stuffing. But the CRC may end like stuffing too.
	trust := mpefec.Unchecked
	if len(tail)%packetPayload == 0 && bytes.HasSuffix(tail, []byte(stuffing)) {
		tail = bytes.TrimRight(tail, stuffing)
		trust = mpefec.Guessed
	}

	// The tail may begin with all but the first byte of a header.
	size := min(len(tail)-(mpe.HeaderSize-1)-crcSize, int(next.Address))
	if size <= 0 {
		return
	}

	place := slot{parity: next.Parity, address: int(next.Address) - size, size: size}
	r.put(piece{slot: place, offset: mpe.HeaderSize, data: tail[len(tail)-crcSize-size:]}, trust)
}
