package simulate

import (
	"github.com/dvbh-playout/dvbh/internal/receive/loss"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
)

// packetPayload is how many bytes of a section each packet after the section's first can hold.
const packetPayload = 184

// reception works out what a terminal has of one frame after another.
//
// It decodes nothing. A Reed-Solomon code restores a row if and only if the row has no more erased
// bytes than it has parity bytes, whatever the bytes are (EN 301 192, 9.3.3). So it is enough to
// count the erasures in each row, and the index says which bytes each packet held.
//
// Erasing only the bytes of lost packets is the best that a terminal can do, since it supposes that
// every byte that arrived finds its place. Erasing whole sections is what a terminal does that goes
// by CRCs alone. A real repair lies between the two.
type reception struct {
	lost          loss.Set // the packets of the multiplex that the terminal loses
	wholeSections bool

	// These have an entry for each section of the frame at hand.
	arrived   []bool // the section came whole
	available []bool // the section is there after the repair

	erasures []erasure
	// These have an entry for each row. See repair.
	steps        [mpefec.MaxRows]int
	badRowsAbove [mpefec.MaxRows]int
}

// erasure is a run of lost bytes in one section's payload, as addresses in that section's table.
// It is empty if a lost packet held only the section's header or CRC.
type erasure struct {
	section int
	from    int
	to      int
}

// receive fills arrived and available for a frame. It reports whether anything of the frame is
// lost, and whether a datagram section stays lost after the repair.
func (r *reception) receive(s *stream, f *frame) (damaged, unrepaired bool) {
	r.arrived = r.arrived[:0]
	r.erasures = r.erasures[:0]

	for i := range f.sections {
		entry := &f.sections[i]
		before := len(r.erasures)

		for n, packet := range s.packets[entry.firstPacket : entry.lastPacket+1] {
			if !r.lost.Has(packet) {
				continue
			}

			if r.wholeSections {
				r.erase(i, entry, 0, entry.size+mpe.Overhead)

				break
			}

			end := entry.headSize + n*packetPayload
			r.erase(i, entry, max(end-packetPayload, 0), end)
		}

		r.arrived = append(r.arrived, len(r.erasures) == before)
	}

	r.available = append(r.available[:0], r.arrived...)
	if len(r.erasures) == 0 {
		return false, false
	}

	if f.parityColumns > 0 {
		r.repair(s.plan.Rows, f.parityColumns)
	}

	for i := range f.sections {
		if !r.available[i] && !f.sections[i].parity {
			return true, true
		}
	}

	return true, false
}

// erase notes the loss of the bytes between two offsets in the frame's section number i.
func (r *reception) erase(i int, entry *section, from, to int) {
	r.erasures = append(r.erasures, erasure{section: i, from: entry.addressAt(from), to: entry.addressAt(to)})
}

// addressAt returns the address of the payload's byte that is nearest to an offset in the section.
func (s *section) addressAt(offset int) int {
	return s.address + max(min(offset-mpe.HeaderSize, s.size), 0)
}

// repair makes each damaged section available whose erasures all lie in rows that can be restored.
//
// A table is filled column by column, so the address a lies in row a%rows. The addresses below a
// therefore cover each row a/rows times, and the rows above row a%rows once more. An erasure is the
// difference of two such ranges. So it adds the same number to every row, and makes a step up at
// one row and a step down at another. A running sum of the steps gives each row's count, in a time
// that does not depend on how long the erasures are. The same difference then counts the bad rows
// that an erasure touches.
func (r *reception) repair(rows, parityColumns int) {
	steps := r.steps[:rows]
	clear(steps)

	erased := 0
	for _, e := range r.erasures {
		erased += e.to/rows - e.from/rows
		steps[e.from%rows]++
		steps[e.to%rows]--
	}

	badRows := 0
	for row, step := range steps {
		r.badRowsAbove[row] = badRows

		erased += step
		if erased > parityColumns {
			badRows++
		}
	}

	// badBytesBelow returns how many of the addresses below one lie in bad rows.
	badBytesBelow := func(address int) int {
		return badRows*(address/rows) + r.badRowsAbove[address%rows]
	}

	for _, e := range r.erasures {
		r.available[e.section] = true
	}
	for _, e := range r.erasures {
		if badBytesBelow(e.to) > badBytesBelow(e.from) {
			r.available[e.section] = false
		}
	}
}
