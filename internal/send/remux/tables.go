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

// maxTables sub-tables are followed. A national multiplex has a few dozen.
const maxTables = 512

type tableKey struct {
	pid       ts.PID
	id        ts.TableID
	extension uint16 // 0 for a table that a multiplex has once
}

type subtable struct {
	version          uint8
	gathering, whole []ts.Section
}

// tables follows the signalling of the host.
type tables struct {
	assemblers map[ts.PID]*ts.Assembler
	subtables  map[tableKey]*subtable
	seen       [ts.NullPID]bool
	// changed says that a table is new or has new content.
	changed bool
}

func newTables() *tables {
	t := &tables{assemblers: map[ts.PID]*ts.Assembler{}, subtables: map[tableKey]*subtable{}}
	for _, pid := range []ts.PID{psisi.PIDPAT, psisi.PIDCAT, psisi.PIDNIT, psisi.PIDSDT} {
		t.assemblers[pid] = new(ts.Assembler)
	}
	return t
}

func (t *tables) take(p *ts.Packet) {
	if p.Damaged() {
		return
	}
	t.seen[p.PID()] = true
	if a := t.assemblers[p.PID()]; a != nil {
		a.Push(p, 0, func(s ts.Section, _ int64) { t.add(p.PID(), s) })
	}
}

func (t *tables) add(pid ts.PID, section ts.Section) {
	h, _, err := section.Parse()
	key := tableKey{pid, h.TableID, h.Extension}
	if h.TableID != psisi.TablePMT && !isOther(h.TableID) {
		key.extension = 0
	}
	if err != nil || h.Next || h.Number > h.Last || t.subtables[key] == nil && len(t.subtables) == maxTables {
		return
	}
	sub := cmp.Or(t.subtables[key], new(subtable))
	if t.subtables[key] = sub; sub.version != h.Version || len(sub.gathering) != int(h.Last)+1 {
		sub.version, sub.gathering = h.Version, make([]ts.Section, int(h.Last)+1)
	}
	if bytes.Equal(sub.gathering[h.Number], section) {
		return
	}
	if sub.gathering[h.Number] = bytes.Clone(section); slices.ContainsFunc(sub.gathering, func(s ts.Section) bool { return s == nil }) {
		return
	}
	sub.whole, t.changed = slices.Clone(sub.gathering), true
	if pat := parsed(t, key, psisi.ParsePAT); pid == psisi.PIDPAT && pat != nil {
		for _, program := range pat.Programs {
			t.assemblers[program.PID] = cmp.Or(t.assemblers[program.PID], new(ts.Assembler))
		}
	}
}

func isOther(id ts.TableID) bool {
	return id == psisi.TableNITOther || id == psisi.TableSDTOther || id == psisi.TableBAT
}

// parsed returns a table, or nil if it is not there or cannot be read.
func parsed[T any](t *tables, key tableKey, parse func(...ts.Section) (*T, error)) *T {
	if sub := t.subtables[key]; sub != nil && sub.whole != nil {
		if table, err := parse(sub.whole...); err == nil {
			return table
		}
	}
	return nil
}

// host returns the signalling, and whether it has all that a multiplex must.
func (t *tables) host() (h plan.Host, complete bool) {
	h = plan.Host{
		PAT:    parsed(t, tableKey{pid: psisi.PIDPAT, id: psisi.TablePAT}, psisi.ParsePAT),
		CAT:    parsed(t, tableKey{pid: psisi.PIDCAT, id: psisi.TableCAT}, psisi.ParseCAT),
		NIT:    parsed(t, tableKey{pid: psisi.PIDNIT, id: psisi.TableNIT}, psisi.ParseNIT),
		SDT:    parsed(t, tableKey{pid: psisi.PIDSDT, id: psisi.TableSDT}, psisi.ParseSDT),
		Others: map[ts.PID][]ts.Section{},
	}
	complete = h.PAT != nil && h.NIT != nil && h.SDT != nil
	for i := 0; h.PAT != nil && i < len(h.PAT.Programs); i++ {
		program := h.PAT.Programs[i]
		if pmt := parsed(t, tableKey{program.PID, psisi.TablePMT, program.Number}, psisi.ParsePMT); pmt != nil {
			h.PMTs = append(h.PMTs, pmt)
		} else if program.Number != 0 {
			complete = false
		}
	}
	for _, key := range slices.SortedFunc(maps.Keys(t.subtables), func(a, b tableKey) int {
		return cmp.Or(cmp.Compare(a.id, b.id), cmp.Compare(a.extension, b.extension))
	}) {
		if isOther(key.id) && (key.pid == psisi.PIDNIT || key.pid == psisi.PIDSDT) {
			h.Others[key.pid] = append(h.Others[key.pid], t.subtables[key].whole...)
		}
	}
	for pid, seen := range t.seen {
		if seen {
			h.PIDs = append(h.PIDs, ts.PID(pid))
		}
	}
	return h, complete
}

// pmts yields the section of each PMT that the PAT lists.
func (t *tables) pmts(yield func(ts.PID, ts.Section) bool) {
	pat := parsed(t, tableKey{pid: psisi.PIDPAT, id: psisi.TablePAT}, psisi.ParsePAT)
	for i := 0; pat != nil && i < len(pat.Programs); i++ {
		pid := pat.Programs[i].PID
		if sub := t.subtables[tableKey{pid, psisi.TablePMT, pat.Programs[i].Number}]; sub != nil && sub.whole != nil && !yield(pid, sub.whole[0]) {
			return
		}
	}
}
