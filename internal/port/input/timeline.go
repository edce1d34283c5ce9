package input

import "time"

const (
	// maxReorder is how far a timestamp may lie back and still be only out of order.
	maxReorder = 100 * time.Millisecond

	// shortGap replaces a gap that is longer than Options.MaxGap. It is long enough for queues to run empty.
	shortGap = 10 * time.Second
)

// timeline turns a capture's timestamps into times since the start, which only go forward.
type timeline struct {
	maxGap time.Duration

	// lastStamp is the timestamp from which the next step is measured, and at is the time that it was given.
	lastStamp time.Time
	at        time.Duration
}

// place returns the time of the next frame, and whether the capture's clock has jumped. A frame that has no
// timestamp or is only out of order gets the time of the frame before it.
func (t *timeline) place(stamp time.Time) (at time.Duration, jumped bool) {
	step := stamp.Sub(t.lastStamp)
	outOfOrder := step < 0 && step >= -maxReorder

	switch {
	case stamp.IsZero() || outOfOrder:
		return t.at, false
	case step < 0:
		step = 0
		jumped = true
	case step > t.maxGap:
		step = min(shortGap, t.maxGap)
		jumped = true
	}

	t.lastStamp = stamp
	t.at += step

	return t.at, jumped
}
