package repack

// maxMarks is the most PES packets with times that may begin inside one unit.
const maxMarks = 64

// marks holds the times of the PES packets that begin in a parser's buffer. Such a time belongs to the first unit that
// starts in its packet (ISO/IEC 13818-1, 2.4.3.7).
type marks struct {
	list []mark
}

type mark struct {
	offset int
	times  times
}

// add notes that a PES packet begins at an offset.
func (m *marks) add(offset int, at times) {
	if at.isSet && len(m.list) < maxMarks {
		m.list = append(m.list, mark{offset: offset, times: at})
	}
}

// take returns the times of the unit that starts at an offset, if it has any.
func (m *marks) take(offset int) times {
	var at times

	passed := 0

	for passed < len(m.list) && m.list[passed].offset <= offset {
		at = m.list[passed].times
		passed++
	}

	m.list = m.list[:copy(m.list, m.list[passed:])]

	return at
}

// discard says that the buffer has lost its first bytes.
func (m *marks) discard(bytes int) {
	for i := range m.list {
		m.list[i].offset -= bytes
	}
}

func (m *marks) reset() {
	m.list = m.list[:0]
}
