package pace

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

// play wakes up to 1 ms late, from one time to another, and returns the most packets in any step of 100 ms.
func play(p *Pacer, sent *int64, from, to time.Duration) (most int64) {
	random, counts := rand.New(rand.NewPCG(1, 2)), map[time.Duration]int64{}
	for now := from; now < to; now = max(now, p.Wake(*sent)) + time.Duration(random.IntN(1e6)) {
		due, step := p.Due(now, *sent), now/(100*time.Millisecond)
		counts[step] += due - *sent
		*sent, most = due, max(most, counts[step])
	}
	return most
}

func TestNoDriftAndABoundedCatchUp(t *testing.T) {
	clock, _ := ts.NewClock(188e6, 17)
	p, sent := &Pacer{Clock: clock}, int64(0)
	onTime := func(now time.Duration) {
		t.Helper()
		if late := now - clock.Duration(sent); late < 0 || late > 3*time.Millisecond {
			t.Errorf("%v late at %v", late, now)
		}
	}
	if play(p, &sent, 0, 10*time.Minute); p.Stalls > 0 {
		t.Error(p.Stats)
	}
	onTime(10 * time.Minute)
	most := play(p, &sent, 10*time.Minute+2*time.Second, 10*time.Minute+7*time.Second)
	if onTime(10*time.Minute + 7*time.Second); clock.Duration(most) > 163*time.Millisecond || p.Stalls != 1 || p.LongestStall.Round(time.Second) != 2*time.Second || p.Skipped > 0 {
		t.Errorf("%v of stream in 100 ms; %+v", clock.Duration(most), p.Stats)
	}
	play(p, &sent, 70*time.Minute+7500*time.Millisecond, 71*time.Minute)
	if onTime(11 * time.Minute); p.Stalls != 2 || p.Skipped != time.Hour {
		t.Errorf("%+v", p.Stats)
	}
}
