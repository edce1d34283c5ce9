package psisi

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// PAT is the program association table (ISO/IEC 13818-1, 2.4.4.3).
type PAT struct {
	TransportStreamID uint16
	Version           uint8
	Programs          []Program
}

// Program gives the PID of a service's PMT, or of the NIT if Number is 0.
type Program struct {
	Number uint16
	PID    ts.PID
}

// Sections returns the table as it goes on air.
func (t *PAT) Sections() ([]ts.Section, error) {
	var entries [][]byte
	for _, p := range t.Programs {
		entries = append(entries, wire.Builder{}.U16(p.Number).U16(reservedPID(p.PID)))
	}
	return NumberSections(ts.Header{TableID: TablePAT, Extension: t.TransportStreamID, Version: t.Version}, bodiesOf(entries))
}

// ParsePAT reads a PAT.
func ParsePAT(sections ...ts.Section) (*PAT, error) {
	t := new(PAT)
	return t, readSections("PAT", sections, []ts.TableID{TablePAT}, func(h ts.Header, r *wire.Reader) {
		t.TransportStreamID, t.Version = h.Extension, h.Version
		for r.More() {
			t.Programs = append(t.Programs, Program{r.U16(), readPID(r)})
		}
	})
}
