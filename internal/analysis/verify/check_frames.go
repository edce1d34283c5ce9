package verify

import (
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

// frameCheck judges each burst or MPE-FEC frame by itself: its losses, the real-time parameters of
// its sections but for delta-t, and its parity. The parity is in check_frames_parity.go.
type frameCheck struct {
	findings *findings

	misaddressed perPID[misaddressedSection]
	parity       *parityAuditor
}

// misaddressedSection is the latest section of a stream that had a wrong address.
type misaddressedSection struct {
	packet     int64
	dueAddress int
}

// sectionInFrame is a whole section, and what is known of its place in its frame.
type sectionInFrame struct {
	pid     ts.PID
	frame   *terminal.Frame
	section *terminal.Section
	index   int
	// previous and next are its neighbours. Each is nil if there is none, or if something is lost
	// in between.
	previous, next *terminal.Section
	// isFirst and isLast say that it surely is the first or the last section of the frame.
	isFirst, isLast bool
}

func (c *frameCheck) subscribe(on *events) {
	c.parity = &parityAuditor{findings: c.findings}

	on.end.add(c.parity.finish)
	on.frame.add(c.checkFrame)
	on.loss.add(c.reportLoss)
}

func (c *frameCheck) reportLoss(s *terminal.Stream, packet int64, bytes int) {
	if bytes > 0 {
		c.findings.raise(datagramsLost, s.PID, packet, "at least %d bytes of datagrams are beyond repair", bytes)
	} else {
		c.findings.raise(datagramsLost, s.PID, packet, "sections are lost, and no parity is there to repair them")
	}
}

func (c *frameCheck) checkFrame(m *Measure, f *terminal.Frame) {
	if f.Damaged && !f.Unrepaired {
		c.findings.raise(frameDamaged, m.PID, f.Start(),
			"sections of the frame are lost or damaged; its datagrams are all there after MPE-FEC")
	}

	addressesAreRight := true

	for i := range f.Sections {
		if !f.Sections[i].Whole {
			continue
		}

		var s sectionInFrame
		s.locate(m.PID, f, i)

		if !c.checkSection(&s) {
			addressesAreRight = false
		}
	}

	if parity := f.FirstParity(); parity != nil && parity.Whole {
		c.checkCode(m, f, parity, addressesAreRight)
	}
}

// locate makes a zero s stand for the section of a frame that has the index i.
func (s *sectionInFrame) locate(pid ts.PID, f *terminal.Frame, i int) {
	last := len(f.Sections) - 1

	s.pid = pid
	s.frame = f
	s.section = &f.Sections[i]
	s.index = i
	s.isFirst = i == 0 && !f.StartLost
	s.isLast = i == last && !f.EndLost

	if i > 0 && !s.section.AfterLoss {
		s.previous = &f.Sections[i-1]
	}

	if i < last && !f.Sections[i+1].AfterLoss {
		s.next = &f.Sections[i+1]
	}
}

// raise counts a fault in one section.
func (c *frameCheck) raise(s *sectionInFrame, code *Code, format string, args ...any) {
	c.findings.raise(code, s.pid, s.section.Packet, format, args...)
}

// checkSection judges the real-time parameters of a section against its neighbours. It reports
// whether the section's address is right.
func (c *frameCheck) checkSection(s *sectionInFrame) bool {
	section := s.section
	knowsWhatFollows := s.next != nil || s.isLast

	if knowsWhatFollows && section.FrameBoundary != s.isLast {
		c.raise(s, frameBoundary, "frame_boundary is %d in section %d of %d",
			bit(section.FrameBoundary), s.index+1, len(s.frame.Sections))
	}

	if !section.Parity && section.Last > 0 {
		c.raise(s, datagramMalformed,
			"a datagram takes %d sections; with time slicing or MPE-FEC it must take one", int(section.Last)+1)
	}

	if !s.frame.Kind.FEC {
		c.checkSectionWithoutFEC(s)

		return true
	}

	endsTable := s.isLast || s.next != nil && s.next.Parity != section.Parity
	if knowsWhatFollows && section.TableBoundary != endsTable {
		c.raise(s, tableBoundary, "table_boundary is %d in section %d of %d, and must be %d",
			bit(section.TableBoundary), s.index+1, len(s.frame.Sections), bit(endsTable))
	}

	startsWithParity := s.isFirst && section.Parity
	followsParity := s.previous != nil && s.previous.Parity && !section.Parity

	if startsWithParity || followsParity {
		c.raise(s, frameAddress, "parity comes before a datagram of its frame, or without any")

		return false
	}

	if section.Parity {
		c.checkColumn(s)
	}

	return c.checkAddress(s)
}

// checkSectionWithoutFEC judges the parameters that have fixed values under time slicing alone.
func (c *frameCheck) checkSectionWithoutFEC(s *sectionInFrame) {
	if !s.section.TableBoundary {
		c.raise(s, tableBoundary, "table_boundary is 0; without MPE-FEC it must be 1")
	}

	if s.section.Address != mpe.NoAddress {
		c.raise(s, frameAddress, "the address is %d; without MPE-FEC it must be all ones", s.section.Address)
	}
}

// checkAddress reports whether a section has the address that is due.
func (c *frameCheck) checkAddress(s *sectionInFrame) bool {
	due := c.dueAddress(s)
	if int(s.section.Address) == due {
		return true
	}

	*c.misaddressed.at(s.pid) = misaddressedSection{packet: s.section.Packet, dueAddress: due}
	c.raise(s, frameAddress, "the address is %d where %d is due", s.section.Address, due)

	return false
}

// dueAddress returns the address that a section must have. Where that cannot be told, it returns
// the address that the section has.
func (c *frameCheck) dueAddress(s *sectionInFrame) int {
	address := int(s.section.Address)

	switch {
	case s.section.Parity:
		return int(s.section.Number) * s.section.Size
	case s.isFirst:
		return 0
	case s.previous == nil || !s.previous.Whole:
		return address
	}

	// After a wrong address either count is right: the one that it broke, or the one that it began.
	wrong := c.misaddressed[s.pid]
	if wrong != nil && wrong.packet == s.previous.Packet && wrong.dueAddress+s.previous.Size == address {
		return address
	}

	return s.previous.End()
}

// checkColumn judges the header of an MPE-FEC section, which carries one parity column.
func (c *frameCheck) checkColumn(s *sectionInFrame) {
	column := s.section
	first := s.frame.FirstParity()
	due := dueColumn(s)

	switch {
	case column.Last >= mpefec.ParityColumns || column.Number > column.Last || s.isLast && column.Number != column.Last:
		final := &s.frame.Sections[len(s.frame.Sections)-1]
		c.raise(s, framePuncturing, "column %d has last_section_number %d, in a frame that ends with column %d",
			column.Number, column.Last, final.Number)
	case int(column.Number) != due:
		c.raise(s, framePuncturing, "parity column %d comes where %d is due", column.Number, due)
	case first.Whole && column.Last != first.Last:
		c.raise(s, framePuncturing,
			"last_section_number changes from %d to %d within a frame", first.Last, column.Last)
	}

	if first.Whole && column.Padding != first.Padding {
		c.raise(s, framePadding,
			"padding_columns changes from %d to %d within a frame", first.Padding, column.Padding)
	}

	if !mpefec.ValidRows(column.Size) || first.Whole && column.Size != first.Size {
		c.raise(s, descriptorRows,
			"a parity column has %d rows; all must have 256, 512, 768 or 1024", column.Size)
	}
}

// dueColumn returns the number that a parity column must have. After a loss any number will do.
func dueColumn(s *sectionInFrame) int {
	switch {
	case s.previous == nil:
		return int(s.section.Number)
	case s.previous.Parity:
		return int(s.previous.Number) + 1
	default:
		return 0
	}
}
