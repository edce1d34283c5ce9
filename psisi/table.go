package psisi

import (
	"errors"
	"fmt"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// These PIDs have a fixed use (EN 300 468, table 1). The BAT shares the PID of the SDT, and the TOT
// shares the PID of the TDT.
const (
	PIDPAT ts.PID = 0x0000
	PIDCAT ts.PID = 0x0001
	PIDNIT ts.PID = 0x0010
	PIDSDT ts.PID = 0x0011
	PIDTDT ts.PID = 0x0014

	// FirstFreePID is the lowest PID that neither MPEG nor DVB reserves.
	FirstFreePID ts.PID = 0x0020
)

// These are the values of table_id (EN 300 468, table 2).
const (
	TablePAT      ts.TableID = 0x00 // program association table
	TableCAT      ts.TableID = 0x01 // conditional access table
	TablePMT      ts.TableID = 0x02 // program map table
	TableNIT      ts.TableID = 0x40 // network information table of this network
	TableNITOther ts.TableID = 0x41 // network information table of another network
	TableSDT      ts.TableID = 0x42 // service description table of this multiplex
	TableSDTOther ts.TableID = 0x46 // service description table of another multiplex
	TableBAT      ts.TableID = 0x4A // bouquet association table
	TableTDT      ts.TableID = 0x70 // time and date table
	TableTOT      ts.TableID = 0x73 // time offset table
)

const (
	maxSectionSize = 1024
	maxBody        = maxSectionSize - ts.LongOverhead
	maxSections    = 256

	// loopLengthSize is the size of the field before a loop: 4 other bits and a length of 12.
	loopLengthSize = 2
	loopLengthMask = 0x0FFF
)

// A PID goes on air in 16 bits, of which the first three are reserved.
const (
	pidReservedBits = 0xE000
	pidMask         = 0x1FFF
)

// ErrTooLong marks a table or a descriptor with more in it than its format holds.
var ErrTooLong = errors.New("too long")

// NumberSections makes one section of a sub-table from each body. Every section gets the header, with
// section_number and last_section_number filled in. The error wraps [ErrTooLong] if there are more than
// 256 bodies.
func NumberSections(header ts.Header, bodies [][]byte) ([]ts.Section, error) {
	if len(bodies) > maxSections {
		return nil, fmt.Errorf("table 0x%02X is %w: %d sections, the limit is %d",
			header.TableID, ErrTooLong, len(bodies), maxSections)
	}

	header.Last = uint8(len(bodies) - 1)
	sections := make([]ts.Section, len(bodies))

	for i, body := range bodies {
		header.Number = uint8(i)
		sections[i] = header.Append(nil, body)
	}

	return sections, nil
}

// packEntries joins whole entries, in their order, into as few pieces of at most room bytes as they
// need. There is always at least one piece. No entry may be larger than room.
func packEntries(entries [][]byte, room int) (pieces [][]byte) {
	for len(pieces) == 0 || len(entries) > 0 {
		var piece []byte
		piece, entries = wire.Take(entries, room)
		pieces = append(pieces, piece)
	}

	return pieces
}

// readSections checks that each section is whole and has one of the table ids, and hands its header and
// its body to read. The name stands for the table in errors.
func readSections(
	name string, sections []ts.Section, ids []ts.TableID, read func(ts.Header, *wire.Reader),
) error {
	for _, section := range sections {
		header, body, err := section.Parse()
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}

		if !slices.Contains(ids, header.TableID) {
			return fmt.Errorf("%w %s: table_id 0x%02X, need 0x%02X",
				ts.ErrMalformed, name, header.TableID, ids[0])
		}

		r := wire.NewReader(body)
		read(header, r)

		if r.Err() != nil {
			return fmt.Errorf("%w %s, section %d: %w", ts.ErrMalformed, name, header.Number, r.Err())
		}
	}

	return nil
}

func appendPID(b wire.Builder, pid ts.PID) wire.Builder {
	return b.U16(pidReservedBits | uint16(pid))
}

func readPID(r *wire.Reader) ts.PID {
	return ts.PID(r.U16() & pidMask)
}
