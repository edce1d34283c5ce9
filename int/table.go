// Package ipmac writes and reads the IP/MAC notification table (INT), which tells a receiver where
// the datagrams for an address are on air, and the signalling that leads to that table.
//
// A receiver finds the INT's service by a linkage in the NIT or a BAT ([LinkageData]), and the INT's
// stream by a descriptor in the PMT ([NotificationSelector]). Each [Entry] of the [Table] then pairs
// addresses with a [StreamLocation].
//
// The package follows EN 301 192 V1.7.1, clause 8, to which its numbers of clauses and tables refer.
// Its folder is named int, but a package of that name would hide Go's own type.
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

// String returns the id in hexadecimal, such as "0xFFF001".
func (p PlatformID) String() string {
	return fmt.Sprintf("0x%06X", uint32(p))
}

// Hash returns platform_id_hash, which is the XOR of the id's three bytes (8.4.4.1).
func (p PlatformID) Hash() uint8 {
	return uint8(p>>16 ^ p>>8 ^ p)
}

// Table is one sub-table of the INT (8.4.4). Each of its sections has a long header, whose extension
// is action_type and platform_id_hash, and then this body:
//
//	platform_id:24 processing_order:8 platform_loop { target_loop operational_loop }…
//
// Each loop is 4 reserved bits, a length of 12 bits, and descriptors.
type Table struct {
	Platform PlatformID

	// Action is action_type, such as [ActionLocate].
	Action uint8

	Version         uint8
	ProcessingOrder uint8

	// Descriptors is the platform loop, which describes the platform as a whole.
	Descriptors []psisi.Descriptor

	Entries []Entry
}

// Entry is one pair of loops in a [Table].
type Entry struct {
	// Targets names the addresses or receivers to which the entry applies.
	Targets []psisi.Descriptor

	// Operational says what applies to the targets, such as where their stream is. An operational
	// descriptor governs the locations that follow it.
	Operational []psisi.Descriptor
}

const (
	// platformFieldsSize is the size of platform_id and processing_order.
	platformFieldsSize = 4

	// loopHeaderSize is the size of the length before each loop.
	loopHeaderSize = 2

	// sectionRoom is what a section has for its platform descriptors and its entries.
	sectionRoom = ts.MaxSectionSize - ts.LongOverhead - platformFieldsSize - loopHeaderSize
)

// Sections returns the sub-table as it goes on air. An entry that is too long for one section
// becomes several entries, each with some of the targets and the whole operational loop. The error
// wraps [psisi.ErrTooLong] if an operational loop leaves no room for that.
func (t *Table) Sections() ([]ts.Section, error) {
	descriptors, err := psisi.MarshalDescriptors(t.Descriptors)
	if err != nil {
		return nil, err
	}

	var entries [][]byte

	for _, entry := range t.Entries {
		parts, err := entry.marshal()
		if err != nil {
			return nil, err
		}

		entries = append(entries, parts...)
	}

	header := ts.Header{
		TableID:   TableID,
		Private:   true,
		Extension: uint16(t.Action)<<8 | uint16(t.Platform.Hash()),
		Version:   t.Version,
	}

	return psisi.NumberSections(header, t.bodies(descriptors, entries))
}

// bodies packs encoded platform descriptors and entries into the bodies of one or more sections. The
// entries begin only when all platform descriptors have a place.
func (t *Table) bodies(descriptors, entries [][]byte) [][]byte {
	var bodies [][]byte

	for len(bodies) == 0 || len(descriptors)+len(entries) > 0 {
		var platformLoop, entryLoops []byte

		platformLoop, descriptors = wire.Take(descriptors, sectionRoom)
		if len(descriptors) == 0 {
			entryLoops, entries = wire.Take(entries, sectionRoom-len(platformLoop))
		}

		body := wire.Builder{}.
			U24(uint32(t.Platform)).
			U8(t.ProcessingOrder).
			Loop12(platformLoop).
			Bytes(entryLoops)
		bodies = append(bodies, body)
	}

	return bodies
}

// marshal encodes the entry as one or more entries, each of which fits a section.
func (e Entry) marshal() ([][]byte, error) {
	targets, err := psisi.MarshalDescriptors(e.Targets)
	if err != nil {
		return nil, err
	}

	operational, err := psisi.MarshalDescriptors(e.Operational)
	if err != nil {
		return nil, err
	}

	operationalLoop := bytes.Join(operational, nil)
	targetRoom := sectionRoom - 2*loopHeaderSize - len(operationalLoop)

	var parts [][]byte

	for len(parts) == 0 || len(targets) > 0 {
		var targetLoop []byte
		targetLoop, targets = wire.Take(targets, targetRoom)

		noTargetFits := len(targetLoop) == 0 && len(targets) > 0
		if targetRoom < 0 || noTargetFits {
			return nil, fmt.Errorf("an operational loop of %d bytes is %w for a section",
				len(operationalLoop), psisi.ErrTooLong)
		}

		parts = append(parts, wire.Builder{}.Loop12(targetLoop).Loop12(operationalLoop))
	}

	return parts, nil
}

// Parse reads the sections of one sub-table in their order, or any one of those sections. It does
// not check platform_id_hash, which is the low byte of the header's extension.
func Parse(sections ...ts.Section) (*Table, error) {
	table := new(Table)

	for _, section := range sections {
		if err := table.addSection(section); err != nil {
			return nil, err
		}
	}

	return table, nil
}

// addSection adds the descriptors and entries of a section to the table.
func (t *Table) addSection(section ts.Section) error {
	header, body, err := section.Parse()
	if err != nil {
		return fmt.Errorf("INT: %w", err)
	}

	r := wire.NewReader(body)
	if header.TableID != TableID {
		r.Failf("table_id 0x%02X, need 0x%02X", header.TableID, TableID)
	}

	t.Action = uint8(header.Extension >> 8)
	t.Version = header.Version
	t.Platform = PlatformID(r.U24())
	t.ProcessingOrder = r.U8()
	t.Descriptors = append(t.Descriptors, readLoop(r)...)

	for r.More() {
		t.Entries = append(t.Entries, Entry{Targets: readLoop(r), Operational: readLoop(r)})
	}

	if r.Err() != nil {
		return fmt.Errorf("%w INT, section %d: %w", ts.ErrMalformed, header.Number, r.Err())
	}

	return nil
}

// readLoop reads a loop of descriptors, and leaves any failure in the reader.
func readLoop(r *wire.Reader) []psisi.Descriptor {
	descriptors, err := psisi.ParseDescriptors(r.Loop12().Rest(), Decode)
	if err != nil {
		r.Failf("%w", err)
	}

	return descriptors
}
