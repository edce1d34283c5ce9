// Package ipmac writes and reads the IP/MAC notification table (INT) and the
// signalling that leads to it (EN 301 192 V1.7.1, clause 8).
//
// Its folder is named int; a package of that name would hide Go's own type.
package ipmac

import (
	"bytes"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// TableID is the table_id of the INT.
const TableID ts.TableID = 0x4C

// ActionLocate is the action_type of a sub-table that locates IP/MAC streams.
const ActionLocate = 0x01

// PlatformID is the 24-bit label of an IP/MAC platform.
type PlatformID uint32

func (p PlatformID) String() string { return fmt.Sprintf("0x%06X", uint32(p)) }

// Hash returns platform_id_hash (8.4.4.1).
func (p PlatformID) Hash() uint8 { return uint8(p>>16 ^ p>>8 ^ p) }

// Table is one sub-table of the INT (8.4.4). After the long header, whose
// extension is action_type and platform_id_hash:
//
//	platform_id:24 processing_order:8 platform_loop { target_loop operational_loop }…
type Table struct {
	Platform        PlatformID
	Action          uint8
	Version         uint8
	ProcessingOrder uint8
	Descriptors     []psisi.Descriptor
	Entries         []Entry
}

// Entry tells the receivers that Targets name what applies to them. An
// operational descriptor governs the locations that follow it.
type Entry struct {
	Targets     []psisi.Descriptor
	Operational []psisi.Descriptor
}

// room is what a section has for its platform descriptors and entries.
const room = ts.MaxSectionSize - ts.LongOverhead - 6

// Sections returns the sub-table as it goes on air. An entry too long for one
// section becomes several, each with some of the targets and the whole
// operational loop.
func (t *Table) Sections() ([]ts.Section, error) {
	descriptors, err := psisi.MarshalDescriptors(t.Descriptors)
	if err != nil {
		return nil, err
	}
	var entries, bodies [][]byte
	for _, e := range t.Entries {
		if entries, err = e.appendTo(entries); err != nil {
			return nil, err
		}
	}
	for len(bodies) == 0 || len(descriptors)+len(entries) > 0 {
		var first, second []byte
		first, descriptors = wire.Take(descriptors, room)
		if len(descriptors) == 0 {
			second, entries = wire.Take(entries, room-len(first))
		}
		bodies = append(bodies, wire.Builder{}.U24(uint32(t.Platform)).U8(t.ProcessingOrder).Loop12(first).Bytes(second))
	}
	extension := uint16(t.Action)<<8 | uint16(t.Platform.Hash())
	return psisi.NumberSections(ts.Header{TableID: TableID, Private: true, Extension: extension, Version: t.Version}, bodies)
}

func (e Entry) appendTo(entries [][]byte) ([][]byte, error) {
	targets, err := psisi.MarshalDescriptors(e.Targets)
	if err != nil {
		return nil, err
	}
	encoded, err := psisi.MarshalDescriptors(e.Operational)
	if err != nil {
		return nil, err
	}
	operational := bytes.Join(encoded, nil)
	free := room - 4 - len(operational)
	for {
		var loop []byte
		loop, targets = wire.Take(targets, free)
		if free < 0 || len(loop) == 0 && len(targets) > 0 {
			return nil, fmt.Errorf("an operational loop of %d bytes is %w for a section", len(operational), psisi.ErrTooLong)
		}
		entries = append(entries, wire.Builder{}.Loop12(loop).Loop12(operational))
		if len(targets) == 0 {
			return entries, nil
		}
	}
}

// Parse reads the sections of one sub-table in order, or any one of them. It
// does not judge platform_id_hash, which is the low byte of the header's extension.
func Parse(sections ...ts.Section) (*Table, error) {
	t := new(Table)
	for _, section := range sections {
		header, body, err := section.Parse()
		if err != nil {
			return nil, fmt.Errorf("INT: %w", err)
		}
		r := wire.NewReader(body)
		if header.TableID != TableID {
			r.Failf("table_id 0x%02X, need 0x%02X", header.TableID, TableID)
		}
		t.Action, t.Version = uint8(header.Extension>>8), header.Version
		t.Platform, t.ProcessingOrder = PlatformID(r.U24()), r.U8()
		t.Descriptors = append(t.Descriptors, readLoop(r)...)
		for r.More() {
			t.Entries = append(t.Entries, Entry{readLoop(r), readLoop(r)})
		}
		if r.Err() != nil {
			return nil, fmt.Errorf("%w INT, section %d: %w", ts.ErrMalformed, header.Number, r.Err())
		}
	}
	return t, nil
}

func readLoop(r *wire.Reader) []psisi.Descriptor {
	list, err := psisi.ParseDescriptors(r.Loop12().Rest(), Decode)
	if err != nil {
		r.Failf("%w", err)
	}
	return list
}
