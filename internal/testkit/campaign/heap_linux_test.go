package campaign

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	// heapSpans is the number of equal spans into which the second half of a campaign is divided. One process lives
	// through all of them.
	heapSpans = 5

	// A shorter span has too few garbage collections, and too few moments without a fault, to show the heap's floor.
	shortestHeapSpan = time.Minute

	// leastRise is the bytes by which a floor must lie above the one before to count as higher.
	leastRise = 64 << 10
)

// heapFloors has the least live heap of each span, in bytes.
type heapFloors []float64

func (f heapFloors) String() string {
	if len(f) == 0 {
		return "not judged in so short a campaign"
	}

	var text strings.Builder
	for _, floor := range f {
		fmt.Fprintf(&text, "%.2f ", floor/1e6)
	}

	return text.String() + "MB"
}

// keepsRising tells a leak from buffers that have grown to their largest load. A buffer grows in a few steps, when a
// fault is worse than any before. A leak raises the floor in every span, since each has faults of every target.
func (f heapFloors) keepsRising() bool {
	for i := 1; i < len(f); i++ {
		if f[i] < f[i-1]+leastRise {
			return false
		}
	}

	return len(f) == heapSpans
}

// followHeap reads the main host's live heap each second through the second half of the faults, which begin now.
func (s *site) followHeap() (floors heapFloors) {
	span := *length / 2 / heapSpans
	if span < shortestHeapSpan || !s.sleep(*length/2) {
		return nil
	}

	for range heapSpans {
		var readings []float64

		for end := time.Now().Add(span); time.Now().Before(end) && s.sleep(time.Second); {
			// The last restart may be under way. The watch fails a host that does not answer for another reason.
			metrics, _ := s.main.get("/metrics")

			if live, err := readMetric(metrics, liveHeapMetric); err == nil && live > 0 {
				readings = append(readings, live)
			}
		}

		if len(readings) == 0 {
			s.journal.fail("the live heap has had no reading for %v", span)

			return nil
		}

		floors = append(floors, slices.Min(readings))
	}

	if floors.keepsRising() {
		s.journal.fail("the live heap does not level off: its floors are %v", floors)
	}

	return floors
}

func TestALeakIsToldFromBuffersThatFill(t *testing.T) {
	cases := []struct {
		name   string
		floors heapFloors
		isLeak bool
	}{
		{name: "level", floors: heapFloors{12.1e6, 12.2e6, 12.1e6, 12.3e6, 12.2e6}},
		{name: "two buffers grow", floors: heapFloors{8.4e6, 10.5e6, 10.51e6, 12.6e6, 12.62e6}},
		{name: "a slow leak", floors: heapFloors{8.4e6, 8.5e6, 8.6e6, 8.7e6, 8.8e6}, isLeak: true},
		{name: "a leak beside a buffer", floors: heapFloors{8.4e6, 10.6e6, 10.7e6, 10.9e6, 11e6}, isLeak: true},
		{name: "a short campaign"},
	}

	for _, c := range cases {
		if got := c.floors.keepsRising(); got != c.isLeak {
			t.Errorf("%s: got %v, want %v", c.name, got, c.isLeak)
		}
	}
}
