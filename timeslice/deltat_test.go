package timeslice

import (
	"testing"

	"github.com/dvbh-playout/dvbh/ts"
)

// clock sends a packet every 100 µs.
var clock, _ = ts.NewClock(10_000*ts.PacketBits, 1)

func TestDeltaTRoundsDown(t *testing.T) {
	const now = 7

	byPacketsAhead := map[int64]uint16{100: 1, 199: 1, 200: 2, 307_200: 0xC00, 409_599: 0xFFF}

	for packets, want := range byPacketsAhead {
		if got := DeltaT(clock, now, now+packets); got != want {
			t.Errorf("%d packets ahead: delta_t %d, want %d", packets, got, want)
		}
	}
}
