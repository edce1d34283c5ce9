package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// CellFrequencyLink is the cell_frequency_link_descriptor, which gives the frequency of a multiplex in
// each cell (EN 300 468, 6.2.6).
type CellFrequencyLink struct {
	Cells []CellFrequency
}

// CellFrequency is an entry of a [CellFrequencyLink]: where the multiplex is found in one cell.
//
//	cell_id:16 frequency:32 subcell_info_loop_length:8 transposers
type CellFrequency struct {
	ID          uint16
	Frequency   Frequency
	Transposers []Transposer
}

// Transposer says where a multiplex is found in one subcell.
//
//	cell_id_extension:8 transposer_frequency:32
type Transposer struct {
	Extension uint8
	Frequency Frequency
}

// Raw implements [Descriptor].
func (d CellFrequencyLink) Raw() Raw {
	var b wire.Builder

	for _, cell := range d.Cells {
		var transposers wire.Builder

		for _, transposer := range cell.Transposers {
			transposers = transposers.U8(transposer.Extension)
			transposers = appendFrequency(transposers, transposer.Frequency)
		}

		b = b.U16(cell.ID)
		b = appendFrequency(b, cell.Frequency)
		b = b.Prefixed(transposers)
	}

	return Raw{Tag: tagCellFrequencyLink, Data: b}
}

func readCellFrequencyLink(r *wire.Reader) Descriptor {
	var d CellFrequencyLink

	for r.More() {
		cell := CellFrequency{
			ID:        r.U16(),
			Frequency: readFrequency(r),
		}

		transposers := r.Loop8()
		for transposers.More() {
			cell.Transposers = append(cell.Transposers, Transposer{
				Extension: transposers.U8(),
				Frequency: readFrequency(transposers),
			})
		}

		d.Cells = append(d.Cells, cell)
	}

	return d
}
