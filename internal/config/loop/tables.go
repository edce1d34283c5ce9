package loop

import (
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/ts"
)

// Repetition is the timing of a table in a loop, in packets of the multiplex.
type Repetition struct {
	// Count repetitions are spread evenly over the loop, and each has so many Packets.
	Count   int64
	Packets int64

	// Gap stands in for the table's own.
	Gap int64
}

// Repeat returns the timing of a table in a loop of so many packets, and whether that timing is possible.
//
// The period is the longest that divides the loop and is no longer than the planned one, so the table's
// interval holds across the join. The gap after the last section covers the table's delay and its rest, so
// the last repetition ends within the file, and far enough from the first.
func Repeat(t *model.Table, clock ts.Clock, loopPackets int64) (r Repetition, fits bool) {
	r.Count = roundUp(loopPackets, t.Period) / t.Period

	for _, section := range t.Sections {
		r.Packets += int64(len(new(ts.Packer).Append(nil, section)))
	}

	free := loopPackets/r.Count - r.Packets*t.Step
	sections := int64(len(t.Sections))
	r.Gap = min(t.Gap, free/sections)

	delay := clock.Packets(t.Interval) - t.Period
	leastGap := t.Rest + delay
	lastGap := free - (sections-1)*r.Gap

	return r, free > 0 && r.Gap >= min(t.Gap, leastGap) && lastGap >= leastGap
}
