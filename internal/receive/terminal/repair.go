package terminal

import (
	"bytes"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

// repairer decodes damaged frames, one at a time.
type repairer struct {
	decoders [mpefec.MaxRows / mpefec.RowStep]*mpefec.Decoder
	decoder  *mpefec.Decoder
	shape
	packs bool // the frame's sender packs sections back to back
	crcs  map[*Section][]byte

	table []byte
	trust []mpefec.Trust
	// vouched holds the addresses of repaired datagrams that their section's CRC confirms.
	vouched map[int]bool
	// suspect says that some byte that arrived, or its place, was wrong.
	suspect bool
}

// unpack passes a frame's datagrams on in their order, and repairs what is missing between them.
func (r *receiver) unpack(f *Frame) {
	end, endKnown := dataEnd(f)
	repairable := f.Kind.FEC && inOrder(f)
	decoded, address, packet := false, r.resumeAt(f), f.Start()
	fill := func(to int, cut bool) {
		if !repairable || to <= address {
			return
		}
		if !decoded {
			decoded = true
			r.terminal.repairer.decode(f, end)
		}
		missing := r.terminal.repairer.recover(f, address, to, func(datagram []byte) { r.deliver(Datagram{Data: datagram, Packet: packet}) })
		if !cut { // what lies outside the recording is not lost
			f.Missing += missing
		}
	}
	for i := range f.Sections {
		if s := &f.Sections[i]; s.Whole && !s.Parity {
			fill(int(s.Address), f.cutAtStart && address == 0)
			r.join(s)
			address, packet = s.End(), s.Packet
		}
	}
	fill(end, f.cutAtStart && address == 0 || f.Cut && !f.Damaged)
	if decoded || address > 0 {
		r.unpacked = max(end, address)
	}
	f.Unrepaired = f.Missing > 0 || f.Damaged && (!f.Kind.FEC || !endKnown)
}

// resumeAt returns the address from which a frame has not been passed on yet. That
// is 0, unless a header that was wrong and could not be checked has cut the frame in two.
func (r *receiver) resumeAt(f *Frame) (address int) {
	first := true
	for i := range f.Sections {
		if s := &f.Sections[i]; s.Whole {
			if first && r.lastWhole.Whole && !r.startsFrame(&r.lastWhole, s, true) {
				address = r.unpacked
			}
			first, r.lastWhole = false, *s
		}
	}
	r.lastWhole.raw, r.lastWhole.scraps = nil, nil
	return address
}

// dataEnd returns the address from which the application data table is padding. If the
// frame does not say, it returns the end of the last datagram that is known.
func dataEnd(f *Frame) (end int, known bool) {
	for i := range f.Sections {
		if s := &f.Sections[i]; !s.Parity {
			end, known = s.End(), s.TableBoundary || s.FrameBoundary
		} else if !known {
			return max(end, (mpefec.DataColumns-int(s.Padding))*s.Size), true
		} else {
			return end, true
		}
	}
	return end, known
}

// inOrder reports whether no whole datagram overlaps the one before, or follows parity. A loss
// of 16 packets shows in no counter: it may leave a hole, or join two frames into one that is not.
func inOrder(f *Frame) bool {
	address := 0
	for i := range f.Sections {
		switch s := &f.Sections[i]; {
		case !s.Whole:
		case s.Parity:
			address = mpe.NoAddress + 1
		case int(s.Address) < address:
			return false
		default:
			address = s.End()
		}
	}
	return true
}

// decode fills a table with all that arrived of a frame, and repairs it.
func (r *repairer) decode(f *Frame, end int) {
	rows, lastColumn := mpefec.MaxRows, -1
	if s := f.FirstParity(); s != nil && mpefec.ValidRows(s.Size) {
		rows, lastColumn = s.Size, min(int(s.Last), mpefec.ParityColumns-1)
	}
	r.shape = shape{rows, lastColumn, end}
	slot := &r.decoders[rows/mpefec.RowStep-1]
	if *slot == nil {
		*slot, _ = mpefec.NewDecoder(rows) // the rows are valid
	}
	r.decoder, r.crcs, r.vouched = *slot, map[*Section][]byte{}, map[int]bool{}
	r.decoder.Reset()
	r.decoder.Pad(end)
	r.packs = f.packed

	var previous *Section
	for i := range f.Sections {
		s, trust := &f.Sections[i], mpefec.Unchecked
		if s.Whole {
			trust = mpefec.Sure
		}
		if s.Parity && s.Size != rows {
			continue
		}
		own := partOf(s)
		own.size = s.Size
		r.put(piece{own, 0, s.raw}, trust)
		r.placeScraps(f, previous, s)
		previous = s
	}
	if previous != nil {
		r.placeScraps(f, previous, nil)
	}
	r.suspect = lastColumn >= 0 && r.decoder.Repair() || f.suspect
	r.table, r.trust = r.decoder.Data()
	r.checkCRCs()
}

// put stores the payload in a piece, and keeps the CRC of a damaged datagram section.
func (r *repairer) put(p piece, trust mpefec.Trust) {
	within := func(from, size int) (offset int, data []byte) {
		start := min(max(from-p.offset, 0), len(p.data))
		return p.offset + start - from, p.data[start:max(min(from+size-p.offset, len(p.data)), start)]
	}
	offset, payload := within(mpe.HeaderSize, p.size)
	switch {
	case len(payload) == 0:
	case p.parity:
		r.decoder.PutParity(p.address+offset, payload, trust)
	default:
		r.decoder.PutData(p.address+offset, payload, trust)
	}
	if _, crc := within(mpe.HeaderSize+p.size, crcSize); p.section != nil && !p.section.Whole && !p.parity && len(crc) == crcSize {
		r.crcs[p.section] = crc
	}
}

func (r *repairer) checkCRCs() {
	for s, crc := range r.crcs {
		if s.Size == 0 || s.End() > len(r.table) {
			continue
		}
		if ts.CRC(slices.Concat(s.raw[:mpe.HeaderSize], r.table[s.Address:s.End()], crc)) == 0 {
			r.vouched[int(s.Address)] = true
		} else if slices.Min(r.trust[s.Address:s.End()]) >= mpefec.Solved {
			r.suspect = true
		}
	}
}

// recover emits the datagrams between two addresses that are beyond doubt, and returns the size of the rest.
func (r *repairer) recover(f *Frame, address, end int, emit func([]byte)) (missing int) {
	missing, end = max(end-max(address, len(r.table)), 0), min(end, len(r.table))
	for address < end {
		const snapStart = 0xAA
		payload, trust := r.table[address:end], r.trust[address:end]
		if trust[0] >= mpefec.Solved && len(bytes.TrimLeft(payload, "\x00")) == 0 {
			break // the padding in the last datagram's column
		}
		datagram, prefix := datagramIn(payload, payload[0] == snapStart)
		size := prefix + len(datagram)
		if datagram != nil && r.believes(address, size, datagram) {
			emit(datagram)
			address += size
			continue
		}
		const lengthEnd = 6 // of the length field in either version of IP
		if datagram == nil || slices.Min(trust[:prefix+lengthEnd]) < mpefec.Sure {
			size = min(nextKnownStart(f, address), end) - address
		}
		missing, address = missing+size, address+size
	}
	return missing
}

// believes weighs what speaks for a repaired datagram. Parity that is used up
// cannot also check a row, so then the datagram's checksums decide.
func (r *repairer) believes(address, size int, datagram []byte) bool {
	trust := slices.Min(r.trust[address:][:size])
	if trust == mpefec.Sure || r.vouched[address] {
		return true
	}
	right, covered := inet.Check(datagram)
	return right && (trust >= mpefec.Unchecked && covered || trust == mpefec.Solved && !r.suspect)
}

// nextKnownStart returns the first address after one at which the headers say that a datagram begins.
func nextKnownStart(f *Frame, after int) int {
	next := mpe.NoAddress
	for i := range f.Sections {
		if s := &f.Sections[i]; !s.Parity {
			for _, address := range [...]int{int(s.Address), s.End()} {
				if address > after {
					next = min(next, address)
				}
			}
		}
	}
	return next
}
