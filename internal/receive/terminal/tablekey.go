package terminal

import (
	"cmp"
	"fmt"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// tableNames holds the tables that terminals read.
var tableNames = map[ts.TableID]string{
	psisi.TablePAT: "PAT",
	psisi.TableCAT: "CAT",
	psisi.TablePMT: "PMT",
	psisi.TableNIT: "NIT",
	psisi.TableSDT: "SDT",
	psisi.TableBAT: "BAT",
	psisi.TableTDT: "TDT",
	psisi.TableTOT: "TOT",
	ipmac.TableID:  "INT",
}

// fixedPIDs holds the tables that count only on their own PID.
var fixedPIDs = map[ts.TableID]ts.PID{
	psisi.TablePAT: psisi.PIDPAT,
	psisi.TableCAT: psisi.PIDCAT,
	psisi.TableNIT: psisi.PIDNIT,
	psisi.TableSDT: psisi.PIDSDT,
	psisi.TableBAT: psisi.PIDSDT,
	psisi.TableTDT: psisi.PIDTDT,
	psisi.TableTOT: psisi.PIDTDT,
}

// FixedPID returns the PID of a table, and reports whether the table always has that PID.
func FixedPID(id ts.TableID) (pid ts.PID, fixed bool) {
	pid, fixed = fixedPIDs[id]

	return pid, fixed
}

// TableKey identifies a sub-table.
type TableKey struct {
	PID   ts.PID
	Table ts.TableID

	// ID is 0 for a table that a multiplex has once. It is the service for a PMT, the bouquet for a
	// BAT, and for an INT:
	//
	//	action_type:8 platform_id:24
	ID uint32
}

const (
	platformIDSize = 3
	platformIDBits = 8 * platformIDSize
	platformIDMask = 1<<platformIDBits - 1
)

// INTKey returns the key of the sub-table that locates a platform's streams.
func INTKey(pid ts.PID, platform ipmac.PlatformID) TableKey {
	id := ipmac.ActionLocate<<platformIDBits | uint32(platform)

	return TableKey{PID: pid, Table: ipmac.TableID, ID: id}
}

// keyOf returns the key of the sub-table to which a section belongs.
func keyOf(pid ts.PID, header ts.Header, body []byte) TableKey {
	key := TableKey{PID: pid, Table: header.TableID}
	_, hasFixedPID := fixedPIDs[header.TableID]

	switch {
	case header.TableID == ipmac.TableID && len(body) >= platformIDSize:
		action := uint32(header.Extension >> 8)
		platform := uint32(body[0])<<16 | uint32(body[1])<<8 | uint32(body[2])
		key.ID = action<<platformIDBits | platform
	case !hasFixedPID || header.TableID == psisi.TableBAT:
		key.ID = uint32(header.Extension)
	}

	return key
}

// Compare orders keys by PID, table and ID.
func (k TableKey) Compare(other TableKey) int {
	return cmp.Or(
		cmp.Compare(k.PID, other.PID),
		cmp.Compare(k.Table, other.Table),
		cmp.Compare(k.ID, other.ID),
	)
}

// Kind returns the table's abbreviation.
func (k TableKey) Kind() string { return tableNames[k.Table] }

// String names the sub-table for a report.
func (k TableKey) String() string {
	switch k.Table {
	case psisi.TablePMT:
		return fmt.Sprint("PMT of service ", k.ID)
	case psisi.TableBAT:
		return fmt.Sprint("BAT of bouquet ", k.ID)
	case ipmac.TableID:
		return fmt.Sprint("INT of platform ", ipmac.PlatformID(k.ID&platformIDMask))
	}

	return k.Kind()
}
