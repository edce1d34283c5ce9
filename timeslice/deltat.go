// Package timeslice places the bursts of time-sliced streams in a multiplex, and holds the
// arithmetic of delta-t and of a terminal's power saving (EN 301 192 V1.7.1, clauses 9.2 and 9.10).
//
// [Arrange] gives the bursts of each stream a periodic [Slot], and bounds how long a burst stays on
// air beside a given [Load] of other packets. [DeltaT] gives the value that announces the next
// burst. [PowerSaving], [TuneIn] and [Gauge] say what the bursts mean for a terminal.
package timeslice

import (
	"time"

	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// Resolution is the unit in which delta-t is signalled.
	Resolution = 10 * time.Millisecond

	// MaxCycle is the longest time that delta-t can signal.
	MaxCycle = mpe.MaxDeltaT * Resolution
)

// DeltaT returns the delta_t of a section that starts in packet now, when the next burst starts in
// packet next. It rounds down, so a terminal wakes less than [Resolution] early and never late.
func DeltaT(clock ts.Clock, now, next int64) uint16 {
	wait := min(clock.Duration(next-now), MaxCycle)

	return uint16(wait / Resolution)
}
