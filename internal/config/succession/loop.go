package succession

import (
	"github.com/dvbh-playout/dvbh/internal/config/burst"
	"github.com/dvbh-playout/dvbh/internal/config/model"
)

// WithLoop returns a copy of a *plan.Plan from which Resuming derives the plan for a loop.
func WithLoop[Plan any, P heir[Plan]](p P, loop *model.Loop) P {
	copied := *p
	P(&copied).own().loop = loop

	return &copied
}

// LoopIn returns the loop that WithLoop has given a *plan.Plan, or nil.
func LoopIn[Plan any, P heir[Plan]](p P) *model.Loop { return p.own().loop }

// TimeTablesForLoop follows the drafting of the tables. It shortens their intervals to the repetitions of the loop,
// if that has any, so that the budget allows for them.
func (past Past) TimeTablesForLoop(p *model.Plan) {
	if past.Loop == nil || past.Loop.Repetitions == nil {
		return
	}

	for i := range p.Tables {
		table := &p.Tables[i]
		table.Interval = p.Multiplex.Clock.Duration(past.Loop.Packets / past.Loop.Repetitions[table.PID])
	}
}

// ShapeForLoop tells the multiplex and its streams of the loop, if there is one, and shortens the cycles
// that the loop names. The budget then has to keep the limits that the plan signals, as if they were written.
func (past Past) ShapeForLoop(p *model.Plan) {
	if past.Loop == nil {
		return
	}

	model.Details(&p.Multiplex).Loop = past.Loop

	for _, s := range p.Streams {
		details := model.Details(s)
		details.Loop = past.Loop

		shortened, ok := past.Loop.Shortened[s.PID]
		if !ok {
			continue
		}

		s.Cycle = shortened.Cycle
		s.Budget.BurstPackets = burst.Packets(s, s.Rate)
		details.MaxAverageRate = shortened.Signalled.MaxAverageRate.BitRate()

		if s.TimeSlicing {
			details.MaxBurstDuration = shortened.Signalled.MaxBurstDuration.Duration()
		}
	}
}
