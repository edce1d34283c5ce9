package timeslice

import (
	"errors"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// every returns the demand for so many packets in every cycle of so many milliseconds.
func every(milliseconds, packets int) Demand {
	return Demand{Cycle: time.Duration(milliseconds) * time.Millisecond, Packets: packets}
}

func TestArrange(t *testing.T) {
	cases := map[string]struct {
		demands []Demand
		apart   bool
		err     error
	}{
		"one cycle, full": {
			demands: []Demand{every(1000, 5001), every(1000, 5001)},
			apart:   true,
		},
		"multiples": {
			demands: []Demand{every(4000, 4000), every(1000, 3000), every(2000, 6000)},
			apart:   true,
		},
		"a common divisor": {
			demands: []Demand{every(2000, 2000), every(1500, 2000)},
			apart:   true,
		},
		"unrelated cycles": {
			demands: []Demand{every(2000, 2000), every(1310, 2000)},
			apart:   false,
		},
		"too much": {
			demands: []Demand{every(1000, 5001), every(1000, 5002)},
			err:     ErrFull,
		},
	}

	for name, c := range cases {
		_, apart, err := Arrange(clock, c.demands, Load{}, 0)
		if !errors.Is(err, c.err) {
			t.Errorf("%s: got the error %v, want %v", name, err, c.err)
		}

		if apart != c.apart {
			t.Errorf("%s: apart is %t, want %t", name, apart, c.apart)
		}
	}
}

func TestSlotsApartNeverMeet(t *testing.T) {
	anyDemand := rapid.Custom(func(t *rapid.T) Demand {
		tenths := rapid.SampledFrom([]int{2, 3, 4, 6, 12}).Draw(t, "cycle")
		packets := rapid.IntRange(2, 500).Draw(t, "packets")

		return every(100*tenths, packets)
	})

	sample.Property(t, func(t *rapid.T) {
		demands := rapid.SliceOfN(anyDemand, 1, 10).Draw(t, "demands")

		slots, apart, _ := Arrange(clock, demands, Load{}, 0)
		if !apart {
			return
		}

		busy := map[int64]bool{}

		for stream, slot := range slots {
			for at := slot.Offset; at < 3*time.Second; at += slot.Cycle {
				for n := range int64(demands[stream].Packets - 1) {
					packet := clock.Packets(at) + n
					if busy[packet] {
						t.Fatalf("slot %d meets another at %v: %+v", stream, at, slots)
					}

					busy[packet] = true
				}
			}
		}
	})
}
