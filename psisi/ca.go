package psisi

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// CAT is the conditional access table (ISO/IEC 13818-1, 2.4.4.6).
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
	const reserved = 0xFFFF
	return NumberSections(ts.Header{TableID: TableCAT, Extension: reserved, Version: t.Version}, bodiesOf(descriptors))
}

// ParseCAT reads a CAT.
func ParseCAT(sections ...ts.Section) (*CAT, error) {
	t := new(CAT)
	return t, readSections("CAT", sections, []ts.TableID{TableCAT}, func(h ts.Header, r *wire.Reader) {
		t.Version, t.Descriptors = h.Version, append(t.Descriptors, readLoop(r, r.Rest())...)
	})
}

// CA is the CA_descriptor (ISO/IEC 13818-1, 2.6.16). Its PID has EMMs if it stands in the CAT, and ECMs if in a PMT.
type CA struct {
	System uint16
	PID    ts.PID
	Data   []byte
}

// Raw implements Descriptor.
func (d CA) Raw() Raw {
	return Raw{tagCA, wire.Builder{}.U16(d.System).U16(reservedPID(d.PID)).Bytes(d.Data)}
}

func readCA(r *wire.Reader) Descriptor { return CA{r.U16(), readPID(r), r.Rest()} }

// ECMRepetition is the ECM_repetition_rate_descriptor (EN 301 192, 9.7).
type ECMRepetition struct {
	System uint16
	// Interval is the longest time between two ECMs. It goes on air in milliseconds.
	Interval time.Duration
	Data     []byte
}

// Raw implements Descriptor.
func (d ECMRepetition) Raw() Raw {
	return Raw{tagECMRepetition, wire.Builder{}.U16(d.System).U16(uint16(d.Interval.Milliseconds())).Bytes(d.Data)}
}

func readECMRepetition(r *wire.Reader) Descriptor {
	return ECMRepetition{r.U16(), time.Duration(r.U16()) * time.Millisecond, r.Rest()}
}
