package timeslice

import (
	"testing"
	"time"
)

func TestGaugeByHand(t *testing.T) {
	const parity = 250

	cases := map[string]struct {
		sizes []int // of the bursts, round and round
		want  Buffers
	}{
		// Each burst is used up just as the next ends.
		"steady": {
			sizes: []int{1000},
			want:  Buffers{Burst: 1250, LeakRate: 8000, Stream: 1000, Delay: 0},
		},

		// At 1000 bytes a second, a terminal that joins at a small burst would run dry after 500 ms,
		// and must wait that long. If it joins at a large one, it then holds 1500 bytes, and later
		// 500 more.
		"uneven": {
			sizes: []int{500, 1500},
			want:  Buffers{Burst: 1750, LeakRate: 12000, Stream: 2000, Delay: 500 * time.Millisecond},
		},
	}

	for name, c := range cases {
		var gauge Gauge
		for i := range 21 {
			start := time.Duration(i) * time.Second
			gauge.Add(start, start+100*time.Millisecond, c.sizes[i%len(c.sizes)], parity)
		}

		if got := gauge.Buffers(); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}
