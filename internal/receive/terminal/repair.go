package terminal

import (
	"bytes"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// snapStart is the first byte of an LLC/SNAP header. No IP header begins with it.
	snapStart = 0xAA
	// ipLengthEnd is how many bytes of either version of IP reach past its length field.
	ipLengthEnd = 6
)

// repairer decodes damaged frames, one at a time.
//
// It puts every byte that arrived into the frame's tables with a degree of trust: sure from a
// section with a right CRC, unchecked from a damaged section whose place is known, and guessed
// where the place is in doubt (scraps.go). mpefec.Decoder solves each row with all that is there,
// and believes less of it while the parity disagrees. That yields a trust for each byte of the
// result, and a datagram is passed on only if that trust or a checksum leaves it beyond doubt.
type repairer struct {
	decoders [mpefec.MaxRows / mpefec.RowStep]*mpefec.Decoder // by height, each made on first use

	// These describe the frame at hand.
	decoder *mpefec.Decoder
	shape   frameShape
	crcs    map[*Section][]byte // the CRCs that arrived of damaged datagram sections

	// These are the result of decode.
	table []byte
	trust []mpefec.Trust // of each byte of table
	// confirmed holds the addresses of repaired datagrams that agree with their section's CRC.
	confirmed map[int]bool
	// suspect says that some byte that arrived, or its place, was wrong.
	suspect bool
}

// decode fills the tables with all that arrived of a frame, and repairs them.
// The application data table is padding from dataEnd on.
func (r *repairer) decode(f *Frame, dataEnd int) {
	r.shape = shapeOf(f, dataEnd)
	r.crcs = map[*Section][]byte{}
	r.confirmed = map[int]bool{}

	r.decoder = r.decoderFor(r.shape.rows)
	r.decoder.Reset()
	r.decoder.Pad(dataEnd)
	r.putFrame(f)

	r.suspect = f.hasCorrupt
	if r.shape.parityColumns > 0 {
		contradicted := r.decoder.Repair()
		r.suspect = r.suspect || contradicted
	}

	r.table, r.trust = r.decoder.Data()
	r.checkCRCs()
}

func (r *repairer) decoderFor(rows int) *mpefec.Decoder {
	i := rows/mpefec.RowStep - 1
	if r.decoders[i] == nil {
		r.decoders[i], _ = mpefec.NewDecoder(rows) // shapeOf gives only valid rows.
	}

	return r.decoders[i]
}

// putFrame stores a frame's sections, and the scraps before, between and after them.
func (r *repairer) putFrame(f *Frame) {
	var previous *Section

	for i := range f.Sections {
		s := &f.Sections[i]
		if s.Parity && s.Size != r.shape.rows {
			continue
		}

		trust := mpefec.Unchecked
		if s.Whole {
			trust = mpefec.Sure
		}

		place := slotOf(s)
		place.size = s.Size // Stuffing is not part of a frame.
		r.put(piece{slot: place, data: s.raw}, trust)

		r.placeScraps(f, previous, s)
		previous = s
	}

	if previous != nil {
		r.placeScraps(f, previous, nil)
	}
}

// put stores the payload in a piece, and keeps the CRC of a damaged datagram section.
func (r *repairer) put(p piece, trust mpefec.Trust) {
	if offset, payload := p.within(mpe.HeaderSize, p.slot.size); len(payload) > 0 {
		if p.slot.parity {
			r.decoder.PutParity(p.slot.address+offset, payload, trust)
		} else {
			r.decoder.PutData(p.slot.address+offset, payload, trust)
		}
	}

	s := p.slot.section
	if s == nil || s.Whole || s.Parity {
		return
	}

	if _, crc := p.within(mpe.HeaderSize+p.slot.size, crcSize); len(crc) == crcSize {
		r.crcs[s] = crc
	}
}

// checkCRCs tests the repaired payload of each damaged section whose header and CRC arrived.
// A wrong CRC over bytes that were all solved shows that the decoder was misled.
func (r *repairer) checkCRCs() {
	for s, crc := range r.crcs {
		if s.Size == 0 || s.End() > len(r.table) {
			continue
		}

		rebuilt := slices.Concat(s.raw[:mpe.HeaderSize], r.table[s.Address:s.End()], crc)
		if ts.CRC(rebuilt) == 0 {
			r.confirmed[int(s.Address)] = true
		} else if slices.Min(r.trust[s.Address:s.End()]) >= mpefec.Solved {
			r.suspect = true
		}
	}
}

// extract emits the datagrams between two addresses that are beyond doubt, and returns the size of
// the rest. Datagrams lie back to back, so the length of each leads to the next. Where a length is
// in doubt, it goes on at the next address that a section's header gives.
func (r *repairer) extract(f *Frame, address, end int, emit func([]byte)) (missing int) {
	missing = max(end-max(address, len(r.table)), 0) // Nothing is known beyond the table.
	end = min(end, len(r.table))

	for address < end {
		payload := r.table[address:end]
		trust := r.trust[address:end]
		if trust[0] >= mpefec.Solved && len(bytes.TrimLeft(payload, "\x00")) == 0 {
			break // This is the padding in the last datagram's column.
		}

		datagram, prefix := datagramIn(payload, payload[0] == snapStart)
		size := prefix + len(datagram)

		switch {
		case datagram != nil && r.isBeyondDoubt(address, size, datagram):
			emit(datagram)
		case datagram != nil && slices.Min(trust[:prefix+ipLengthEnd]) >= mpefec.Sure:
			missing += size
		default:
			size = min(nextKnownStart(f, address), end) - address
			missing += size
		}

		address += size
	}

	return missing
}

// isBeyondDoubt weighs what speaks for a repaired datagram, which takes size bytes from an address.
//
// Spare parity or the section's CRC is proof. But parity that is used up cannot also check a row,
// so then the datagram's own checksums decide. None may be wrong. If one covers the payload, it is
// enough that no byte is missing or guessed. Otherwise each byte must have been solved, in a frame
// where nothing has turned out wrong.
func (r *repairer) isBeyondDoubt(address, size int, datagram []byte) bool {
	trust := slices.Min(r.trust[address:][:size])
	if trust == mpefec.Sure || r.confirmed[address] {
		return true
	}

	right, covered := inet.Check(datagram)
	if !right {
		return false
	}

	return covered && trust >= mpefec.Unchecked || trust == mpefec.Solved && !r.suspect
}

// nextKnownStart returns the least address above after at which the headers of a frame say that
// a datagram begins.
func nextKnownStart(f *Frame, after int) int {
	next := mpe.NoAddress

	for i := range f.Sections {
		s := &f.Sections[i]
		if s.Parity {
			continue
		}

		for _, address := range [...]int{int(s.Address), s.End()} {
			if address > after {
				next = min(next, address)
			}
		}
	}

	return next
}
