package mpefec

import (
	"bytes"
	"crypto/subtle"
	"unsafe"
)

// Trust says how far a byte of a received frame can be relied on. A higher value means more trust.
type Trust uint8

const (
	// Missing bytes did not arrive.
	Missing Trust = iota

	// Guessed bytes arrived, but may lie in the wrong place.
	Guessed

	// Unchecked bytes are from good packets of a section whose CRC could not be checked.
	Unchecked

	// Solved bytes lie in a row that was decoded with little or no parity left to check it.
	Solved

	// Sure bytes are confirmed by a CRC or by spare parity, or are padding.
	Sure
)

// confirmingColumns is how many columns of spare parity check a row as well as a CRC-32 does.
const confirmingColumns = 4

// Decoder repairs received frames with one number of rows (EN 301 192, 9.3.3). It keeps a degree of
// [Trust] for each byte.
//
// For each frame, store what has arrived with [Decoder.PutData], [Decoder.PutParity] and [Decoder.Pad].
// Then call [Decoder.Repair], read the result with [Decoder.Data], and call [Decoder.Reset].
//
// A Decoder is not safe for concurrent use.
type Decoder struct {
	encoder  *Encoder
	rows     int
	table    []byte // the application data table, and then the RS data table
	trust    []byte // the Trust of each byte of table
	matrices *repairMatrices
	block    block

	// The outputs of syndromes are a column for each of the 64 syndromes, with a byte for each row.
	syndromes operands

	solver solver
}

// NewDecoder returns a decoder for frames of 256, 512, 768 or 1024 rows. Every byte is [Missing].
func NewDecoder(rows int) (*Decoder, error) {
	encoder, err := NewEncoder(rows)
	if err != nil {
		return nil, err
	}

	return &Decoder{
		encoder:   encoder,
		rows:      rows,
		table:     make([]byte, rows*totalColumns),
		trust:     make([]byte, rows*totalColumns),
		matrices:  bestRepairMatrices(),
		syndromes: newOperands(rows),
	}, nil
}

// Reset makes every byte [Missing], ready for the next frame.
func (d *Decoder) Reset() {
	clear(d.table)
	clear(d.trust)
}

// PutData copies b to an address of the application data table, with a degree of trust. It leaves out
// what lies beyond the table, and keeps any bytes that already have more trust.
func (d *Decoder) PutData(address int, b []byte, trust Trust) {
	d.put(address, d.rows*DataColumns, b, trust)
}

// PutParity copies b to an address of the RS data table, with a degree of trust. It leaves out what
// lies beyond the table, and keeps any bytes that already have more trust.
func (d *Decoder) PutParity(address int, b []byte, trust Trust) {
	d.put(d.rows*DataColumns+address, len(d.table), b, trust)
}

// Pad fills the application data table, from an address to its end, with zeros that are [Sure].
func (d *Decoder) Pad(address int) {
	for address < d.rows*DataColumns {
		d.PutData(address, zeroColumn[:], Sure)
		address += len(zeroColumn)
	}
}

// put stores b in the frame at the offset from, and leaves out what would lie at or beyond limit.
func (d *Decoder) put(from, limit int, b []byte, trust Trust) {
	to := min(from+len(b), limit)
	if from >= to {
		return
	}

	trust = min(trust, Sure)
	table := d.table[from:to]
	trusts := d.trust[from:to]

	// Mostly no byte there can have more trust, and all can be copied at once.
	if trust == Sure || bytes.Count(trusts, []byte{byte(Missing)}) == len(trusts) {
		copy(table, b)

		for len(trusts) > 0 {
			copied := copy(trusts, trustColumns[trust])
			trusts = trusts[copied:]
		}

		return
	}

	for i, v := range b[:len(table)] {
		if trusts[i] <= byte(trust) {
			table[i] = v
			trusts[i] = byte(trust)
		}
	}
}

// trustColumns holds a column full of each degree of trust, because copying is faster than a loop.
var trustColumns = newTrustColumns()

func newTrustColumns() (columns [Sure + 1][]byte) {
	for trust := range columns {
		columns[trust] = bytes.Repeat([]byte{byte(trust)}, MaxRows)
	}

	return columns
}

// Data returns the application data table and the trust of each of its bytes. Both slices are the
// decoder's own memory, so later calls of its methods change them.
func (d *Decoder) Data() ([]byte, []Trust) {
	size := d.rows * DataColumns

	return d.table[:size], unsafe.Slice((*Trust)(&d.trust[0]), size)
}

// Repair decodes each row whose data is not all [Sure], and raises the trust of the row's data. A row
// that is too damaged stays as it is.
//
// Repair reports whether the parity contradicted some row, which means that a stored byte was wrong.
func (d *Decoder) Repair() (contradicted bool) {
	d.computeSyndromes()

	for firstRow := 0; firstRow < d.rows; firstRow += blockRows {
		// Nearly always a block's rows are repaired together. Only a row with a wrong byte is left over.
		for _, row := range d.repairBlock(firstRow) {
			if d.repairRow(row) {
				contradicted = true
			}
		}
	}

	return contradicted
}

// computeSyndromes computes the syndromes of all rows, on the vector kernels.
//
// The parity of the received data plus the received parity is the row's remainder modulo the generator
// polynomial. At the generator's roots that remainder has the same values as the row has.
func (d *Decoder) computeSyndromes() {
	size := d.rows * DataColumns

	remainder := d.encoder.Parity(d.table[:size], ParityColumns)
	subtle.XORBytes(remainder, remainder, d.table[size:])

	d.syndromes.inputs = remainder
	d.matrices.syndromes.multiply(&d.syndromes, ParityColumns)
}
