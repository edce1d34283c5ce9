package verify

import "github.com/dvbh-playout/dvbh/ts"

// provisional holds the findings that compare content with signalling, until they are confirmed.
//
// Content and signalling never change in the same packet, so they disagree for a while on either
// side of a change of the tables. To drop the findings from before a change, time is cut into
// periods in which every table is sent again, and a finding is confirmed only when the whole next
// period has passed without a change. To drop the findings from after a change, nothing is taken
// until the tables have settled and every stream has had a new burst.
type provisional struct {
	// newer holds the findings of the current period.
	newer tally
	// older holds the findings of the previous period.
	older tally
	// ignoreBefore is the first packet at which a fault counts.
	ignoreBefore int64
}

// raise counts a fault at a packet, unless the tables have just changed.
func (p *provisional) raise(code *Code, pid ts.PID, packet int64, format string, args ...any) {
	if packet >= p.ignoreBefore {
		p.newer.raise(code, pid, packet, format, args...)
	}
}

// confirmer is the tracker that confirms provisional findings at the end of each period, and drops
// them when a table changes.
type confirmer struct {
	clock    clock
	findings *findings
	tables   *tableHistory
	measures *measures

	periodEnd *timer
}

func (c *confirmer) subscribe(on *events) {
	c.periodEnd = on.timers.add(c.startPeriod)
	c.periodEnd.set(0)

	on.signallingChanged.add(c.dropIfRevised)
}

func (c *confirmer) startPeriod() {
	c.findings.confirmOlderProvisional()
	c.periodEnd.set(c.clock.now() + c.tables.settlingTime())
}

func (c *confirmer) dropIfRevised(revised bool) {
	if !revised {
		return
	}

	settled := c.clock.now() + c.tables.settlingTime()
	c.findings.provisional = provisional{ignoreBefore: settled + c.measures.longestCycle()}

	c.periodEnd.set(0) // a new period starts with the next packet
}
