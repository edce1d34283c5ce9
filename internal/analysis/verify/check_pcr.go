package verify

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/ts"
)

// These limits are from TR 101 290, 5.2.2.
const (
	// pcrLimit is the longest time from one PCR to the next.
	pcrLimit = 100 * time.Millisecond
	// pcrStepLimit is how far the step between two PCRs may be off, since each may be 500 ns off.
	pcrStepLimit = time.Microsecond
)

// pcrCheck judges the interval, the continuity and the accuracy of programme clock references.
// It judges by packet count only in a stream with null packets, because a stream without them has
// no constant rate.
type pcrCheck struct {
	clock    clock
	gaps     *gaps
	findings *findings
	roles    *pidRoles
	pcrs     *programClocks
}

func (c *pcrCheck) subscribe(on *events) {
	on.signallingChanged.add(c.followRoles)
	on.pcr.add(c.checkPCR)
	on.end.add(c.checkAbsentPCRs)
}

func (c *pcrCheck) followRoles(bool) {
	for _, pid := range c.roles.changed {
		*c.pcrs.at(pid) = programClock{packet: c.clock.now()}
	}
}

func (c *pcrCheck) checkPCR(p *recording.Packet, ticks int64) {
	current := c.pcrs.at(p.PID())
	previous := *current
	*current = programClock{seen: true, ticks: ticks, packet: p.Number}

	if !previous.seen || p.Discontinuity() || c.gaps.after(previous.packet) {
		return
	}

	c.checkPause(p.PID(), previous.packet)

	step := terminal.PCRStep(previous.ticks, ticks)
	if terminal.Ticks(step) > pcrLimit {
		c.findings.raise(pcrDiscontinuity, p.PID(), p.Number,
			"the PCR steps by %s without discontinuity_indicator", spell(terminal.Ticks(ticks-previous.ticks)))

		return
	}

	// An inaccurate PCR breaks the run, so that it does not spoil the rate for the next ones.
	if c.checkAccuracy(p, &previous, step) {
		current.runTicks = previous.runTicks + step
		current.runPackets = previous.runPackets + p.Number - previous.packet
	}
}

// checkAccuracy holds a step of the PCR against the rate of the run before it, and reports whether
// it found no fault. The ends of the run may be off too. If the run is at least leastRun times as
// long as the step, that adds no more than one part in leastRun to the limit.
func (c *pcrCheck) checkAccuracy(p *recording.Packet, previous *programClock, step int64) bool {
	const leastRun = 10

	packets := p.Number - previous.packet
	if previous.runPackets < leastRun*packets || !c.clock.hasNulls() {
		return true
	}

	expected := float64(previous.runTicks) * float64(packets) / float64(previous.runPackets)

	off := terminal.Ticks(step - int64(expected))
	if off.Abs() <= pcrStepLimit+pcrStepLimit/leastRun {
		return true
	}

	c.findings.unlessGaps.raise(pcrAccuracy, p.PID(), p.Number,
		"the PCR is %v off the line through the earlier ones; the limit is 500ns for each", off)

	return false
}

// checkPause judges the time for which a PID has had no PCR since a packet.
func (c *pcrCheck) checkPause(pid ts.PID, since int64) {
	if pause := c.clock.now() - since; c.clock.exceeds(pause, pcrLimit) && c.clock.hasNulls() {
		c.findings.raise(pcrInterval, pid, since,
			"no PCR for %s; the limit is %s", c.clock.spell(pause), spell(pcrLimit))
	}
}

// checkAbsentPCRs judges the PIDs that a PMT names for its clock, and that never had a PCR.
func (c *pcrCheck) checkAbsentPCRs(*Result) {
	for pid, pcr := range c.pcrs.all() {
		if c.roles.of(pid).pcr && !pcr.seen {
			c.checkPause(pid, pcr.packet)
		}
	}
}
