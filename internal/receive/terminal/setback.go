package terminal

import "time"

// leastStandstill is the time after which a TDT must have moved on, less what rounding to packets may take of that.
const leastStandstill = time.Second - 5*time.Millisecond

// Setbacks finds the places where the time of the TDT goes back, as it does at the join of a file that is played in
// a loop.
type Setbacks struct {
	// date is the time in the latest TDT, which was first seen at the time since.
	date  time.Time
	since time.Duration
}

// Take takes a TDT that arrives at a time of the packet clock, and reports whether its date has been set back. A loop
// that is so short that it has one TDT only repeats that date.
func (s *Setbacks) Take(date time.Time, at time.Duration) bool {
	if date.Equal(s.date) && at-s.since < leastStandstill {
		return false
	}

	isSetBack := !date.After(s.date) && !s.date.IsZero()

	s.date = date
	s.since = at

	return isSetBack
}
