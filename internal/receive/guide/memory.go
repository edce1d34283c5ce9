package guide

import (
	"cmp"
	"slices"
)

const (
	// maxKept is the most bytes of files, once unpacked, that all sessions keep together.
	maxKept = 64 << 20

	// maxPending is the most bytes that the FLUTE receivers of all sessions may have been given together.
	maxPending = 64 << 20

	// itemCost is about how many bytes it takes to keep a packet, a declaration or an element, beside its own bytes.
	itemCost = 500
)

// memory counts what all sessions hold together.
type memory struct {
	kept    int
	pending int
}

// limitMemory restarts the FLUTE receiver that has been given most, if all together have been given too much. A
// FLUTE receiver remembers every file that was ever declared, so this is also what lets a Receiver run for months.
func (r *Receiver) limitMemory() {
	if r.memory.pending <= maxPending {
		return
	}

	largest := slices.MaxFunc(r.sessions, func(a, b *session) int { return cmp.Compare(a.pending, b.pending) })
	largest.restart()
}
