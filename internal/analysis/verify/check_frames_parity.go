package verify

import (
	"bytes"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpefec"
)

// parityCalculator computes the parity of received frames again. It reuses its memory from frame
// to frame.
type parityCalculator struct {
	// encoders has an encoder for each number of rows that has been seen.
	encoders [mpefec.MaxRows / mpefec.RowStep]*mpefec.Encoder
	buffer   []byte
}

// dataTable returns the application data table of a frame that has parity. It fails if a datagram
// may be missing or is not where its address says. The table is valid until the next call.
func (p *parityCalculator) dataTable(f *terminal.Frame) (table []byte, ok bool) {
	table = p.buffer[:0]

	for i := 0; !f.Sections[i].Parity; i++ {
		section := &f.Sections[i]
		nextMayBeLost := f.Sections[i+1].AfterLoss && !section.TableBoundary

		if !section.Whole || int(section.Address) != len(table) || nextMayBeLost {
			return nil, false
		}

		table = append(table, section.Payload()...)
	}

	p.buffer = table

	return table, true
}

// parityOf returns the first parity columns of an application data table. The rows must be valid.
func (p *parityCalculator) parityOf(table []byte, rows, columns int) []byte {
	i := rows/mpefec.RowStep - 1
	if p.encoders[i] == nil {
		p.encoders[i], _ = mpefec.NewEncoder(rows) // it fails only for invalid rows
	}

	return p.encoders[i].Parity(table, columns)
}

// checkCode judges the size, the padding and the parity of an MPE-FEC frame. It takes the shape of
// the frame from its first parity section, which must be whole.
func (c *frameCheck) checkCode(m *Measure, f *terminal.Frame, first *terminal.Section, addressesAreRight bool) {
	rows := first.Size
	if !mpefec.ValidRows(rows) {
		return
	}

	if limits := signalledLimits(m.Stream, f.Kind); limits != nil && limits.FrameSize.Rows() != rows {
		c.findings.provisional.raise(descriptorRows, m.PID, first.Packet,
			"descriptor 0x77 says %d rows, and the frame has %d", limits.FrameSize.Rows(), rows)
	}

	table, isComplete := c.parity.dataTable(f)
	if !isComplete || !addressesAreRight {
		return
	}

	dataColumns := mpefec.Columns(len(table), rows)
	if dataColumns == 0 {
		return
	}

	if dataColumns > mpefec.DataColumns {
		c.findings.raise(frameAddress, m.PID, f.Start(),
			"%d bytes of datagrams do not fit a frame of %d rows", len(table), rows)

		return
	}

	if padding := mpefec.DataColumns - dataColumns; int(first.Padding) != padding {
		c.findings.raise(framePadding, m.PID, first.Packet,
			"padding_columns is %d, and %d bytes in %d rows leave %d", first.Padding, len(table), rows, padding)
	}

	parityColumns := int(first.Last) + 1
	m.addFrameShape(rows, dataColumns, parityColumns)

	parity := c.parity.parityOf(table, rows, min(parityColumns, mpefec.ParityColumns))

	if wrong := firstWrongColumn(f, rows, parity); wrong != nil {
		c.findings.raise(frameParity, m.PID, wrong.Packet,
			"parity column %d is not the RS(255,191) parity of the frame's datagrams", wrong.Number)
	}
}

// firstWrongColumn returns the first parity section of a frame that differs from the computed
// parity, or nil. It passes over the sections that are damaged or do not fit the frame.
func firstWrongColumn(f *terminal.Frame, rows int, parity []byte) *terminal.Section {
	for i := range f.Sections {
		s := &f.Sections[i]

		canCompare := s.Parity && s.Whole && s.Size == rows && s.End() <= len(parity)
		if canCompare && !bytes.Equal(s.Payload(), parity[s.Address:s.End()]) {
			return s
		}
	}

	return nil
}
