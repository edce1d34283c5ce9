package pace

import (
	"slices"
	"sort"
	"time"
)

const (
	// sampleInterval is the least time between two samples of a reader.
	sampleInterval = 100 * time.Millisecond

	// A speed is measured over at least leastSpan. The windows double from shortestWindow to longestWindow.
	leastSpan      = 2 * time.Second
	shortestWindow = 4 * time.Second
	longestWindow  = 128 * time.Second

	// sampleNoise is by how much the time between two samples may be off on a host that keeps up.
	sampleNoise = 4 * time.Millisecond

	// windowParts is the number of parts of a window that are measured apart.
	windowParts = 3
)

// Speed is a reader's rate as a multiple of the bit rate. It is zero while it is not known.
type Speed struct {
	// Value is the best estimate. The true speed lies between Low and High.
	Value float64
	Low   float64
	High  float64
}

// IsKnown reports whether the speed has been measured.
func (s Speed) IsKnown() bool { return s.Value > 0 }

// Doubt returns the share of a known speed by which it may be off.
func (s Speed) Doubt() float64 { return max(s.High-s.Value, s.Value-s.Low) / s.Value }

// OrNominal returns the best estimate, or 1 if there is none.
func (s Speed) OrNominal() float64 {
	if !s.IsKnown() {
		return 1
	}

	return s.Value
}

// sample says how much of the stream had been read at a time.
type sample struct {
	at   time.Duration
	read time.Duration
}

// meter measures the speed of a reader.
//
// A window is cut into three parts, and the median of their speeds counts. A single pause, or the filling of a
// buffer, thus spoils one part and not the result. The more the parts differ, the wider are the bounds. A longer
// window is more exact, and is taken for as long as it agrees with the shorter ones, so a change of speed shows
// within the shortest.
type meter struct {
	samples []sample
	speed   Speed
}

func (m *meter) reset() { *m = meter{samples: m.samples[:0]} }

// add takes a sample, unless the last is too recent, and measures anew.
func (m *meter) add(at, read time.Duration) {
	if len(m.samples) > 0 && at-m.samples[len(m.samples)-1].at < sampleInterval {
		return
	}

	m.samples = append(m.samples, sample{at: at, read: read})
	m.samples = m.within(longestWindow)

	if len(m.samples) <= windowParts || at-m.samples[0].at < leastSpan {
		return
	}

	m.speed = speedOver(m.within(shortestWindow))

	for window := 2 * shortestWindow; window <= longestWindow; window *= 2 {
		longer := speedOver(m.within(window))
		if longer.Value < m.speed.Low || longer.Value > m.speed.High {
			break
		}

		m.speed = Speed{Value: longer.Value, Low: max(longer.Low, m.speed.Low), High: min(longer.High, m.speed.High)}
	}
}

// within returns the samples of the latest window, and earlier ones if it has too few for its parts.
func (m *meter) within(window time.Duration) []sample {
	start := m.samples[len(m.samples)-1].at - window
	first := sort.Search(len(m.samples), func(i int) bool { return m.samples[i].at >= start })

	return m.samples[max(min(first, len(m.samples)-1-windowParts), 0):]
}

// speedOver measures one window, which has more than windowParts samples.
func speedOver(samples []sample) Speed {
	last := len(samples) - 1

	var parts [windowParts]float64
	for i := range parts {
		parts[i] = speedBetween(samples[i*last/windowParts], samples[(i+1)*last/windowParts])
	}

	slices.Sort(parts[:])

	lowest := parts[0]
	median := parts[windowParts/2]
	highest := parts[windowParts-1]

	noise := median * windowParts * float64(sampleNoise) / float64(samples[last].at-samples[0].at)
	doubt := noise + (highest-lowest)/2

	return Speed{Value: median, Low: lowest - doubt, High: highest + doubt}
}

func speedBetween(from, to sample) float64 {
	return float64(to.read-from.read) / float64(to.at-from.at)
}
