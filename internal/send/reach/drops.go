package reach

import (
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// dropInterval is the time over which the drops of a stream are added up.
	dropInterval = 5 * time.Second

	// A stream that drops more than one in so many datagrams has no picture worth the name.
	tolerableDrops = 10
)

// dropWindow follows the drops of a stream from one dropInterval to the next.
type dropWindow struct {
	// The interval under way began at this time, with these totals.
	began         time.Duration
	offeredBefore int64
	droppedBefore int64

	// These count the datagrams of the interval before it.
	offered int64
	dropped int64
}

func (w dropWindow) isLossy() bool {
	return w.dropped*tolerableDrops > w.offered
}

// followDrops ends the intervals that are over, and forgets the streams that have gone.
func (j *Judge) followDrops(facts *Facts) {
	before := j.drops
	j.drops = map[ts.PID]dropWindow{}

	for i, stream := range facts.Plan.Streams {
		// What came while the multiplex stood still says nothing about the time on air.
		stats := facts.Streams[i]
		offered := stats.In - stats.Drops.OutputDown
		dropped := stats.Drops.Total() - stats.Drops.OutputDown

		next := dropWindow{began: facts.Elapsed, offeredBefore: offered, droppedBefore: dropped}

		// A stream that has started again on the same PID counts from 0.
		window, known := before[stream.PID]

		switch {
		case !known || offered < window.offeredBefore:
			window = next

		case facts.Elapsed-window.began >= dropInterval:
			next.offered = offered - window.offeredBefore
			next.dropped = dropped - window.droppedBefore
			window = next
		}

		j.drops[stream.PID] = window
	}
}
