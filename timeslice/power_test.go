package timeslice

import (
	"math"
	"testing"
	"time"
)

// The first case is figure 9 of EN 301 192 with the burst of its example: 140 ms in every 6.24 s.
func TestPowerSaving(t *testing.T) {
	const want = 0.9363

	if got := PowerSaving(140*time.Millisecond, 6240*time.Millisecond); math.Abs(got-want) > 0.0001 {
		t.Errorf("the standard's example saves %f, want %f", got, want)
	}

	if got := PowerSaving(100*time.Millisecond, 300*time.Millisecond); got != 0 {
		t.Errorf("a receiver that never sleeps saves %f, want 0", got)
	}
}
