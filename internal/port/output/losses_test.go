package output

import (
	"math"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/port/egress"
)

func TestOnlyDropsThatAreSurelyOursCountAsVanished(t *testing.T) {
	// Between the audits, the kernel has accepted 100 datagrams. The earlier counts are about to wrap round.
	const start = math.MaxUint32 - 9

	earlier := audit{isKnown: true, queue: egress.Queue{Passed: start, Dropped: start}}

	for _, c := range []struct {
		name                     string
		passed, dropped, waiting uint32
		refused                  int64
		want                     int64
	}{
		{name: "all have passed", passed: 100},
		{name: "half are dropped", passed: 50, dropped: 50, want: 50},
		{name: "some still wait", passed: 50, dropped: 30, waiting: 20, want: 30},
		{name: "another flow's are dropped", passed: 900, dropped: 400},
		{name: "the drops were reported", passed: 100, dropped: 40, refused: 40},
		{name: "the link has no queue that counts", passed: 0},
	} {
		later := audit{
			isKnown: true,
			queue:   egress.Queue{Passed: start + c.passed, Dropped: start + c.dropped, Waiting: c.waiting},
			before:  socketCounts{accepted: 100, refused: c.refused},
		}
		later.after = later.before

		if got := vanishedBetween(earlier, later); got != c.want {
			t.Errorf("%s: got %d, want %d", c.name, got, c.want)
		}
	}
}
