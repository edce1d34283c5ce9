package simulate

import (
	"slices"
	"testing"
	"time"
)

func TestTimesLeaveOutThoseThatWaitInVain(t *testing.T) {
	times := Times{10, 20, 60, never}

	if got := times.Reached(); !slices.Equal(got, Times{10, 20, 60}) {
		t.Errorf("Reached is %v, want the first three", got)
	}

	if got := times.Mean(); got != 30 {
		t.Errorf("Mean is %v, want 30ns", got)
	}

	for share, want := range map[float64]time.Duration{0: 10, 0.25: 10, 0.26: 20, 0.75: 60, 0.76: 0, 1: 0} {
		if got := times.By(share); got != want {
			t.Errorf("By(%g) is %v, want %v", share, got, want)
		}
	}

	if inVain := (Times{never}); inVain.Mean() != 0 || inVain.By(0.5) != 0 {
		t.Errorf("if all wait in vain, Mean is %v and By is %v, want 0", inVain.Mean(), inVain.By(0.5))
	}
}

func TestAShareIsNotRoundedUpByFloatingPoint(t *testing.T) {
	var times Times
	for i := range 100 {
		times = append(times, time.Duration(i+1))
	}

	// In floating point, 0.07 × 100 is a little more than 7.
	if got := times.By(0.07); got != 7 {
		t.Errorf("7 of 100 terminals are done by %v, want 7ns", got)
	}
}
