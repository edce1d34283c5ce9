package playout

import (
	"math"
	"slices"

	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/ts"
)

// carouselSet is the driver's end of all carousels.
type carouselSet struct {
	runners []*carouselRunner
}

// pushDue gives the rounds that are due to their streams, and returns the packet at which the next
// round is due. It leaves out the carousels that go straight to a socket, and the elastic ones, whose
// rounds the elasticSupplier gives.
func (s *carouselSet) pushDue(m *mux.Mux, rate ts.Clock, giveUp <-chan struct{}) (nextDue int64) {
	nextDue = math.MaxInt64

	for _, c := range s.runners {
		planned := c.sender.Plan
		if c.socket != nil || planned.Elastic() {
			continue
		}

		for m.Open(planned.PID()) {
			next := c.peek(giveUp)
			if next == nil {
				break
			}

			if due := roundDue(c, next.at, rate); due > m.Now() {
				nextDue = min(nextDue, due)

				break
			}

			c.pushRound(m)
		}
	}

	return nextDue
}

// elasticOn returns the elastic carousels of the stream on a PID.
func (s *carouselSet) elasticOn(pid ts.PID) []*carouselRunner {
	var elastic []*carouselRunner

	for _, c := range s.runners {
		if planned := c.sender.Plan; planned.PID() == pid && planned.Elastic() {
			elastic = append(elastic, c)
		}
	}

	return elastic
}

// keepOnly lets go of the carousels that are not in a list.
func (s *carouselSet) keepOnly(kept []*carouselRunner) {
	// The old list also belongs to the old plan's resources, so it must not change.
	s.runners = slices.DeleteFunc(slices.Clone(s.runners), func(c *carouselRunner) bool {
		return !slices.Contains(kept, c)
	})
}

// holdsRun reports whether the run should go on for the sake of any carousel.
func (s *carouselSet) holdsRun(alone bool) bool {
	return slices.ContainsFunc(s.runners, func(c *carouselRunner) bool { return c.holdsRun(alone) })
}
