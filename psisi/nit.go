package psisi

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// NIT is a network information table or a bouquet association table, which
// have one syntax (EN 300 468, 5.2.1 and 5.2.2).
type NIT struct {
	TableID     ts.TableID // TableNIT, TableNITOther or TableBAT
	ID          uint16     // network_id or bouquet_id
	Version     uint8
	Descriptors []Descriptor
	Multiplexes []Multiplex
}

// Multiplex describes one transport stream of a network or bouquet.
type Multiplex struct {
	TransportStreamID uint16
	OriginalNetworkID uint16
	Descriptors       []Descriptor
}

// Sections returns the table as it goes on air. The first loop ends before the
// second begins, and a multiplex's description is never split (TR 101 211, 4.1.11).
func (t *NIT) Sections() ([]ts.Section, error) {
	const room = maxBody - 4
	descriptors, err := MarshalDescriptors(t.Descriptors)
	if err != nil {
		return nil, err
	}
	var entries, bodies [][]byte
	for _, m := range t.Multiplexes {
		loop, err := marshalLoop(m.Descriptors)
		if err != nil {
			return nil, err
		}
		entry := wire.Builder{}.U16(m.TransportStreamID).U16(m.OriginalNetworkID).Loop12(loop)
		if len(entry) > room {
			return nil, fmt.Errorf("the entry of transport stream %d is %w: %d bytes, the limit is %d", m.TransportStreamID, ErrTooLong, len(entry), room)
		}
		entries = append(entries, entry)
	}
	for len(bodies) == 0 || len(descriptors)+len(entries) > 0 {
		var first, second []byte
		first, descriptors = wire.Take(descriptors, room)
		if len(descriptors) == 0 {
			second, entries = wire.Take(entries, room-len(first))
		}
		bodies = append(bodies, wire.Builder{}.Loop12(first).Loop12(second))
	}
	return NumberSections(ts.Header{TableID: t.TableID, Private: true, Extension: t.ID, Version: t.Version}, bodies)
}

// ParseNIT reads a NIT or a BAT.
func ParseNIT(sections ...ts.Section) (*NIT, error) {
	t := new(NIT)
	return t, readSections("NIT or BAT", sections, []ts.TableID{TableNIT, TableNITOther, TableBAT}, func(h ts.Header, r *wire.Reader) {
		t.TableID, t.ID, t.Version = h.TableID, h.Extension, h.Version
		t.Descriptors = append(t.Descriptors, readLoop12(r)...)
		for loop := r.Loop12(); loop.More(); {
			t.Multiplexes = append(t.Multiplexes, Multiplex{loop.U16(), loop.U16(), readLoop12(loop)})
		}
	})
}
