package pace

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

// sender sends what its pacer allows, on a simulated clock.
type sender struct {
	pacer Pacer
	sent  int64
}

// play runs from one time to another, and wakes up to 1 ms late. It returns the most packets that left in
// any window of 100 ms.
func (s *sender) play(from, to time.Duration) (most int64) {
	random := rand.New(rand.NewPCG(1, 2))
	perWindow := map[time.Duration]int64{}

	for now := from; now < to; {
		due := s.pacer.Due(now, s.sent)
		window := now.Truncate(100 * time.Millisecond)
		perWindow[window] += due - s.sent
		most = max(most, perWindow[window])
		s.sent = due

		lateness := time.Duration(random.IntN(int(time.Millisecond)))
		now = max(now, s.pacer.Wake(s.sent)) + lateness
	}

	return most
}

func (s *sender) wantOnTime(t *testing.T, now time.Duration) {
	t.Helper()

	if late := now - s.pacer.Clock.Duration(s.sent); late < 0 || late > 3*time.Millisecond {
		t.Errorf("%v late at %v, want 0 to 3 ms", late, now)
	}
}

func TestNoDriftAndABoundedCatchUp(t *testing.T) {
	clock, _ := ts.NewClock(188e6, 17)
	s := &sender{pacer: Pacer{Clock: clock}}
	stats := &s.pacer.Stats

	s.play(0, 10*time.Minute)
	s.wantOnTime(t, 10*time.Minute)
	if stats.Stalls > 0 {
		t.Errorf("a steady run has %+v, want no stall", *stats)
	}

	// A stall of 2 s is made up.
	most := s.play(10*time.Minute+2*time.Second, 10*time.Minute+7*time.Second)
	s.wantOnTime(t, 10*time.Minute+7*time.Second)
	if got := clock.Duration(most); got > 163*time.Millisecond {
		t.Errorf("%v of stream left in 100 ms, want at most 163 ms", got)
	}

	if stats.Stalls != 1 || stats.LongestStall.Round(time.Second) != 2*time.Second {
		t.Errorf("got %+v, want one stall of 2 s", *stats)
	}

	if stats.Skipped > 0 {
		t.Errorf("%v were skipped, want none", stats.Skipped)
	}

	// Of a stall of an hour and half a second, the hour is given up.
	s.play(70*time.Minute+7500*time.Millisecond, 71*time.Minute)
	s.wantOnTime(t, 11*time.Minute)
	if stats.Stalls != 2 || stats.Skipped != time.Hour {
		t.Errorf("got %+v, want two stalls and an hour skipped", *stats)
	}

	// A later stall has a length of its own.
	s.play(71*time.Minute+200*time.Millisecond, 72*time.Minute)

	if stats.LatestStall.Round(100*time.Millisecond) != 200*time.Millisecond || stats.LongestStall < time.Hour {
		t.Errorf("got %+v, want a latest stall of 200 ms and a longest of an hour", *stats)
	}
}

// The manual states this limit. A deeper bucket would keep a starved host in time, but only by larger lumps.
func TestAStarvedHostFallsBehindRatherThanSendLumps(t *testing.T) {
	clock, _ := ts.NewClock(188e6, 17)
	mostAtOnce := clock.Packets(10*time.Millisecond) + 2*PacketsPerDatagram

	for interval, keepsUp := range map[time.Duration]bool{10 * time.Millisecond: true, 30 * time.Millisecond: false} {
		s := &sender{pacer: Pacer{Clock: clock}}

		for now := interval; now < 10*time.Second; now += interval {
			due := s.pacer.Due(now, s.sent)
			if due-s.sent > mostAtOnce {
				t.Fatalf("woken every %v, it sends %d packets at once", interval, due-s.sent)
			}

			s.sent = due
		}

		if stats := s.pacer.Stats; (stats.Stalls == 0) != keepsUp {
			t.Errorf("woken every %v, it has %+v", interval, stats)
		}
	}
}
