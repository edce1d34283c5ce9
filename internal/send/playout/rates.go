package playout

import (
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

// rateWindow is the time over which the rate of a stream without time slicing is measured.
const rateWindow = 2 * time.Second

// rateMeter measures the streams' rates of datagrams from the driver's counts.
type rateMeter struct {
	// results holds the latest counts, as far back as the newest that is a whole rateWindow old.
	results []*Result
}

// measure takes the next counts, and returns the rate of each stream by its PID.
func (m *rateMeter) measure(latest *Result) map[ts.PID]ts.BitRate {
	m.results = append(m.results, latest)
	for len(m.results) > 1 && latest.Elapsed-m.results[1].Elapsed >= rateWindow {
		m.results = slices.Delete(m.results, 0, 1)
	}

	oldest := m.results[0]
	passed := latest.Elapsed - oldest.Elapsed

	sentBefore := map[ts.PID]int64{}
	for i, stats := range oldest.Streams {
		sentBefore[oldest.Plan.Streams[i].PID] = stats.SentBytes
	}

	lastBurstBytes := map[ts.PID]int{}
	for _, b := range latest.Bursts {
		lastBurstBytes[b.PID] = b.Bytes
	}

	rates := map[ts.PID]ts.BitRate{}

	for i, stats := range latest.Streams {
		switch s := latest.Plan.Streams[i]; {
		case s.TimeSlicing:
			rates[s.PID] = rateOf(int64(lastBurstBytes[s.PID]), s.Cycle)
		case passed > 0:
			rates[s.PID] = rateOf(max(stats.SentBytes-sentBefore[s.PID], 0), passed)
		}
	}

	return rates
}

func rateOf(bytes int64, length time.Duration) ts.BitRate {
	return ts.BitRate(8 * float64(bytes) / length.Seconds())
}
