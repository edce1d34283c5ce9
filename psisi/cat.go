package psisi

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// catExtension holds the reserved bits that lie where other tables have table_id_extension.
const catExtension = 0xFFFF

// CAT is the conditional access table (ISO/IEC 13818-1, 2.4.4.6). Its body is one loop of descriptors,
// such as [CA].
type CAT struct {
	Version     uint8
	Descriptors []Descriptor
}

// Sections returns the table as it goes on air.
func (t *CAT) Sections() ([]ts.Section, error) {
	descriptors, err := MarshalDescriptors(t.Descriptors)
	if err != nil {
		return nil, err
	}

	header := ts.Header{TableID: TableCAT, Extension: catExtension, Version: t.Version}

	return NumberSections(header, packEntries(descriptors, maxBody))
}

// ParseCAT reads a CAT from its sections.
func ParseCAT(sections ...ts.Section) (*CAT, error) {
	t := new(CAT)
	err := readSections("CAT", sections, []ts.TableID{TableCAT}, t.readSection)

	return t, err
}

func (t *CAT) readSection(header ts.Header, r *wire.Reader) {
	t.Version = header.Version
	t.Descriptors = append(t.Descriptors, decodeLoop(r, r.Rest())...)
}
