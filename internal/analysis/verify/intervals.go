package verify

import (
	"maps"
	"slices"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	intLimit = 30 * time.Second
	// leastInterval is between two sendings of a section of SI.
	leastInterval = 25 * time.Millisecond
)

var intervalLimits = map[ts.TableID]struct {
	code  *Code
	limit time.Duration
}{
	psisi.TablePAT: {patInterval, 500 * time.Millisecond},
	psisi.TablePMT: {pmtInterval, 500 * time.Millisecond},
	psisi.TableNIT: {nitInterval, 10 * time.Second},
	psisi.TableSDT: {sdtInterval, 2 * time.Second},
	psisi.TableTDT: {tdtInterval, 30 * time.Second},
	ipmac.TableID:  {intInterval, intLimit},
	psisi.TableBAT: {otherInterval, 10 * time.Second},
	psisi.TableTOT: {otherInterval, 30 * time.Second},
}

// anyINT is expected of a DVB-H multiplex whose signalling names no INT at all.
var anyINT = terminal.TableKey{PID: NoPID, Table: ipmac.TableID}

// recurrence follows the sendings of one sub-table.
type recurrence struct {
	expected bool
	since    int64 // the packet from which it is expected
	sections []sending
	first    int64 // the packet of its first section
	longest  int64
}

// sending is when a section was last sent, or else from when it is awaited.
type sending struct {
	packet int64
	sent   bool
}

func (v *Verifier) recurrence(key terminal.TableKey) *recurrence {
	if v.tables[key] == nil {
		v.tables[key] = new(recurrence)
	}
	return v.tables[key]
}

// expectTables works out which tables must recur: those that every multiplex has, and those that they lead to.
func (v *Verifier) expectTables() {
	expected := map[terminal.TableKey]bool{
		{PID: psisi.PIDPAT, Table: psisi.TablePAT}: true, {PID: psisi.PIDNIT, Table: psisi.TableNIT}: true,
		{PID: psisi.PIDSDT, Table: psisi.TableSDT}: true, {PID: psisi.PIDTDT, Table: psisi.TableTDT}: true,
		{PID: psisi.PIDTDT, Table: psisi.TableTOT}: v.Signalling.TOT != nil,
	}
	for _, bat := range v.Signalling.BATs {
		expected[terminal.TableKey{PID: psisi.PIDSDT, Table: psisi.TableBAT, ID: uint32(bat.ID)}] = true
	}
	linkages := v.Signalling.Linkages()
	for _, service := range v.Signalling.Services {
		expected[terminal.TableKey{PID: service.PID, Table: psisi.TablePMT, ID: uint32(service.Number)}] = true
		for _, c := range service.Components {
			for _, n := range c.Notifications {
				expected[terminal.INTKey(c.PID, n.Platform)] = true
			}
			for _, l := range linkages {
				if c.CarriesINT && len(c.Notifications) == 0 && l.ServiceID == service.Number && v.Signalling.IsHere(l.TransportStreamID, l.OriginalNetworkID) {
					expected[terminal.INTKey(c.PID, l.ID)] = true
				}
			}
		}
	}
	for key, r := range v.tables {
		if r.expected = r.expected && expected[key]; !r.expected && r.sections == nil {
			delete(v.tables, key)
		}
	}
	for key, isExpected := range expected {
		if isExpected && !v.recurrence(key).expected {
			v.tables[key].expected, v.tables[key].since = true, v.Now
		}
	}
}

func (v *Verifier) tableSection(s terminal.TableSection) {
	if s.Unversioned {
		v.raiseAbout(s.Key.String(), tableVersion, s.Key.PID, s.Packet, "the %v changes and keeps version %d", s.Key, s.Version)
	}
	if platform := ipmac.PlatformID(s.Key.ID & 0xFFFFFF); s.Key.Table == ipmac.TableID && uint8(s.Extension) != platform.Hash() {
		v.raiseAbout(s.Key.String(), platformHash, s.Key.PID, s.Packet, "platform_id_hash is 0x%02X, and platform %v needs 0x%02X", uint8(s.Extension), platform, platform.Hash())
	}
	r := v.recurrence(s.Key)
	awaited := sending{packet: s.Packet}
	if r.sections == nil {
		r.first, awaited.packet = s.Packet, r.since
	}
	for len(r.sections) <= int(s.Last) {
		r.sections = append(r.sections, awaited)
	}
	r.sections = r.sections[:int(s.Last)+1]
	previous := r.sections[s.Number]
	r.sections[s.Number] = sending{s.Packet, true}
	if r.expected {
		v.checkInterval(s.Key, max(previous.packet, r.since), s.Packet)
	}
	if gap := s.Packet - previous.packet; previous.sent && previous.packet >= r.since {
		r.longest = max(r.longest, gap)
		isSI := s.Key.Table >= psisi.TableNIT
		if isSI && v.Timing.Known() && v.time(gap)+v.Timing.Tolerance(leastInterval) < leastInterval && v.lastGap < previous.packet {
			v.doubtful.raiseAbout(s.Key.String(), tableTooOften, s.Key.PID, s.Packet, "the %v comes again after %s; the least is %s", s.Key, spell(v.time(gap)), spell(leastInterval))
		}
	}
}

func (v *Verifier) checkInterval(key terminal.TableKey, from, to int64) {
	if rule := intervalLimits[key.Table]; v.exceeds(to-from, rule.limit) {
		v.raiseAbout(key.String(), rule.code, key.PID, from+v.Timing.Clock.Packets(rule.limit), "no %s for %s; the limit is %s", nameOf(key), spell(v.time(to-from)), spell(rule.limit))
	}
}

func nameOf(key terminal.TableKey) string {
	if key == anyINT {
		return key.Kind()
	}
	return key.String()
}

func (v *Verifier) finishTables() {
	expectsINT := false
	for key := range v.tables {
		expectsINT = expectsINT || key.Table == ipmac.TableID
	}
	if v.DVBH && !expectsINT && !v.Signalling.LinksElsewhere() {
		v.recurrence(anyINT).expected = true
	}
	v.Intervals = map[terminal.TableKey]int64{}
	for _, key := range slices.SortedFunc(maps.Keys(v.tables), terminal.TableKey.Compare) {
		r, rule := v.tables[key], intervalLimits[key.Table]
		if r.longest > 0 {
			v.Intervals[key] = r.longest
		}
		oldest := r.since
		if r.sections != nil {
			oldest = max(oldest, slices.MinFunc(r.sections, func(a, b sending) int { return int(a.packet - b.packet) }).packet)
		}
		switch {
		case !r.expected:
		case r.sections != nil || v.exceeds(v.Now-oldest, rule.limit):
			v.checkInterval(key, oldest, v.Now)
		case !v.Timing.Known() && r.since == 0 && v.leastDuration() > rule.limit:
			v.raiseAbout(key.String(), rule.code, key.PID, 0, "no %s in a recording that lasts over %s by its delta-t or TDT; the limit is %s", nameOf(key), spell(v.leastDuration()), spell(rule.limit))
		case v.DVBH || key.Table < psisi.TableNIT:
			v.note("No %s was seen, so what depends on it was not judged. It may be absent for %s.", nameOf(key), spell(rule.limit))
		}
	}
}

// leastDuration returns how long the recording must be, by the clocks in it.
func (v *Verifier) leastDuration() time.Duration {
	least := v.witnesses.lastTime.Sub(v.witnesses.firstTime) - time.Second
	for _, m := range v.streams {
		least = max(least, m.promised)
	}
	return least
}

// seenAt returns the first packet of a table on a PID, as the place of a standing fault in it.
func (v *Verifier) seenAt(pid ts.PID) int64 {
	packet := v.Now
	for key, r := range v.tables {
		if key.PID == pid && r.sections != nil {
			packet = min(packet, r.first)
		}
	}
	return packet
}

// isCurrent reports whether a table is still sent. One that was withdrawn stays among those that were seen.
func (v *Verifier) isCurrent(key terminal.TableKey) bool {
	r := v.tables[key]
	return r == nil || r.sections == nil || v.Now-r.sections[0].packet < v.settling()
}
