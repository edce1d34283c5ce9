package budget_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/budget"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/succession"
	"github.com/dvbh-playout/dvbh/internal/config/tables"
	"github.com/dvbh-playout/dvbh/internal/testkit/configtest"
	"github.com/dvbh-playout/dvbh/ts"
)

func divided(t *testing.T, text string) *model.Plan {
	t.Helper()

	p, doc := configtest.Sound(t, text, configtest.Setting{})
	tables.Draft(p, succession.Past{})

	if fits := budget.Divide(p, nil); !fits || doc.HasMistakes() {
		t.Fatalf("fits is %t, with the mistakes %v", fits, doc.Mistakes())
	}

	return p
}

func TestDerivedCycleAndFrame(t *testing.T) {
	for settings, want := range map[string]string{
		"rate: 100 kbit/s": "2s, 256 rows, 128 kbit/s",
		"rate: 256 kbit/s": "2s, 512 rows, 512 kbit/s",
		"rate: 1 Mbit/s":   "1.5s, 1024 rows, 1024 kbit/s",
		"rate: 2 Mbit/s":   "760ms, 1024 rows, 2048 kbit/s",

		"rate: 400 kbit/s, mpe_fec: {code_rate: 1/2}": "1.2s, 1024 rows, 512 kbit/s",
		"rate: 400 kbit/s, mpe_fec: {rows: 256}":      "800ms, 256 rows, 512 kbit/s",
		"rate: 400 kbit/s, mpe_fec: off":              "2s, 512 rows, 512 kbit/s",
		"rate: 400 kbit/s, time_slicing: off":         "1s, 512 rows, 512 kbit/s",
	} {
		text := "multiplex: {bitrate: 10 Mbit/s}\nservices: [{streams: [{destinations: 239.1.1.1, " + settings + "}]}]"
		s := divided(t, text).Streams[0]
		signalled := s.Budget.Signalled

		got := fmt.Sprintf("%v, %d rows, %v", s.Cycle, signalled.FrameSize.Rows(), signalled.MaxAverageRate.BitRate())
		if got != want {
			t.Errorf("%s: %s, want %s", settings, got, want)
		}
	}
}

// 184 kbit/s fill 125 packets in a second, which are 188 kbit/s. The lane gets 1% more.
func TestTheLaneOfAPipe(t *testing.T) {
	p := divided(t, configtest.SecondStream("kind: pipe, input: a, rate: 184 kbit/s"))

	if got := p.Budget.Lanes; got != 189_880 {
		t.Errorf("the lanes take %v, want 189.88 kbit/s", got)
	}
	if len(p.Lanes) != 1 || p.Lanes[0] != &p.Data[0].Lane {
		t.Errorf("the lanes are %v, want only the pipe's", p.Lanes)
	}
}

// mixedPlan has two cycles, a group, and an unsliced stream with MPE-FEC.
const mixedPlan = `
multiplex: {bitrate: 5 Mbit/s, scheduler: %s}
services:
  streams:
  - {name: Video, destinations: 239.1.1.1, rate: 400 kbit/s, time_slicing: {cycle: 2 s}}
  - {destinations: 239.1.1.2, rate: 64 kbit/s, time_slicing: {with: Video}}
  - {destinations: 239.1.1.3, rate: 200 kbit/s, time_slicing: {cycle: 1 s}}
  - {destinations: 239.1.1.4, rate: 100 kbit/s, time_slicing: off}
`

func TestThePromisesCoverTheLimits(t *testing.T) {
	for _, scheduler := range []string{"fixed", "statistical"} {
		t.Run(scheduler, func(t *testing.T) {
			p := divided(t, fmt.Sprintf(mixedPlan, scheduler))
			clock := p.Multiplex.Clock

			for _, s := range p.Streams {
				checkPromises(t, s, clock)
			}

			for _, table := range p.Tables {
				if period := clock.Duration(table.Period); period >= table.Interval {
					t.Errorf("%v: a period of %v leaves no room for delay in %v", table.PID, period, table.Interval)
				}
			}

			leader := p.Streams[0].Budget.Slot
			if follower := p.Streams[1].Budget.Slot; follower != leader {
				t.Errorf("the follower has the slot %+v, want %+v", follower, leader)
			}
		})
	}
}

func checkPromises(t *testing.T, s *model.Stream, clock ts.Clock) {
	t.Helper()

	b := s.Budget
	burstRate := ts.BitRate(8 * float64(b.BurstPayload) / s.Cycle.Seconds())

	if burstRate < s.Rate {
		t.Errorf("%v: full bursts carry %v, want at least %v", s.PID, burstRate, s.Rate)
	}
	if promised := b.Signalled.MaxAverageRate.BitRate(); burstRate > promised {
		t.Errorf("%v: full bursts carry %v, want at most %v", s.PID, burstRate, promised)
	}

	longest := clock.Duration(int64(max(b.BurstPackets, b.MostPackets)))
	if promised := b.Signalled.MaxBurstDuration.Duration(); s.TimeSlicing && longest > promised {
		t.Errorf("%v: a burst alone takes %v, want at most %v", s.PID, longest, promised)
	}
}

func TestPoolsFillTheMultiplexAndNoMore(t *testing.T) {
	p := divided(t, fmt.Sprintf(mixedPlan, "statistical"))

	if len(p.Pools) != 2 || p.Pools[0].Cycle != time.Second {
		t.Fatalf("the pools are %+v, want one of 1 s and then one of 2 s", p.Pools)
	}

	used := float64(p.Budget.Tables + p.Streams[3].Budget.Reserved)
	for _, pool := range p.Pools {
		used += float64(pool.Packets+len(pool.Streams)) * ts.PacketBits / pool.Cycle.Seconds()
	}

	if used < 4.99e6 || used > 5e6 {
		t.Errorf("%.0f bit/s are shared out, want just under 5 Mbit/s", used)
	}
}
