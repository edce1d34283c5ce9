// Package psisi writes and reads the PSI of ISO/IEC 13818-1 and the SI of
// EN 300 468 that a DVB-H multiplex needs, with their descriptors and text.
//
// A table's Sections method splits it as needed. Its parser takes the sections
// of one sub-table in order, or any one of them, and what it returns refers to
// their memory.
package psisi

import (
	"errors"
	"fmt"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// PIDs with a fixed use (EN 300 468, table 1). The BAT shares the SDT's, and the TOT the TDT's.
const (
	PIDPAT ts.PID = 0x0000
	PIDCAT ts.PID = 0x0001
	PIDNIT ts.PID = 0x0010
	PIDSDT ts.PID = 0x0011
	PIDTDT ts.PID = 0x0014
	// FirstFreePID is the lowest PID that neither MPEG nor DVB reserves.
	FirstFreePID ts.PID = 0x0020
)

// Table ids (EN 300 468, table 2).
const (
	TablePAT      ts.TableID = 0x00
	TableCAT      ts.TableID = 0x01
	TablePMT      ts.TableID = 0x02
	TableNIT      ts.TableID = 0x40
	TableNITOther ts.TableID = 0x41
	TableSDT      ts.TableID = 0x42
	TableSDTOther ts.TableID = 0x46
	TableBAT      ts.TableID = 0x4A
	TableTDT      ts.TableID = 0x70
	TableTOT      ts.TableID = 0x73
)

const (
	maxSectionSize = 1024
	maxBody        = maxSectionSize - ts.LongOverhead
	maxSections    = 256
)

// ErrTooLong marks a table or descriptor with more in it than its format holds.
var ErrTooLong = errors.New("too long")

// NumberSections makes a sub-table's sections from their bodies.
func NumberSections(header ts.Header, bodies [][]byte) ([]ts.Section, error) {
	if len(bodies) > maxSections {
		return nil, fmt.Errorf("table 0x%02X is %w: %d sections, the limit is %d", header.TableID, ErrTooLong, len(bodies), maxSections)
	}
	sections := make([]ts.Section, len(bodies))
	for i, body := range bodies {
		header.Number, header.Last = uint8(i), uint8(len(bodies)-1)
		sections[i] = header.Append(nil, body)
	}
	return sections, nil
}

// bodiesOf fills as many sections' bodies as some entries need, and at least one.
func bodiesOf(entries [][]byte) (bodies [][]byte) {
	for len(bodies) == 0 || len(entries) > 0 {
		var body []byte
		body, entries = wire.Take(entries, maxBody)
		bodies = append(bodies, body)
	}
	return bodies
}

// readSections checks each section and hands its body to read.
func readSections(name string, sections []ts.Section, ids []ts.TableID, read func(ts.Header, *wire.Reader)) error {
	for _, section := range sections {
		header, body, err := section.Parse()
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if !slices.Contains(ids, header.TableID) {
			return fmt.Errorf("%w %s: table_id 0x%02X, need 0x%02X", ts.ErrMalformed, name, header.TableID, ids[0])
		}
		r := wire.NewReader(body)
		read(header, r)
		if r.Err() != nil {
			return fmt.Errorf("%w %s, section %d: %w", ts.ErrMalformed, name, header.Number, r.Err())
		}
	}
	return nil
}

func readPID(r *wire.Reader) ts.PID { return ts.PID(r.U16()) & ts.NullPID }

func reservedPID(pid ts.PID) uint16 { return 0xE000 | uint16(pid) }
