package terminal

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Limits of the tables that are kept. A plan at its own limits needs under 300 sub-tables and 2 MB.
const (
	maxSubtables  = 2048
	maxTableBytes = 4 << 20
)

// TableKey identifies a sub-table. ID is 0 for a table that a multiplex has
// once, and otherwise the service, the bouquet, or the INT's action and platform.
type TableKey struct {
	PID   ts.PID
	Table ts.TableID
	ID    uint32
}

// INTKey returns the key of the sub-table that locates a platform's streams.
func INTKey(pid ts.PID, platform ipmac.PlatformID) TableKey {
	return TableKey{pid, ipmac.TableID, ipmac.ActionLocate<<24 | uint32(platform)}
}

// Compare orders keys by PID, table and ID.
func (k TableKey) Compare(o TableKey) int {
	return cmp.Or(cmp.Compare(k.PID, o.PID), cmp.Compare(k.Table, o.Table), cmp.Compare(k.ID, o.ID))
}

var tableNames = map[ts.TableID]string{
	psisi.TablePAT: "PAT", psisi.TableCAT: "CAT", psisi.TablePMT: "PMT", psisi.TableNIT: "NIT", psisi.TableSDT: "SDT",
	psisi.TableBAT: "BAT", psisi.TableTDT: "TDT", psisi.TableTOT: "TOT", ipmac.TableID: "INT",
}

// Kind returns the table's abbreviation.
func (k TableKey) Kind() string { return tableNames[k.Table] }

func (k TableKey) String() string {
	switch k.Table {
	case psisi.TablePMT:
		return fmt.Sprint("PMT of service ", k.ID)
	case psisi.TableBAT:
		return fmt.Sprint("BAT of bouquet ", k.ID)
	case ipmac.TableID:
		return fmt.Sprint("INT of platform ", ipmac.PlatformID(k.ID&0xFFFFFF))
	}
	return k.Kind()
}

// fixedPIDs holds the tables that count only on their own PID.
var fixedPIDs = map[ts.TableID]ts.PID{
	psisi.TablePAT: psisi.PIDPAT, psisi.TableCAT: psisi.PIDCAT, psisi.TableNIT: psisi.PIDNIT, psisi.TableSDT: psisi.PIDSDT,
	psisi.TableBAT: psisi.PIDSDT, psisi.TableTDT: psisi.PIDTDT, psisi.TableTOT: psisi.PIDTDT,
}

// FixedPID returns the PID of a table that has one.
func FixedPID(id ts.TableID) (pid ts.PID, fixed bool) {
	pid, fixed = fixedPIDs[id]
	return pid, fixed
}

// TableSection tells of one section of a table that terminals read.
type TableSection struct {
	Key TableKey
	ts.Header
	// Packet is where it begins.
	Packet int64
	// Unversioned says that its content has changed and its version has not.
	Unversioned bool
}

// subtable gathers the sections of one version, and keeps the last version that was whole.
type subtable struct {
	version  uint8
	sections []ts.Section
	parsed   func(*Signalling) // adds the whole version to a view
}

// tables collects the signalling.
type tables struct {
	subtables map[TableKey]*subtable
	bytes     int
	// keepFirst ignores later versions, and outdated says that there were some.
	keepFirst, outdated bool
	// grown says that a sub-table has become whole, and revised that it replaced another.
	grown, revised bool
	overflowed     bool
	tot            *psisi.TOT
}

// add takes a long section, and reports whether it is of a table that terminals read.
func (t *tables) add(pid ts.PID, section ts.Section) (_ TableSection, known bool, err error) {
	header, body, err := section.Parse()
	fixed, isFixed := fixedPIDs[header.TableID]
	if err != nil || header.Next || tableNames[header.TableID] == "" || isFixed && pid != fixed {
		return TableSection{}, false, err
	}
	event := TableSection{Key: TableKey{PID: pid, Table: header.TableID}, Header: header}
	switch {
	case header.Number > header.Last:
		return event, false, fmt.Errorf("%w %s: section %d comes after the last, %d", ts.ErrMalformed, event.Key.Kind(), header.Number, header.Last)
	case header.TableID == ipmac.TableID && len(body) >= 3:
		event.Key.ID = uint32(header.Extension>>8)<<24 | uint32(body[0])<<16 | uint32(body[1])<<8 | uint32(body[2])
	case !isFixed || header.TableID == psisi.TableBAT:
		event.Key.ID = uint32(header.Extension)
	}
	sub := t.subtables[event.Key]
	if sub == nil && len(t.subtables) < maxSubtables {
		sub = new(subtable)
		t.subtables[event.Key] = sub
	}
	if sub == nil || t.bytes > maxTableBytes {
		t.overflowed = true
		return event, false, nil
	}
	if t.keepFirst && sub.parsed != nil {
		t.outdated = t.outdated || sub.version != event.Version
		return event, true, nil
	}
	event.Unversioned, err = t.store(sub, event, section)
	return event, true, err
}

func (t *tables) store(sub *subtable, event TableSection, section ts.Section) (unversioned bool, err error) {
	if count := int(event.Last) + 1; sub.version != event.Version || len(sub.sections) != count {
		unversioned = sub.version == event.Version && sub.sections != nil
		for _, old := range sub.sections {
			t.bytes -= len(old)
		}
		sub.version, sub.sections = event.Version, make([]ts.Section, count)
	}
	old := sub.sections[event.Number]
	if bytes.Equal(old, section) {
		return false, nil
	}
	unversioned = unversioned || old != nil
	t.bytes += len(section) - len(old)
	sub.sections[event.Number] = bytes.Clone(section)
	if slices.ContainsFunc(sub.sections, func(s ts.Section) bool { return s == nil }) {
		return unversioned, nil
	}
	parsed, err := parseTable(event.Key, sub.sections)
	if err == nil {
		t.grown, t.revised = true, t.revised || sub.parsed != nil
		sub.parsed = parsed
	}
	return unversioned, err
}

func parseTable(key TableKey, sections []ts.Section) (func(*Signalling), error) {
	switch key.Table {
	case psisi.TablePAT:
		pat, err := psisi.ParsePAT(sections...)
		return func(s *Signalling) { s.PAT = pat }, err
	case psisi.TablePMT:
		pmt, err := psisi.ParsePMT(sections...)
		return func(s *Signalling) { s.pmts[key] = pmt }, err
	case psisi.TableNIT:
		nit, err := psisi.ParseNIT(sections...)
		return func(s *Signalling) { s.NIT = nit }, err
	case psisi.TableBAT:
		bat, err := psisi.ParseNIT(sections...)
		return func(s *Signalling) { s.BATs = append(s.BATs, bat) }, err
	case psisi.TableSDT:
		sdt, err := psisi.ParseSDT(sections...)
		return func(s *Signalling) { s.SDT = sdt }, err
	case ipmac.TableID:
		table, err := ipmac.Parse(sections...)
		return func(s *Signalling) { s.addINT(key.PID, table) }, err
	}
	cat, err := psisi.ParseCAT(sections...)
	return func(s *Signalling) { s.CAT = cat }, err
}

// view returns the signalling as it stands.
func (t *tables) view() *Signalling {
	s := &Signalling{TOT: t.tot, pmts: map[TableKey]*psisi.PMT{}, components: map[ts.PID]*Component{}}
	for _, key := range slices.SortedFunc(maps.Keys(t.subtables), TableKey.Compare) {
		if parsed := t.subtables[key].parsed; parsed != nil {
			parsed(s)
		}
	}
	s.resolve()
	return s
}

// SignallingOf returns the signalling that some sections make, each on its PID.
func SignallingOf(sections map[ts.PID][]ts.Section, tot *psisi.TOT) *Signalling {
	t := tables{subtables: map[TableKey]*subtable{}, tot: tot}
	for pid, list := range sections {
		for _, section := range list {
			_, _, _ = t.add(pid, section) // what cannot be read is absent from the result
		}
	}
	return t.view()
}
