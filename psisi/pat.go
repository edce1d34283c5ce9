package psisi

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// PAT is the program association table, which leads to the PMT of each service (ISO/IEC 13818-1,
// 2.4.4.3).
type PAT struct {
	TransportStreamID uint16
	Version           uint8
	Programs          []Program
}

// Program is an entry of the PAT. It gives the PID of a service's PMT, or of the NIT if Number is 0.
//
//	program_number:16 reserved:3 PID:13
type Program struct {
	Number uint16
	PID    ts.PID
}

// Sections returns the table as it goes on air.
func (t *PAT) Sections() ([]ts.Section, error) {
	var entries [][]byte

	for _, program := range t.Programs {
		entry := wire.Builder{}.U16(program.Number)
		entries = append(entries, appendPID(entry, program.PID))
	}

	header := ts.Header{TableID: TablePAT, Extension: t.TransportStreamID, Version: t.Version}

	return NumberSections(header, packEntries(entries, maxBody))
}

// ParsePAT reads a PAT from its sections.
func ParsePAT(sections ...ts.Section) (*PAT, error) {
	t := new(PAT)
	err := readSections("PAT", sections, []ts.TableID{TablePAT}, t.readSection)

	return t, err
}

func (t *PAT) readSection(header ts.Header, r *wire.Reader) {
	t.TransportStreamID = header.Extension
	t.Version = header.Version

	for r.More() {
		t.Programs = append(t.Programs, Program{
			Number: r.U16(),
			PID:    readPID(r),
		})
	}
}
