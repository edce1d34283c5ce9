package remux

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// maxSubtables is how many sub-tables are followed. A national multiplex has a few dozen.
const maxSubtables = 512

// tableKey names a sub-table.
type tableKey struct {
	pid       ts.PID
	id        ts.TableID
	extension uint16 // 0 for a table that a multiplex has once
}

// These are the keys of the tables that a multiplex has once.
var (
	patKey = tableKey{pid: psisi.PIDPAT, id: psisi.TablePAT}
	catKey = tableKey{pid: psisi.PIDCAT, id: psisi.TableCAT}
	nitKey = tableKey{pid: psisi.PIDNIT, id: psisi.TableNIT}
	sdtKey = tableKey{pid: psisi.PIDSDT, id: psisi.TableSDT}
)

func pmtKey(program psisi.Program) tableKey {
	return tableKey{pid: program.PID, id: psisi.TablePMT, extension: program.Number}
}

// isOtherTable reports whether a table id is that of a BAT, or of a NIT or an SDT that describes
// another network or multiplex.
func isOtherTable(id ts.TableID) bool {
	return id == psisi.TableNITOther || id == psisi.TableSDTOther || id == psisi.TableBAT
}

// subtable collects the sections of one sub-table.
type subtable struct {
	version   uint8
	gathering []ts.Section // of that version, by their numbers; a missing one is nil
	whole     []ts.Section // the latest complete set, or nil
}

// add takes a section, and reports whether it has made a new complete set.
func (s *subtable) add(h ts.Header, section ts.Section) bool {
	count := int(h.Last) + 1
	if s.version != h.Version || len(s.gathering) != count {
		s.version = h.Version
		s.gathering = make([]ts.Section, count)
	}

	if bytes.Equal(s.gathering[h.Number], section) {
		return false
	}
	s.gathering[h.Number] = bytes.Clone(section)

	if slices.ContainsFunc(s.gathering, func(other ts.Section) bool { return other == nil }) {
		return false
	}
	s.whole = slices.Clone(s.gathering)

	return true
}

// hostTables follows the signalling of the host.
type hostTables struct {
	assemblers map[ts.PID]*ts.Assembler // for each PID that carries tables
	subtables  map[tableKey]*subtable
	seenPIDs   [ts.NullPID]bool
	// changed says that a table is new or has new content.
	changed bool
}

func newHostTables() *hostTables {
	t := &hostTables{assemblers: map[ts.PID]*ts.Assembler{}, subtables: map[tableKey]*subtable{}}
	for _, pid := range []ts.PID{psisi.PIDPAT, psisi.PIDCAT, psisi.PIDNIT, psisi.PIDSDT} {
		t.listenOn(pid)
	}

	return t
}

// listenOn starts to assemble the sections of a PID, unless that is being done.
func (t *hostTables) listenOn(pid ts.PID) {
	if t.assemblers[pid] == nil {
		t.assemblers[pid] = new(ts.Assembler)
	}
}

// take takes any packet of the host but a null packet.
func (t *hostTables) take(p *ts.Packet) {
	if p.Damaged() {
		return
	}

	t.seenPIDs[p.PID()] = true

	if assembler := t.assemblers[p.PID()]; assembler != nil {
		assembler.Push(p, 0, func(section ts.Section, _ int64) { t.add(p.PID(), section) })
	}
}

// takeChange reports whether a table has changed since the last call.
func (t *hostTables) takeChange() bool {
	changed := t.changed
	t.changed = false

	return changed
}

// add takes a section. A new PAT makes it listen for the PMTs too.
func (t *hostTables) add(pid ts.PID, section ts.Section) {
	h, _, err := section.Parse()
	if err != nil || h.Next || h.Number > h.Last {
		return
	}

	key := tableKey{pid: pid, id: h.TableID}
	if h.TableID == psisi.TablePMT || isOtherTable(h.TableID) {
		key.extension = h.Extension
	}

	sub := t.subtableOf(key)
	if sub == nil || !sub.add(h, section) {
		return
	}

	t.changed = true

	if key == patKey {
		for _, program := range t.programs() {
			t.listenOn(program.PID)
		}
	}
}

// subtableOf returns the collector of a sub-table, or nil if it is new and no more are followed.
func (t *hostTables) subtableOf(key tableKey) *subtable {
	if t.subtables[key] == nil && len(t.subtables) < maxSubtables {
		t.subtables[key] = new(subtable)
	}

	return t.subtables[key]
}

// sections returns the latest complete set of a sub-table's sections, or nil.
func (t *hostTables) sections(key tableKey) []ts.Section {
	if sub := t.subtables[key]; sub != nil {
		return sub.whole
	}

	return nil
}

// parsed returns the table that some sections make, or nil if there are none or they cannot be read.
func parsed[Table any](sections []ts.Section, parse func(...ts.Section) (*Table, error)) *Table {
	if sections == nil {
		return nil
	}

	table, err := parse(sections...)
	if err != nil {
		return nil
	}

	return table
}

// programs returns what the PAT lists, if there is a PAT.
func (t *hostTables) programs() []psisi.Program {
	if pat := parsed(t.sections(patKey), psisi.ParsePAT); pat != nil {
		return pat.Programs
	}

	return nil
}

// host returns the signalling, and whether it has all the tables that a multiplex must have.
func (t *hostTables) host() (host plan.Host, complete bool) {
	host = plan.Host{
		PAT:    parsed(t.sections(patKey), psisi.ParsePAT),
		CAT:    parsed(t.sections(catKey), psisi.ParseCAT),
		NIT:    parsed(t.sections(nitKey), psisi.ParseNIT),
		SDT:    parsed(t.sections(sdtKey), psisi.ParseSDT),
		Others: t.otherTables(),
	}
	complete = host.PAT != nil && host.NIT != nil && host.SDT != nil

	for _, program := range t.programs() {
		if pmt := parsed(t.sections(pmtKey(program)), psisi.ParsePMT); pmt != nil {
			host.PMTs = append(host.PMTs, pmt)
		} else if program.Number != 0 { // The number 0 stands for the NIT.
			complete = false
		}
	}

	for pid, seen := range t.seenPIDs {
		if seen {
			host.PIDs = append(host.PIDs, ts.PID(pid))
		}
	}

	return host, complete
}

// otherTables returns the sections of the further tables on the PIDs of the NIT and the SDT, in the
// order of their table ids and extensions.
func (t *hostTables) otherTables() map[ts.PID][]ts.Section {
	keys := slices.SortedFunc(maps.Keys(t.subtables), func(a, b tableKey) int {
		return cmp.Or(cmp.Compare(a.id, b.id), cmp.Compare(a.extension, b.extension))
	})

	others := map[ts.PID][]ts.Section{}
	for _, key := range keys {
		if isOtherTable(key.id) && (key.pid == psisi.PIDNIT || key.pid == psisi.PIDSDT) {
			others[key.pid] = append(others[key.pid], t.sections(key)...)
		}
	}

	return others
}

// pmts yields the PID and the section of each PMT that the PAT lists and that has come.
func (t *hostTables) pmts(yield func(ts.PID, ts.Section) bool) {
	for _, program := range t.programs() {
		sections := t.sections(pmtKey(program))
		if sections != nil && !yield(program.PID, sections[0]) {
			return
		}
	}
}
