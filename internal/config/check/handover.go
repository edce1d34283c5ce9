package check

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
	"github.com/dvbh-playout/dvbh/timeslice"
)

// Handovers warns where a handset could not retune between a stream's burst in this multiplex and
// the same burst in a neighbour. It needs the budget.
func Handovers(p *model.Plan) {
	for _, neighbour := range p.Neighbours {
		if neighbour.Phase != nil {
			checkPhase(neighbour, (*neighbour.Phase - *p.Multiplex.Phase).Abs(), p.Streams)
		}
	}
}

// checkPhase warns of the first stream for which the shift between the two cells' phases is too
// small. A handset must receive a whole burst, and then lock to the other cell before the burst
// there begins.
func checkPhase(neighbour *model.Neighbour, shift time.Duration, streams []*model.Stream) {
	for _, s := range streams {
		if !s.TimeSlicing || neighbour.IDOf(s.Service) == 0 {
			continue
		}

		if model.Details(s).Pooled {
			neighbour.At.Get("phase").Warnf("under the statistical scheduler bursts move within their cycle, " +
				"so a phase keeps them apart only while both cells carry the same traffic")

			return
		}

		after := shift % s.Cycle
		apart := min(after, s.Cycle-after)
		need := s.Budget.Signalled.MaxBurstDuration.Duration() + timeslice.SyncTime

		if apart < need {
			neighbour.At.Get("phase").Warnf("bursts of %v start %s apart in the two cells, and a handover needs %s",
				s.Service.Name, unit.SpellDuration(apart), unit.SpellDuration(need))

			return
		}
	}
}
