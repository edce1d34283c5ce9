package verify

import (
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// silenceLimit is how long a handset may get nothing, beyond the wait for a burst. TR 101 290 gives
	// audio and video as long in its indicator 1.6.
	silenceLimit = 5 * time.Second
	// updateLimit is how long the guide may lag behind a change of the tables or the media. A change
	// must wait for its turn in the guide's carousel.
	updateLimit = time.Minute
	// longestCycle is the most that delta-t can promise.
	longestCycle = 41 * time.Second
)

// patience tells whether something has been lacking for so long that it is a fault. Without a bit
// rate, nothing has.
type patience struct {
	clock    clock
	measures *measures
}

// isOver reports whether a stream has lacked something for too many packets. If duringUpdate is set,
// the guide may just be catching up with a change.
func (p patience) isOver(pid ts.PID, packets int64, duringUpdate bool) bool {
	if duringUpdate {
		return p.exceeds(pid, packets, updateLimit)
	}

	return p.exceeds(pid, packets, silenceLimit)
}

// exceeds reports whether so many packets take longer than a limit and a stream's cycle together.
func (p patience) exceeds(pid ts.PID, packets int64, limit time.Duration) bool {
	return p.clock.known() && p.clock.exceeds(packets, limit+p.cycleOf(pid))
}

// isOverInAnyStream is like isOver, for something whose stream is not known, and so may have lost it.
func (p patience) isOverInAnyStream(packets int64, duringUpdate bool) bool {
	duringUpdate = duringUpdate || p.clock.terminal.Losses() > 0

	return !slices.ContainsFunc(p.clock.terminal.Streams, func(s *terminal.Stream) bool {
		return !p.isOver(s.PID, packets, duringUpdate)
	})
}

// cycleOf returns how long a datagram may wait for its burst or frame. For NoPID, that is the longest cycle
// that any stream has shown.
func (p patience) cycleOf(pid ts.PID) time.Duration {
	if pid == NoPID {
		return min(p.clock.duration(p.measures.longestCycle()), longestCycle)
	}

	m := p.measures.byPID[pid]
	if m == nil {
		return 0
	}

	cycle := max(p.clock.duration(m.Cycles.Most), m.LastDeltaT)
	if cycle == 0 && m.Kind.Sliced {
		return longestCycle
	}

	return min(cycle, longestCycle)
}
