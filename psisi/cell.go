package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// CellList is the cell_list_descriptor (EN 300 468, 6.2.7).
type CellList struct{ Cells []Cell }

// Cell is the area of one cell.
type Cell struct {
	ID       uint16
	Area     Area
	Subcells []Subcell
}

// Subcell is the area of a transposer within a cell.
type Subcell struct {
	Extension uint8
	Area      Area
}

// Area is a rectangle from its south-western corner, in units of 90°/2^15 of
// latitude and 180°/2^15 of longitude. The extents have 12 bits.
type Area struct {
	Latitude, Longitude             int16
	LatitudeExtent, LongitudeExtent uint16
}

// Degrees returns the sides of a.
func (a Area) Degrees() (south, west, north, east float64) {
	const latitudeUnit, longitudeUnit = 90.0 / (1 << 15), 180.0 / (1 << 15)
	south, west = float64(a.Latitude)*latitudeUnit, float64(a.Longitude)*longitudeUnit
	return south, west, south + float64(a.LatitudeExtent)*latitudeUnit, west + float64(a.LongitudeExtent)*longitudeUnit
}

func (a Area) append(b wire.Builder) wire.Builder {
	return b.U16(uint16(a.Latitude)).U16(uint16(a.Longitude)).U24(uint32(a.LatitudeExtent)<<12 | uint32(a.LongitudeExtent&0x0FFF))
}

func readArea(r *wire.Reader) Area {
	latitude, longitude, extents := r.U16(), r.U16(), r.U24()
	return Area{int16(latitude), int16(longitude), uint16(extents >> 12), uint16(extents & 0x0FFF)}
}

// Raw implements Descriptor.
func (d CellList) Raw() Raw {
	var b wire.Builder
	for _, cell := range d.Cells {
		var subcells wire.Builder
		for _, s := range cell.Subcells {
			subcells = s.Area.append(subcells.U8(s.Extension))
		}
		b = cell.Area.append(b.U16(cell.ID)).Prefixed(subcells)
	}
	return Raw{tagCellList, b}
}

func readCellList(r *wire.Reader) Descriptor {
	var d CellList
	for r.More() {
		cell := Cell{ID: r.U16(), Area: readArea(r)}
		for loop := r.Loop8(); loop.More(); {
			cell.Subcells = append(cell.Subcells, Subcell{loop.U8(), readArea(loop)})
		}
		d.Cells = append(d.Cells, cell)
	}
	return d
}

// CellFrequencyLink is the cell_frequency_link_descriptor (EN 300 468, 6.2.6).
type CellFrequencyLink struct{ Cells []CellFrequency }

// CellFrequency is where a multiplex is found in one cell.
type CellFrequency struct {
	ID          uint16
	Frequency   Frequency
	Transposers []Transposer
}

// Transposer is where a multiplex is found in one subcell.
type Transposer struct {
	Extension uint8
	Frequency Frequency
}

// Raw implements Descriptor.
func (d CellFrequencyLink) Raw() Raw {
	var b wire.Builder
	for _, cell := range d.Cells {
		var transposers wire.Builder
		for _, t := range cell.Transposers {
			transposers = transposers.U8(t.Extension).U32(t.Frequency.coded())
		}
		b = b.U16(cell.ID).U32(cell.Frequency.coded()).Prefixed(transposers)
	}
	return Raw{tagCellFrequencyLink, b}
}

func readCellFrequencyLink(r *wire.Reader) Descriptor {
	var d CellFrequencyLink
	for r.More() {
		cell := CellFrequency{ID: r.U16(), Frequency: readFrequency(r)}
		for loop := r.Loop8(); loop.More(); {
			cell.Transposers = append(cell.Transposers, Transposer{loop.U8(), readFrequency(loop)})
		}
		d.Cells = append(d.Cells, cell)
	}
	return d
}
