package verify

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/timeslice"
)

const (
	// jitter is what EN 301 192, 9.2.2 accepts beside the rounding of delta-t.
	jitter = 10 * time.Millisecond
	// silentLimit is how long a sliced stream may be silent before that is remarked on.
	silentLimit = 10 * time.Second
)

// burstCheck judges each burst or frame against the one before it, and against descriptor 0x77:
// delta-t, the frame index, and the burst's size, duration and rate. It also measures the cycles.
type burstCheck struct {
	clock    clock
	gaps     *gaps
	findings *findings
	timeline *timeline
	rates    *rateEvidence
	seams    *seams

	streams perPID[burstHistory]
}

// burstHistory is what the burstCheck keeps of one stream.
type burstHistory struct {
	// latest is nil if the stream has had no burst, or if the kind of its latest was unsure.
	latest *burst
	// promisedTime adds up the stream's cycles by their delta-t.
	promisedTime time.Duration
}

func (c *burstCheck) subscribe(on *events) {
	on.frame.add(c.checkBurst)
	on.end.add(c.checkEnds)
}

func (c *burstCheck) checkBurst(m *Measure, f *terminal.Frame) {
	history := c.streams.at(m.PID)
	if f.Unsure {
		history.latest = nil

		return
	}

	previous := history.latest
	if previous != nil && previous.kind != f.Kind {
		previous = nil
	}

	current := newBurst(f)
	history.latest = current

	if f.Kind.Sliced {
		c.checkSlicedBurst(m, f, previous, current)
	} else if isNext := c.checkFrameIndex(m, f, previous); isNext {
		c.checkCycle(m, previous, current)
	}
}

func (c *burstCheck) checkSlicedBurst(m *Measure, f *terminal.Frame, previous, current *burst) {
	if lastZero := current.collectPromises(f); lastZero >= 0 && len(current.promises) > 0 {
		c.findings.raise(deltaTZero, m.PID, lastZero, "delta-t is 0 in some sections of a burst and not in others")
	}

	signalledStart := current.start

	if previous != nil && c.checkIsPromised(m, previous, current) {
		signalledStart = c.checkDeltaT(m, previous, current)
		c.checkCycle(m, previous, current)
	}

	if limits := signalledLimits(m.Stream, f.Kind); limits != nil {
		c.checkSize(m, current, limits)
		c.checkDuration(m, current, signalledStart, f.End, limits)
	}
}

// checkFrameIndex judges delta_t where it counts frames. It reports whether f is the frame right
// after previous, which may be nil.
func (c *burstCheck) checkFrameIndex(m *Measure, f *terminal.Frame, previous *burst) bool {
	first := &f.Sections[0]

	for i := range f.Sections {
		if s := &f.Sections[i]; s.Whole && s.DeltaT != first.DeltaT {
			c.findings.raise(frameIndex, m.PID, s.Packet,
				"the frame index changes from %d to %d within a frame", first.DeltaT, s.DeltaT)

			break
		}
	}

	if previous == nil {
		return false
	}

	skipped := (first.DeltaT - previous.frameIndex - 1) & mpe.MaxDeltaT

	const detail = "frame %d follows frame %d"

	switch {
	case skipped == 0 || first.AfterLoss:
	case first.DeltaT == 0:
		c.seams.raiseUnlessJoin(frameIndex, m.PID, previous.start, f.Start(), detail, 0, previous.frameIndex)
	default:
		c.findings.raise(frameIndex, m.PID, f.Start(), detail, first.DeltaT, previous.frameIndex)
	}

	return skipped == 0
}

// checkIsPromised reports whether current is the burst that previous has promised, and not a later
// one. It also passes on what the promise says of the bit rate.
func (c *burstCheck) checkIsPromised(m *Measure, previous, current *burst) bool {
	if len(previous.promises) == 0 {
		c.findings.provisional.raise(deltaTZero, m.PID, previous.start,
			"delta-t is 0, which ends the stream, and another burst follows at packet %d", current.start)

		return false
	}

	history := c.streams.at(m.PID)
	history.promisedTime += previous.promises[0].wait()
	c.rates.addStreamLength(history.promisedTime)

	if current.startKnown && !c.gaps.after(previous.start) {
		c.rates.addCycle(previous.promises, current.start)
	}

	if !c.clock.known() {
		return true
	}

	// A burst that comes about a cycle after its time is the next one, and not a late one.
	const nearlyACycle = 0.9

	_, latest := previous.extremePromises(c.clock)
	wake := latest.wakeTime(c.clock)
	cycle := wake - c.clock.duration(previous.start)
	delay := c.clock.duration(current.start) - wake

	if float64(delay)/float64(cycle) > nearlyACycle && delay > 10*jitter {
		c.findings.raise(burstMissing, m.PID, c.clock.packetAt(wake),
			"the burst that delta-t promises does not come; the next is %s later", spell(delay))

		return false
	}

	return true
}

// checkDeltaT holds every delta-t of one burst against the start of the next. A handset may have
// received any one section, so the section that wakes it last must not be late, and the section
// that wakes it first must not be too early. The result is the packet from which the duration of
// the current burst runs.
func (c *burstCheck) checkDeltaT(m *Measure, previous, current *burst) (signalledStart int64) {
	if !c.clock.known() || !current.startKnown {
		return current.start
	}

	earliest, latest := previous.extremePromises(c.clock)
	start := c.clock.duration(current.start)
	leastEarly := start - latest.wakeTime(c.clock)
	mostEarly := start - earliest.wakeTime(c.clock)
	tolerance := c.clock.tolerance(latest.wait())

	// Missing packets make a burst seem early, never late.
	if !c.gaps.after(previous.start) {
		m.Early.add(int64(leastEarly))
		m.Early.add(int64(mostEarly))
		c.timeline.addWaking(m, leastEarly, mostEarly)

		if late := -leastEarly; late > tolerance {
			c.reportLateWaking(m, latest, late, current.start)
		}
	}

	if mostEarly > timeslice.Resolution+jitter+tolerance {
		c.findings.raise(deltaTEarly, m.PID, earliest.packet,
			"delta-t is %s, and the next burst starts %s after that, at packet %d",
			spell(earliest.wait()), spell(mostEarly), current.start)

		return current.start
	}

	return min(c.clock.packetAt(earliest.wakeTime(c.clock)), current.start)
}

// reportLateWaking raises a delta-t that wakes a handset after the next burst has started.
func (c *burstCheck) reportLateWaking(m *Measure, p promise, late time.Duration, nextStart int64) {
	into := &c.findings.certain
	if late < jitter {
		into = &c.findings.unlessGaps // a few missing null packets would explain it
	}

	into.raise(deltaTLate, m.PID, p.packet,
		"delta-t is %s, and the next burst starts %s before that, at packet %d",
		spell(p.wait()), spell(late), nextStart)
}

// checkCycle measures the time between two bursts that follow each other, and judges the rate in it.
func (c *burstCheck) checkCycle(m *Measure, previous, current *burst) {
	// Table 43 does not say whether a kbps is 1000 bit/s or 1024.
	const binaryKilo = 1.024

	if !previous.startKnown || !current.startKnown || c.gaps.after(previous.start) {
		return
	}

	packets := current.start - previous.start
	m.Cycles.add(packets)

	limits := signalledLimits(m.Stream, current.kind)
	if limits == nil || !previous.intact || !c.clock.known() || packets == 0 {
		return
	}

	rate := 8 * float64(previous.dataBytes) / c.clock.duration(packets).Seconds()
	allowed := limits.MaxAverageRate.BitRate()

	if rate > float64(allowed)*binaryKilo*(1+c.clock.timing().Doubt) {
		c.findings.provisional.raise(averageRate, m.PID, previous.start,
			"the cycle carries %.0f kbit/s; descriptor 0x77 allows %v", rate/1000, allowed)
	}
}

func (c *burstCheck) checkSize(m *Measure, b *burst, limits *psisi.TimeSliceFEC) {
	size := b.dataBytes + b.parityBytes

	if allowed := limits.FrameSize.BurstBytes(); size > allowed {
		c.findings.provisional.raise(burstSize, m.PID, b.start,
			"the burst has %d bits of payload; descriptor 0x77 allows %d", 8*size, 8*allowed)
	}
}

// checkDuration judges that a burst ends within max_burst_duration of its signalled start, and
// that it promises the next burst for a time after that.
func (c *burstCheck) checkDuration(m *Measure, b *burst, signalledStart, end int64, limits *psisi.TimeSliceFEC) {
	allowed := limits.MaxBurstDuration.Duration()

	if packets := end - signalledStart; c.clock.exceeds(packets, allowed+c.clock.tolerance(timeslice.MaxCycle)) {
		c.findings.provisional.raise(burstDuration, m.PID, b.start,
			"the burst ends %s after its signalled start; descriptor 0x77 allows %s",
			c.clock.spell(packets), spell(allowed))
	}

	if !c.clock.known() || len(b.promises) == 0 {
		return
	}

	earliest, _ := b.extremePromises(c.clock)
	if earliest.wakeTime(c.clock) < c.clock.duration(signalledStart)+allowed {
		c.findings.provisional.raise(deltaTShort, m.PID, earliest.packet,
			"delta-t is %s, which is inside this burst's max_burst_duration of %s",
			spell(earliest.wait()), spell(allowed))
	}
}

// checkEnds looks in each stream for a burst that was due before the end of the recording.
func (c *burstCheck) checkEnds(result *Result) {
	for _, m := range result.Measures {
		switch last := c.streams.at(m.PID).latest; {
		case last == nil && m.Datagrams == 0 && m.Kind.Sliced:
			c.checkSilence(m)
		case last != nil && len(last.promises) > 0:
			m.LastDeltaT = last.promises[0].wait()
			c.checkLastPromise(m, last)
		}
	}
}

// checkSilence judges a time-sliced stream that has had no burst at all.
func (c *burstCheck) checkSilence(m *Measure) {
	switch length := c.clock.now(); {
	case c.clock.exceeds(length, timeslice.MaxCycle+time.Second):
		c.findings.provisional.raise(pidMissing, m.PID, 0,
			"no burst in %s, which is more than any cycle", c.clock.spell(length))
	case c.clock.exceeds(length, silentLimit):
		c.findings.provisional.raise(streamSilent, m.PID, 0,
			"the stream is signalled as time-sliced, and has no burst in %s", c.clock.spell(length))
	}
}

// checkLastPromise judges whether the burst after the last one should have ended by now.
func (c *burstCheck) checkLastPromise(m *Measure, last *burst) {
	if !c.clock.known() {
		return
	}

	duration := psisi.LongestBurstDuration.Duration()
	if limits := signalledLimits(m.Stream, last.kind); limits != nil {
		duration = limits.MaxBurstDuration.Duration()
	}

	_, latest := last.extremePromises(c.clock)
	if c.clock.exceeds(c.clock.now()-latest.packet, latest.wait()+duration) {
		c.findings.raise(burstMissing, m.PID, c.clock.packetAt(latest.wakeTime(c.clock)),
			"the burst that delta-t promises does not come before the recording ends")
	}
}
