package playout

import (
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/psisi"
)

func TestAStepOfTheWallClockChangesOnlyTheTime(t *testing.T) {
	t.Parallel()

	const text = `
multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4, sfn: on}
tables: {tdt: 100 ms}
services: [{streams: [{destinations: 239.1.1.1, rate: 64 kbit/s, time_slicing: {cycle: 400 ms}}]}]
`

	// The wall clock steps back once the monitor has inspected the run twice.
	var inspections atomic.Int64

	file := filepath.Join(t.TempDir(), "out.ts")
	result := play(t, text+key("outputs", file, modulatorURL(t)), Options{
		Duration: 2 * time.Second,
		Alive:    func() { inspections.Add(1) },
		Wall: func() time.Time {
			if inspections.Load() < 2 {
				return time.Now()
			}

			return time.Now().Add(-time.Hour - 300*time.Millisecond)
		},
	})
	live := streamOf(judge.ReadFile(t, file))

	expect(t, "steps", result.ClockSteps, 1)
	expect(t, "nanoseconds of the first date", result.Start.Nanosecond(), 0)

	if step := lastTDT(t, live).Sub(result.Start); (step + time.Hour).Abs() > 2*time.Second {
		t.Errorf("the last TDT is %v after the start, want about an hour before it", step)
	}

	// The mega-frames of this mode take 974.848 ms, and the second MIP dates the third of them.
	second, _ := mip.Parse(&live[live.On(mip.PID)[1]])
	expect(t, "the time stamp", second.TimeStamp, 949_696*time.Microsecond)
	expect(t, "the maximum delay", second.MaxDelay, 900*time.Millisecond)

	_, offline := playToMemory(t, text, Options{Duration: 2 * time.Second, Start: result.Start})
	live.Silence(live.On(psisi.PIDTDT)...)
	offline.Silence(offline.On(psisi.PIDTDT)...)

	if !slices.Equal(live, offline) {
		t.Error("packets other than the TDT and the TOT have changed")
	}
}

// lastTDT returns the time in a stream's last TDT.
func lastTDT(t *testing.T, stream fixture.Stream) time.Time {
	for _, s := range slices.Backward(stream.Sections(psisi.PIDTDT)) {
		if s.TableID() == psisi.TableTDT {
			date, err := psisi.ParseTDT(s.Section)
			must(t, err)

			return date
		}
	}

	t.Fatal("the stream has no TDT")

	return time.Time{}
}
