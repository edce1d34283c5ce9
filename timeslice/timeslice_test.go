package timeslice

import (
	"errors"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

// clock sends a packet every 100 µs.
var clock, _ = ts.NewClock(10_000*ts.PacketBits, 1)

func TestDeltaTRoundsDown(t *testing.T) {
	for packets, want := range map[int64]uint16{100: 1, 199: 1, 200: 2, 307_200: 0xC00, 409_599: 0xFFF} {
		if got := DeltaT(clock, 7, 7+packets); got != want {
			t.Errorf("%d packets ahead: delta_t %d, want %d", packets, got, want)
		}
	}
}

// Figure 9 of EN 301 192 with the burst of its example: 140 ms in every 6.24 s.
func TestPowerSaving(t *testing.T) {
	if got := PowerSaving(140*time.Millisecond, 6240*time.Millisecond); math.Abs(got-0.9363) > 0.0001 {
		t.Errorf("saving %f", got)
	}
	if got := PowerSaving(100*time.Millisecond, 300*time.Millisecond); got != 0 {
		t.Errorf("a receiver that never sleeps saves %f", got)
	}
}

func TestArrange(t *testing.T) {
	const s = time.Second
	for name, c := range map[string]struct {
		demands []Demand
		apart   bool
		err     error
	}{
		"one cycle, full":  {[]Demand{{Cycle: s, Packets: 5001}, {Cycle: s, Packets: 5001}}, true, nil},
		"multiples":        {[]Demand{{Cycle: 4 * s, Packets: 4000}, {Cycle: s, Packets: 3000}, {Cycle: 2 * s, Packets: 6000}}, true, nil},
		"a common divisor": {[]Demand{{Cycle: 2 * s, Packets: 2000}, {Cycle: 1500 * time.Millisecond, Packets: 2000}}, true, nil},
		"unrelated cycles": {[]Demand{{Cycle: 2 * s, Packets: 2000}, {Cycle: 1310 * time.Millisecond, Packets: 2000}}, false, nil},
		"too much":         {[]Demand{{Cycle: s, Packets: 5001}, {Cycle: s, Packets: 5002}}, false, ErrFull},
	} {
		if _, apart, err := Arrange(clock, c.demands, Load{}, 0); apart != c.apart || !errors.Is(err, c.err) {
			t.Errorf("%s: apart %t, %v", name, apart, err)
		}
	}
}

func TestSlotsApartNeverMeet(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		demands := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Demand {
			return Demand{Cycle: time.Duration(rapid.SampledFrom([]int{2, 3, 4, 6, 12}).Draw(t, "cycle")) * 100 * time.Millisecond, Packets: rapid.IntRange(2, 500).Draw(t, "packets")}
		}), 1, 10).Draw(t, "demands")
		slots, apart, _ := Arrange(clock, demands, Load{}, 0)
		busy := map[int64]bool{}
		for i := 0; apart && i < len(slots); i++ {
			for at := slots[i].Offset; at < 3*time.Second; at += slots[i].Cycle {
				for n := range int64(demands[i].Packets - 1) {
					if busy[clock.Packets(at)+n] {
						t.Fatalf("slot %d meets another at %v: %+v", i, at, slots)
					}
					busy[clock.Packets(at)+n] = true
				}
			}
		}
	})
}
