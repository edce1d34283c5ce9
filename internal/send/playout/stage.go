package playout

import (
	"fmt"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/serve/headend"
	"github.com/dvbh-playout/dvbh/plan"
)

// stage is all that one plan has open. It shares what has not changed with the stage before it.
type stage struct {
	plan      *plan.Plan
	feeds     []*feed // in the order of the plan's inputs
	carousels []*rounds
	data      []*dataStream // in the order of the plan's
	headEnd   *headend.Site // nil unless a live run has one
	outputs   *output.Set
	repair    *repairPort // nil if none is served
}

// prepare opens what a plan needs beyond old, and stores its table versions. If it fails, all is as it was.
func (r *Run) prepare(p *plan.Plan, old *stage) (*stage, error) {
	if len(p.Outputs) == 0 && p.HasMultiplex() && (p.HeadEnd == nil || p.HeadEnd.RTSP == nil) {
		return nil, fmt.Errorf("%s has no outputs; add one, or give --output", p.File)
	}
	s := &stage{plan: p}
	err := r.openInputs(s, old)
	if err == nil {
		err = r.openDelivery(s, old)
	}
	if err == nil {
		err = r.openData(s, old)
	}
	if err == nil && p.HeadEnd != nil && !r.live {
		r.options.Log.Info().Msg("the run is offline, so dvb_ip is not served")
	} else if err == nil && p.HeadEnd != nil {
		s.headEnd, err = headend.Open(p, old.headEnd, r.state, r.options.Log)
	}
	if err == nil {
		s.outputs, err = output.Open(p, output.Options{Live: r.live, Stdout: r.options.Stdout, Writer: r.options.Output, Guarded: r.guarded(s), Date: r.today}, old.outputs)
	}
	if err == nil {
		err = r.state.SetVersions(p.Versions)
	}
	if err == nil {
		err = s.outputs.Begin()
	}
	if err != nil {
		s.abandon(old)
		return nil, err
	}
	return s, nil
}

func (r *Run) today() time.Time {
	if r.live {
		return r.date(r.elapsed())
	}
	return r.date(time.Duration(r.made.Load()))
}

func (r *Run) openInputs(s, old *stage) error {
	for _, in := range s.plan.Inputs {
		if i := slices.IndexFunc(old.feeds, func(f *feed) bool { return f.serves(in) && !slices.Contains(s.feeds, f) }); i >= 0 {
			s.feeds = append(s.feeds, old.feeds[i])
			continue
		}
		log := r.options.Log.With().Str("input", in.Name).Logger()
		source, err := input.Open(in, input.Options{
			Plan:    s.plan,
			Stdin:   r.options.Stdin,
			MaxGap:  r.options.MaxGap,
			Elapsed: func() time.Duration { return time.Since(r.opened) },
			Warn:    func(message string) { log.Warn().Msg(message) },
		})
		if err != nil {
			return fmt.Errorf("input: %w", err)
		}
		s.feeds = append(s.feeds, newFeed(in, source, r.live, log))
	}
	return nil
}

func (r *Run) guarded(s *stage) []output.Guarded {
	files := slices.Concat(output.Guard("the plan", s.plan.File), output.Guard("the state", s.plan.State))
	for _, f := range s.feeds {
		if c := f.capture; c != nil {
			files = append(files, output.Guarded{What: "the input " + c.Name, Info: c.Info})
		}
	}
	for _, f := range s.data {
		if f.File != nil {
			files = append(files, output.Guarded{What: "the input " + f.like.Path, Info: f.File})
		}
	}
	if r.relay != nil && r.relay.File() != nil {
		files = append(files, output.Guarded{What: "the shared multiplex", Info: r.relay.File()})
	}
	return files
}

// without returns the items of one list that another does not have.
func without[T comparable](list, others []T) []T {
	return slices.DeleteFunc(slices.Clone(list), func(item T) bool { return slices.Contains(others, item) })
}

// abandon closes what was opened for a stage that will not go on air.
func (s *stage) abandon(kept *stage) {
	for _, f := range without(s.feeds, kept.feeds) {
		f.source.Close()
	}
	s.headEnd.Close(kept.headEnd)
	if s.closeDelivery(kept); s.outputs != nil {
		s.outputs.Abandon(kept.outputs)
	}
}

// startInputs starts those that old does not have. A capture begins at that time of the multiplex.
func (r *Run) startInputs(s, old *stage, at time.Duration) {
	r.startData(s, old)
	for _, f := range without(s.feeds, old.feeds) {
		f.start(r.ctx, r.group, at)
	}
}
