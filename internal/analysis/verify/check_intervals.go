package verify

import (
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// intLimit is the longest time between two sendings of an INT. No table may take longer.
	intLimit = 30 * time.Second
	// leastSIInterval is the shortest time between two sendings of a section of SI.
	leastSIInterval = 25 * time.Millisecond
)

// intervalRule is the longest time between two sendings of a table, and the code for a longer one.
type intervalRule struct {
	code  *Code
	limit time.Duration
}

var intervalRules = map[ts.TableID]intervalRule{
	psisi.TablePAT: {code: patInterval, limit: 500 * time.Millisecond},
	psisi.TablePMT: {code: pmtInterval, limit: 500 * time.Millisecond},
	psisi.TableNIT: {code: nitInterval, limit: 10 * time.Second},
	psisi.TableSDT: {code: sdtInterval, limit: 2 * time.Second},
	psisi.TableTDT: {code: tdtInterval, limit: 30 * time.Second},
	ipmac.TableID:  {code: intInterval, limit: intLimit},
	psisi.TableBAT: {code: otherInterval, limit: 10 * time.Second},
	psisi.TableTOT: {code: otherInterval, limit: 30 * time.Second},
}

// anyINT is expected of a DVB-H multiplex whose signalling names no INT at all.
var anyINT = terminal.TableKey{PID: NoPID, Table: ipmac.TableID}

// intervalCheck judges that each table which a handset needs recurs often enough, and not too often.
type intervalCheck struct {
	terminal *terminal.Terminal
	clock    clock
	gaps     *gaps
	findings *findings
	tables   *tableHistory
	rates    *rateEvidence
	dvbh     *dvbhDetector
}

func (c *intervalCheck) subscribe(on *events) {
	on.signallingChanged.add(c.followSignalling)
	on.tableSection.add(c.checkSection)
	on.end.add(c.checkLastIntervals)
}

func (c *intervalCheck) followSignalling(bool) {
	c.tables.expectOnly(expectedTables(c.terminal.Signalling))
}

// expectedTables returns the set of sub-tables that must recur: the tables that every multiplex
// has, the tables that they lead to, and the optional tables that have been seen.
func expectedTables(s *terminal.Signalling) map[terminal.TableKey]bool {
	expected := map[terminal.TableKey]bool{
		{PID: psisi.PIDPAT, Table: psisi.TablePAT}: true,
		{PID: psisi.PIDNIT, Table: psisi.TableNIT}: true,
		{PID: psisi.PIDSDT, Table: psisi.TableSDT}: true,
		{PID: psisi.PIDTDT, Table: psisi.TableTDT}: true,
	}

	if s.TOT != nil {
		expected[terminal.TableKey{PID: psisi.PIDTDT, Table: psisi.TableTOT}] = true
	}

	for _, bat := range s.BATs {
		expected[terminal.TableKey{PID: psisi.PIDSDT, Table: psisi.TableBAT, ID: uint32(bat.ID)}] = true
	}

	linkages := s.Linkages()

	for _, service := range s.Services {
		expected[terminal.TableKey{PID: service.PID, Table: psisi.TablePMT, ID: uint32(service.Number)}] = true

		for _, component := range service.Components {
			for _, notification := range component.Notifications {
				expected[terminal.INTKey(component.PID, notification.Platform)] = true
			}

			if !component.CarriesINT || len(component.Notifications) > 0 {
				continue
			}

			// The PMT lists no platforms, so the linkages to its service say which they are.
			for _, l := range linkages {
				if l.ServiceID == service.Number && s.IsHere(l.TransportStreamID, l.OriginalNetworkID) {
					expected[terminal.INTKey(component.PID, l.ID)] = true
				}
			}
		}
	}

	return expected
}

func (c *intervalCheck) checkSection(s terminal.TableSection) {
	table := c.tables.of(s.Key)
	previous, isInterval := table.record(s)

	if table.expected {
		c.checkTooRare(s.Key, max(previous.packet, table.expectedSince), s.Packet)
	}

	if isInterval && isSI(s.Key) {
		c.checkTooOften(s.Key, previous.packet, s.Packet)
	}
}

// checkTooRare judges the time between two packets, in which a section of a table was not sent.
func (c *intervalCheck) checkTooRare(key terminal.TableKey, from, to int64) {
	rule := intervalRules[key.Table]
	if !c.clock.exceeds(to-from, rule.limit) {
		return
	}

	deadline := from + c.clock.timing().Clock.Packets(rule.limit)

	c.findings.raiseAbout(key.String(), rule.code, key.PID, deadline,
		"no %s for %s; the limit is %s", tableName(key), c.clock.spell(to-from), spell(rule.limit))
}

// checkTooOften judges the time between two sendings of a section.
func (c *intervalCheck) checkTooOften(key terminal.TableKey, from, to int64) {
	if !c.clock.known() || c.gaps.atOrAfter(from) {
		return
	}

	if interval := c.clock.duration(to - from); interval+c.clock.tolerance(leastSIInterval) < leastSIInterval {
		c.findings.unlessGaps.raiseAbout(key.String(), tableTooOften, key.PID, to,
			"the %v comes again after %s; the least is %s", key, spell(interval), spell(leastSIInterval))
	}
}

// checkLastIntervals judges the time from the last sending of each table to the end.
func (c *intervalCheck) checkLastIntervals(result *Result) {
	if c.dvbh.detected && !c.tables.has(ipmac.TableID) && !c.terminal.Signalling.LinksElsewhere() {
		c.tables.of(anyINT).expected = true
	}

	result.Intervals = map[terminal.TableKey]int64{}

	for _, key := range c.tables.keys() {
		table := c.tables.of(key)

		if table.longestInterval > 0 {
			result.Intervals[key] = table.longestInterval
		}

		if table.expected {
			c.checkLastInterval(key, table)
		}
	}
}

func (c *intervalCheck) checkLastInterval(key terminal.TableKey, table *recurrence) {
	rule := intervalRules[key.Table]
	since := table.awaitedSince()
	now := c.clock.now()

	switch {
	case table.seen() || c.clock.exceeds(now-since, rule.limit):
		c.checkTooRare(key, since, now)

	case !c.clock.known() && table.expectedSince == 0 && c.rates.leastDuration() > rule.limit:
		c.findings.raiseAbout(key.String(), rule.code, key.PID, 0,
			"no %s in a recording that lasts over %s by its delta-t or TDT; the limit is %s",
			tableName(key), spell(c.rates.leastDuration()), spell(rule.limit))

	case c.dvbh.detected || !isSI(key):
		c.findings.note("No %s was seen, so what depends on it was not judged. It may be absent for %s.",
			tableName(key), spell(rule.limit))
	}
}

// isSI reports whether a table is DVB's service information, and not MPEG's PSI.
func isSI(key terminal.TableKey) bool {
	return key.Table >= psisi.TableNIT
}

func tableName(key terminal.TableKey) string {
	if key == anyINT {
		return key.Kind()
	}

	return key.String()
}
