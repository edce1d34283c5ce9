package verify

import (
	"bytes"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/psisi"
)

func (v *Verifier) frame(s *terminal.Stream, f *terminal.Frame) {
	m := v.measure(s)
	v.checkSignalledKind(s, f.Kind, f.Start())
	if f.Damaged && !f.Unrepaired {
		v.raise(frameDamaged, s.PID, f.Start(), "sections of the frame are lost or damaged; its datagrams are all there after MPE-FEC")
	}
	addressed := true
	for i := range f.Sections {
		if f.Sections[i].Whole {
			addressed = v.checkSection(m, f, i) && addressed
		}
	}
	if parity := f.FirstParity(); parity != nil && parity.Whole {
		v.checkCode(m, f, parity, addressed)
	}
	v.checkBurst(m, f)
	v.measureFrame(m, f)
}

func (v *Verifier) lost(s *terminal.Stream, packet int64, bytes int) {
	if bytes > 0 {
		v.raise(datagramsLost, s.PID, packet, "at least %d bytes of datagrams are beyond repair", bytes)
	} else {
		v.raise(datagramsLost, s.PID, packet, "sections are lost, and no parity is there to repair them")
	}
}

// limits returns the descriptor that governs a stream, if it is right about its kind and its values mean something.
func (m *Measure) limits(kind terminal.Kind) *psisi.TimeSliceFEC {
	if c := m.Component; c != nil && c.Descriptor != nil && defined(c.Descriptor) && terminal.KindOf(c.Descriptor) == kind {
		return c.Descriptor
	}
	return nil
}

// checkSection judges the real-time parameters of a whole section against
// its neighbours, where nothing is lost in between. It reports whether its address is right.
func (v *Verifier) checkSection(m *Measure, f *terminal.Frame, i int) (addressed bool) {
	s := &f.Sections[i]
	raise := func(code *Code, format string, args ...any) { v.raise(code, m.PID, s.Packet, format, args...) }
	var previous, next *terminal.Section
	if i > 0 && !s.AfterLoss {
		previous = &f.Sections[i-1]
	}
	if i+1 < len(f.Sections) && !f.Sections[i+1].AfterLoss {
		next = &f.Sections[i+1]
	}
	isFirst, isLast := i == 0 && !f.StartLost, i+1 == len(f.Sections) && !f.EndLost

	if (next != nil || isLast) && s.FrameBoundary != isLast {
		raise(frameBoundary, "frame_boundary is %d in section %d of %d", bit(s.FrameBoundary), i+1, len(f.Sections))
	}
	if !s.Parity && s.Last > 0 {
		raise(datagramMalformed, "a datagram takes %d sections; with time slicing or MPE-FEC it must take one", int(s.Last)+1)
	}
	if !f.Kind.FEC {
		if !s.TableBoundary {
			raise(tableBoundary, "table_boundary is 0; without MPE-FEC it must be 1")
		}
		if s.Address != mpe.NoAddress {
			raise(frameAddress, "the address is %d; without MPE-FEC it must be all ones", s.Address)
		}
		return true
	}
	if endsTable := isLast || next != nil && next.Parity != s.Parity; (next != nil || isLast) && s.TableBoundary != endsTable {
		raise(tableBoundary, "table_boundary is %d in section %d of %d, and must be %d", bit(s.TableBoundary), i+1, len(f.Sections), bit(endsTable))
	}

	want := int(s.Address)
	switch {
	case isFirst && s.Parity || previous != nil && previous.Parity && !s.Parity:
		raise(frameAddress, "parity comes before a datagram of its frame, or without any")
		return false
	case s.Parity:
		want = int(s.Number) * s.Size
		v.checkColumn(m, f, previous, s, isLast)
	case isFirst:
		want = 0
	case previous != nil && previous.Whole && m.wrongAddress == previous.Packet:
		// After a wrong address either count is right: the one that it broke, or the one that it began.
		if m.dueAddress+previous.Size != want {
			want = previous.End()
		}
	case previous != nil && previous.Whole:
		want = previous.End()
	}
	if int(s.Address) != want {
		m.wrongAddress, m.dueAddress = s.Packet, want
		raise(frameAddress, "the address is %d where %d is due", s.Address, want)
	}
	return int(s.Address) == want
}

func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}

func (v *Verifier) checkColumn(m *Measure, f *terminal.Frame, previous, s *terminal.Section, isLast bool) {
	raise := func(code *Code, format string, args ...any) { v.raise(code, m.PID, s.Packet, format, args...) }
	due, first := int(s.Number), f.FirstParity()
	if previous != nil {
		due = bit(previous.Parity) * (int(previous.Number) + 1)
	}
	switch {
	case s.Last >= mpefec.ParityColumns || s.Number > s.Last || isLast && s.Number != s.Last:
		raise(framePuncturing, "column %d has last_section_number %d, in a frame that ends with column %d", s.Number, s.Last, f.Sections[len(f.Sections)-1].Number)
	case int(s.Number) != due:
		raise(framePuncturing, "parity column %d comes where %d is due", s.Number, due)
	case first.Whole && s.Last != first.Last:
		raise(framePuncturing, "last_section_number changes from %d to %d within a frame", first.Last, s.Last)
	}
	if first.Whole && s.Padding != first.Padding {
		raise(framePadding, "padding_columns changes from %d to %d within a frame", first.Padding, s.Padding)
	}
	if !mpefec.ValidRows(s.Size) || first.Whole && s.Size != first.Size {
		raise(descriptorRows, "a parity column has %d rows; all must have 256, 512, 768 or 1024", s.Size)
	}
}

// checkCode judges a frame's size and padding, and computes its parity again.
func (v *Verifier) checkCode(m *Measure, f *terminal.Frame, parity *terminal.Section, addressed bool) {
	rows := parity.Size
	if !mpefec.ValidRows(rows) {
		return
	}
	if d := m.limits(f.Kind); d != nil && d.FrameSize.Rows() != rows {
		v.content.raise(descriptorRows, m.PID, parity.Packet, "descriptor 0x77 says %d rows, and the frame has %d", d.FrameSize.Rows(), rows)
	}
	table := v.table[:0]
	for i := 0; !f.Sections[i].Parity; i++ {
		s := &f.Sections[i]
		if !s.Whole || int(s.Address) != len(table) || f.Sections[i+1].AfterLoss && !s.TableBoundary {
			return
		}
		table = append(table, s.Payload()...)
	}
	v.table = table
	columns := mpefec.Columns(len(table), rows)
	if columns == 0 || !addressed {
		return
	}
	if columns > mpefec.DataColumns {
		v.raise(frameAddress, m.PID, f.Start(), "%d bytes of datagrams do not fit a frame of %d rows", len(table), rows)
		return
	}
	if want := mpefec.DataColumns - columns; int(parity.Padding) != want {
		v.raise(framePadding, m.PID, parity.Packet, "padding_columns is %d, and %d bytes in %d rows leave %d", parity.Padding, len(table), rows, want)
	}
	m.measureCode(rows, columns, int(parity.Last)+1)

	encoder := &v.encoders[rows/mpefec.RowStep-1]
	if *encoder == nil {
		*encoder, _ = mpefec.NewEncoder(rows) // the rows are valid
	}
	want := (*encoder).Parity(table, min(int(parity.Last)+1, mpefec.ParityColumns))
	for i := range f.Sections {
		s := &f.Sections[i]
		if s.Parity && s.Whole && s.Size == rows && s.End() <= len(want) && !bytes.Equal(s.Payload(), want[s.Address:s.End()]) {
			v.raise(frameParity, m.PID, s.Packet, "parity column %d is not the RS(255,191) parity of the frame's datagrams", s.Number)
			return
		}
	}
}
