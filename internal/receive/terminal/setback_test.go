package terminal

import (
	"testing"
	"time"
)

func TestOnlyADateThatGoesBackOrStandsStillIsASetback(t *testing.T) {
	var setbacks Setbacks

	for _, tdt := range []struct {
		date, at time.Duration
		want     bool
	}{
		{date: 0, at: 0},
		{date: 0, at: 500 * time.Millisecond},
		{date: time.Second, at: time.Second},
		{date: time.Hour, at: 2 * time.Second},
		{date: 0, at: 3 * time.Second, want: true},
		{date: 0, at: 3500 * time.Millisecond},
		{date: 0, at: 4 * time.Second, want: true},
	} {
		if got := setbacks.Take(DefaultStart.Add(tdt.date), tdt.at); got != tdt.want {
			t.Errorf("the TDT at %v is a setback: %v, want %v", tdt.at, got, tdt.want)
		}
	}
}
