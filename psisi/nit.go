package psisi

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// nitRoom is how many bytes the two loops of a section can hold together.
const nitRoom = maxBody - 2*loopLengthSize

// NIT is a network information table or a bouquet association table (BAT). The two have the same syntax
// (EN 300 468, 5.2.1 and 5.2.2).
//
//	reserved:4 descriptors_length:12 descriptors reserved:4 transport_stream_loop_length:12 multiplexes
type NIT struct {
	TableID     ts.TableID // TableNIT, TableNITOther or TableBAT
	ID          uint16     // network_id or bouquet_id
	Version     uint8
	Descriptors []Descriptor // about the whole network or bouquet
	Multiplexes []Multiplex
}

// Multiplex is an entry of a NIT or a BAT. It describes one transport stream.
//
//	transport_stream_id:16 original_network_id:16 reserved:4 descriptors_length:12 descriptors
type Multiplex struct {
	TransportStreamID uint16
	OriginalNetworkID uint16
	Descriptors       []Descriptor
}

// Sections returns the table as it goes on air. The table's own descriptors end before the multiplexes
// begin, and a multiplex's entry is never split (TR 101 211, 4.1.11). The error wraps [ErrTooLong] if an
// entry does not fit one section.
func (t *NIT) Sections() ([]ts.Section, error) {
	descriptors, err := MarshalDescriptors(t.Descriptors)
	if err != nil {
		return nil, err
	}

	var entries [][]byte

	for _, multiplex := range t.Multiplexes {
		entry, err := multiplex.marshal()
		if err != nil {
			return nil, err
		}

		entries = append(entries, entry)
	}

	var bodies [][]byte

	for len(bodies) == 0 || len(descriptors) > 0 || len(entries) > 0 {
		var firstLoop, secondLoop []byte

		firstLoop, descriptors = wire.Take(descriptors, nitRoom)
		if len(descriptors) == 0 {
			secondLoop, entries = wire.Take(entries, nitRoom-len(firstLoop))
		}

		bodies = append(bodies, wire.Builder{}.Loop12(firstLoop).Loop12(secondLoop))
	}

	header := ts.Header{TableID: t.TableID, Private: true, Extension: t.ID, Version: t.Version}

	return NumberSections(header, bodies)
}

func (m Multiplex) marshal() ([]byte, error) {
	loop, err := marshalLoop(m.Descriptors)
	if err != nil {
		return nil, err
	}

	entry := wire.Builder{}.U16(m.TransportStreamID).U16(m.OriginalNetworkID).Loop12(loop)
	if len(entry) > nitRoom {
		return nil, fmt.Errorf("the entry of transport stream %d is %w: %d bytes, the limit is %d",
			m.TransportStreamID, ErrTooLong, len(entry), nitRoom)
	}

	return entry, nil
}

// ParseNIT reads a NIT or a BAT from its sections.
func ParseNIT(sections ...ts.Section) (*NIT, error) {
	t := new(NIT)
	ids := []ts.TableID{TableNIT, TableNITOther, TableBAT}
	err := readSections("NIT or BAT", sections, ids, t.readSection)

	return t, err
}

func (t *NIT) readSection(header ts.Header, r *wire.Reader) {
	t.TableID = header.TableID
	t.ID = header.Extension
	t.Version = header.Version
	t.Descriptors = append(t.Descriptors, readLoop(r)...)

	entries := r.Loop12()
	for entries.More() {
		t.Multiplexes = append(t.Multiplexes, Multiplex{
			TransportStreamID: entries.U16(),
			OriginalNetworkID: entries.U16(),
			Descriptors:       readLoop(entries),
		})
	}
}
