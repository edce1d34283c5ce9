package verify

import (
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpefec"
)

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

	c.parity.audit(m.PID, f, rows, min(parityColumns, mpefec.ParityColumns))
}
