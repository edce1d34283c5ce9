package terminal

import (
	"bytes"
	"slices"

	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

// packetBytes is what a lost packet is taken to have held, less a pointer_field if a section began in it.
const packetBytes = ts.PackedBytes + 1

// part is a section that scraps may belong to.
type part struct {
	parity        bool
	address, size int // of its payload
	// assumed says that the hole in which it lies could also hold several shorter ones.
	assumed bool
	section *Section // nil if its header is lost
}

func partOf(s *Section) part {
	return part{parity: s.Parity, address: int(s.Address), size: s.rawSize() - mpe.Overhead, section: s}
}

// piece is bytes of a part, from an offset in its section on.
type piece struct {
	part
	offset int
	data   []byte
}

// shape is what the headers say of a frame.
type shape struct {
	rows, lastColumn int
	// dataEnd is exact if the last datagram's header arrived, and otherwise the end of its column.
	dataEnd int
}

// between returns the sections that must lie after one and before another, and
// whether they can be told. Nil stands for the frame's start or end. The first
// may be up to slack bytes shorter, if it is the last datagram.
func (f shape) between(a, b *Section) (parts []part, slack int, known bool) {
	from, column, endColumn := 0, 0, f.lastColumn+1
	if a != nil {
		from = a.End()
	}
	assume := func(end int) bool {
		if size := end - from; size > 0 {
			parts = append(parts, part{address: from, size: min(size, mpe.MaxPayload), assumed: true})
		}
		return end >= from && end-slack-from <= mpe.MaxPayload
	}
	switch {
	case a != nil && a.Parity:
		column = int(a.Number) + 1
	case b != nil && !b.Parity:
		known = assume(int(b.Address))
		return parts, 0, known
	case a == nil || !a.TableBoundary:
		if slack = f.rows - 1; f.lastColumn < 0 || !assume(f.dataEnd) || len(parts) == 0 {
			return nil, 0, false
		}
		slack = min(parts[0].size-1, slack-(f.dataEnd-from-parts[0].size))
	}
	if b != nil {
		endColumn = int(b.Number)
	}
	for ; column < endColumn; column++ {
		parts = append(parts, part{parity: true, address: column * f.rows, size: f.rows})
	}
	return parts, slack, true
}

// layOut follows a sender through parts, of which the first has gone out as far
// as offset, and says where that puts the scraps. A sender that packs begins each
// section right after the last; any other stuffs the packet. The result fits if
// the scraps end exactly with the parts.
func layOut(parts []part, offset int, scraps []scrap, packs bool) (pieces []piece, fits bool) {
	left := func() int { return parts[0].size + mpe.Overhead - offset }
	advance := func(n int) {
		for offset += n; len(parts) > 0 && left() <= 0; parts = parts[1:] {
			offset = -left()
		}
	}
	advance(0)
	for _, s := range scraps {
		if s.lost == unknownLoss {
			return pieces, false
		}
		for range s.lost {
			switch {
			case len(parts) == 0:
				return pieces, false
			case offset == 0 && !packs:
				advance(min(left(), ts.PackedBytes))
			case offset == 0 || packs && left() < ts.PackedBytes && len(parts) > 1:
				advance(ts.PackedBytes)
			default:
				advance(min(left(), packetBytes))
			}
		}
		if len(s.data) == 0 {
			continue
		}
		if len(parts) == 0 {
			return pieces, false
		}
		// No section begins inside a scrap, so what goes beyond this one is stuffing.
		n := min(left(), len(s.data))
		if stuffing := s.data[n:]; len(stuffing) >= packetBytes || len(bytes.TrimLeft(stuffing, "\xFF")) > 0 {
			return pieces, false
		}
		pieces = append(pieces, piece{parts[0], offset, s.data[:n]})
		advance(n)
	}
	return pieces, len(parts) == 0 && offset == 0
}

// placeScraps finds the places of the scraps between two sections of a frame.
// The continuity counter counts lost packets only modulo 16, so places are
// mere guesses unless they add up. Nil stands for the frame's start or end.
func (r *repairer) placeScraps(f *Frame, a, b *Section) {
	scraps, offset := f.lead, 0
	parts, slack, known := r.between(a, b)
	if a != nil {
		scraps, parts, offset = a.scraps, append([]part{partOf(a)}, parts...), len(a.raw)
	}
	if len(scraps) == 0 {
		return
	}
	if a != nil || f.leadIsOurs {
		if known && (b != nil || f.tailIsOurs) && r.placeExactly(parts, slack, offset, scraps) {
			return
		}
		if i := slices.IndexFunc(parts, isAssumed); i >= 0 {
			parts = parts[:i]
		}
		pieces, _ := layOut(parts, offset, scraps, r.packs)
		for _, p := range pieces {
			r.put(p, mpefec.Guessed)
		}
	}
	if tail := scraps[len(scraps)-1]; tail.ends && b != nil && b.Address > 0 {
		r.placeTail(tail.data, b)
	}
}

func isAssumed(p part) bool { return p.assumed }

// placeExactly places scraps if they fill parts, with the assumed one up to slack bytes shorter.
func (r *repairer) placeExactly(parts []part, slack, offset int, scraps []scrap) bool {
	parts = slices.Clone(parts)
	assumed := new(part)
	if i := slices.IndexFunc(parts, isAssumed); i >= 0 {
		assumed = &parts[i]
	}
	longest := assumed.size
	for _, packs := range []bool{r.packs, !r.packs} {
		for assumed.size = longest - slack; assumed.size <= longest; assumed.size++ {
			pieces, fits := layOut(parts, offset, scraps, packs)
			if !fits {
				continue
			}
			// Unless the bytes add up to a known size, a second section may have begun in another lost packet.
			arrived, trust := 0, mpefec.Unchecked
			for _, p := range pieces {
				if p.assumed {
					arrived += len(p.data)
				}
			}
			if (!packs || slack > 0) && assumed.size+mpe.Overhead-arrived > packetBytes {
				trust = mpefec.Guessed
			}
			for _, p := range pieces {
				if p.assumed {
					r.put(p, trust)
				} else {
					r.put(p, mpefec.Unchecked)
				}
			}
			if slack > 0 && arrived > 0 {
				r.decoder.PutData(assumed.address+assumed.size, make([]byte, r.dataEnd-assumed.address-assumed.size), trust)
			}
			return true
		}
	}
	return false
}

// placeTail places the end of the section before b.
func (r *repairer) placeTail(tail []byte, b *Section) {
	trust := mpefec.Unchecked
	if len(tail)%packetBytes == 0 && bytes.HasSuffix(tail, []byte{0xFF}) {
		tail, trust = bytes.TrimRight(tail, "\xFF"), mpefec.Guessed // unless the CRC ends like stuffing
	}
	// The tail may begin with the end of a header.
	if size := min(len(tail)-mpe.Overhead+1, int(b.Address)); size > 0 {
		p := part{parity: b.Parity, address: int(b.Address) - size, size: size}
		r.put(piece{p, mpe.HeaderSize, tail[len(tail)-crcSize-size:]}, trust)
	}
}
