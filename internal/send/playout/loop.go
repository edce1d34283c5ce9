package playout

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/loop"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/succession"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// checkLoop returns why a plan cannot be written as a loop under the options, or nil.
func (o *Options) checkLoop(p *plan.Plan) error {
	liveInput := slices.IndexFunc(p.Inputs, model.IsLiveInput)
	liveOutput := slices.IndexFunc(p.Outputs, func(out plan.Output) bool { return out.UDP != nil || out.ASI != nil })

	switch {
	case !o.Loop:
		return nil

	case o.Duration == 0:
		return errors.New("--loop needs --duration, such as --duration 60s")

	case !p.HasMultiplex():
		return fmt.Errorf("--loop writes a transport stream, and %s has no multiplex", p.File)

	case p.Shared != nil:
		return errors.New("--loop cannot close the seam of a shared multiplex, whose pictures, counters and " +
			"clocks are not dvbh's to change; take the key shared out of the plan, or run without --loop")

	case liveInput >= 0:
		return fmt.Errorf("--loop needs files as inputs, and %s is live; record it, and give the recording",
			p.Inputs[liveInput].Name)

	case liveOutput >= 0:
		return fmt.Errorf("--loop writes a file, and the output %s is live; give --output FILE",
			p.Outputs[liveOutput].Name)

	case p.Clock == plan.OutputClock:
		return errors.New("--loop writes a file, which has no reader to set the pace; give --clock host")

	case p.IsLive():
		return errors.New("--loop writes a file, and this plan runs in real time; give --output FILE, " +
			"and take out the carousels that go straight to the network")
	}

	return nil
}

// fitLoop returns the plan from which a loop is written. Its multiplex knows the loop (see model.LoopOf).
func (o *Options) fitLoop(p *plan.Plan) (*plan.Plan, error) {
	var fitted *plan.Plan

	derive := func(candidate *model.Loop) (_ loop.Layout, err error) {
		fitted, err = succession.WithLoop(p, candidate).Resuming(p.Versions)
		if err != nil {
			return loop.Layout{}, err
		}

		return layoutOf(fitted), nil
	}

	if _, err := loop.Fit(layoutOf(p), o.Duration, loopNeeds(p), derive); err != nil {
		return nil, fmt.Errorf("--loop: %w", err)
	}

	// A derived plan is read from its text again, and so has the live parts that Plan.Offline has taken out.
	if fitted.Shared != nil || len(fitted.Inputs) != len(p.Inputs) || len(fitted.Carousels) != len(p.Carousels) {
		fitted = fitted.Offline()
	}

	fitted.Outputs = p.Outputs
	fitted.HeadEnd = p.HeadEnd
	fitted.State = p.State

	return fitted, nil
}

// loopNeeds returns what the content of a plan asks of the length of a loop.
func loopNeeds(p *plan.Plan) []loop.Needs {
	var needs []loop.Needs

	// The rounds of a carousel in a stream with bursts or frames follow that stream's cycle.
	for _, c := range p.Carousels {
		if !c.Stream.Framed() {
			needs = append(needs, loop.Needs{
				Multiple: c.Allowance().Length,
				Reason:   "the rounds of the carousel " + c.Name,
			})
		}
	}

	if turns := model.Details(&p.Multiplex).Turns; len(turns) > 1 {
		needs = append(needs, loop.Needs{
			Least:  model.AddressingTime(&p.Multiplex),
			Reason: "the turns of the transmitters in the MIPs",
		})
	}

	return needs
}

// seam returns why the file of a loop that has ended has a seam. It returns nil for any other run.
func (d *driver) seam() error {
	if d.env.loop == nil {
		return nil
	}

	return cmp.Or(d.mux.Seam(), d.checkContent())
}

// isBeyondLoop reports whether the run writes a loop that has ended at a time of its inputs.
func (env *environment) isBeyondLoop(at time.Duration) bool {
	return env.loop != nil && at >= env.loop.Length
}

// roundDue returns the packet before which a carousel's round of some time goes to its stream. In a loop, a
// pool gets it in time for the burst of that time, and a round beyond the end is never due.
func roundDue(c *carouselRunner, at time.Duration, rate ts.Clock) int64 {
	switch {
	case c.env.loop == nil:
		return rate.PacketAt(at)
	case c.env.isBeyondLoop(at + time.Millisecond): // Shortened cycles add up to a little less than the length.
		return math.MaxInt64
	default:
		return rate.PacketAt(at - loop.PlanningLead(c.sender.Plan.Stream))
	}
}

func layoutOf(p *plan.Plan) loop.Layout {
	return loop.Layout{Multiplex: &p.Multiplex, Streams: p.Streams, Tables: p.Tables}
}
