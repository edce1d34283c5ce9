package verify

import "github.com/dvbh-playout/dvbh/internal/receive/terminal"

// rateCheck judges the bit rate in use against the clocks in the stream. If no bit rate is known,
// it says what the clocks give.
type rateCheck struct {
	terminal *terminal.Terminal
	clock    clock
	gaps     *gaps
	findings *findings
	rates    *rateEvidence
}

func (c *rateCheck) subscribe(on *events) {
	on.end.add(c.checkRate)
}

func (c *rateCheck) checkRate(result *Result) {
	measured, isMeasured := c.measuredRate()
	if !isMeasured {
		return
	}

	megabits := measured.Middle() / 1e6

	if !c.clock.known() {
		result.TrueRate = &measured
		c.findings.note("By %s the stream has about %.4g Mbit/s.", measured.Source, megabits)

		return
	}

	if !c.contradicts(measured) {
		return
	}

	hint := ""
	if !c.clock.hasNulls() {
		hint = "; there are no null packets, so the recorder may have removed them"
	}

	result.TrueRate = &measured
	c.findings.raise(bitrateDoubt, NoPID, 0, "by %s the stream has about %.4g Mbit/s, and by %s %v%s",
		measured.Source, megabits, SourceName(c.clock.timing().Source), c.clock.bitRate(), hint)
}

// measuredRate returns what the most exact clock in the stream says: delta-t, or else the PCRs or
// the capture times, or else the TDT.
func (c *rateCheck) measuredRate() (RateRange, bool) {
	if !c.gaps.none() {
		return RateRange{}, false // missing packets take time with them
	}

	if byDeltaT, ok := c.rates.byDeltaT(); ok {
		return byDeltaT, true
	}

	for _, timing := range c.terminal.MeasuredTimings {
		if timing.Known() {
			rate := float64(timing.Clock.BitRate())

			return RateRange{
				Low:    rate * (1 - timing.Doubt),
				High:   rate * (1 + timing.Doubt),
				Source: SourceName(timing.Source),
			}, true
		}
	}

	return c.rates.byTDT()
}

// contradicts reports whether the bit rate in use surely lies outside a range.
func (c *rateCheck) contradicts(measured RateRange) bool {
	const margin = 0.001

	rate := float64(c.clock.bitRate())
	doubt := margin + c.clock.timing().Doubt

	return rate*(1+doubt) < measured.Low || rate*(1-doubt) > measured.High
}
