package playout

import (
	"errors"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/plan"
)

// roundLead is the least time from the start of a carousel to its first round.
const roundLead = 200 * time.Millisecond

// ErrEnding refuses a reload of a run that is not live, or is about to end.
var ErrEnding = errors.New("the run is ending")

// Reloads counts the reloads.
type Reloads struct {
	Done, Refused int64
	// Refusal is why the latest was refused, or nil, and At is when it came.
	Refusal error
	At      time.Time
}

// Reload reads the plan again, and returns when that has been accepted or refused. If it is refused, the old one stays on air.
// It first waits until the plan of any earlier reload is on air.
func (r *Run) Reload() error {
	if !r.live {
		return ErrEnding
	}
	answer := make(chan error, 1)
	select {
	case r.requests <- answer:
		return <-answer
	case <-r.over:
		return ErrEnding
	}
}

// serveReloads returns the last stage, whose outputs and carousels the caller must close.
func (r *Run) serveReloads(current *stage) *stage {
	for {
		load, answer := r.options.Load, make(chan error, 1)
		select {
		case <-r.ctx.Done():
			return current
		case answer = <-r.requests:
		case <-r.hostChanged:
			r.options.Log.Info().Msg("the shared multiplex has new tables")
			load = func() (*plan.Plan, error) { return current.plan, nil }
		}
		next, turned, err := r.accept(current, load)
		r.count(err)
		if answer <- err; err == nil {
			r.complete(next, current, turned)
			current = next
		}
	}
}

func (r *Run) count(err error) {
	counts := *r.reloads.Load()
	if counts.Refusal, counts.At = err, r.options.Wall(); err != nil {
		counts.Refused++
		r.options.Log.Error().Str("reason", err.Error()).Msg("the reload is refused; the old plan stays on air")
	} else {
		counts.Done++
		r.options.Log.Info().Msg("the plan is reloaded")
	}
	r.reloads.Store(&counts)
}

// do has the driver do something, and reports whether it still could.
func (r *Run) do(task func(*driver)) bool {
	done := make(chan struct{})
	select {
	case r.tasks <- func(d *driver) { task(d); close(done) }:
		<-done
		return true
	case <-r.over:
		return false
	}
}

// accept checks and opens all of a plan, and only then hands it to the driver.
func (r *Run) accept(old *stage, load func() (*plan.Plan, error)) (next *stage, turned chan struct{}, err error) {
	p, err := load()
	if err == nil {
		p, err = p.SucceedingWith(old.plan, r.host.Load())
	}
	if err == nil {
		p = r.options.redirect(p)
		next, err = r.prepare(p, old)
	}
	if err != nil {
		return nil, nil, err
	}
	for _, warning := range p.Warnings {
		r.options.Log.Warn().Msg(warning.Error())
	}
	r.loadFiles(next, old, r.ctx.Done())
	turned, err = make(chan struct{}), ErrEnding
	r.do(func(d *driver) {
		if d.interrupted || d.mux != nil && d.mux.Reload(p) != nil {
			return
		}
		if d.mux != nil {
			d.takeIn(input.MaxBacklog) // the last of the inputs that go
		}
		d.adopt(next)
		d.reloading, d.turned, err = true, turned, nil
	})
	if err != nil {
		next.abandon(old)
		return nil, nil, err
	}
	r.startInputs(next, old, r.elapsed())
	return next, turned, nil
}

// complete closes what the old stage alone had, and swaps the carousels when the new plan is on air.
func (r *Run) complete(next, old *stage, turned <-chan struct{}) {
	for _, f := range without(old.feeds, next.feeds) {
		f.stop()
	}
	if err := old.outputs.Close(next.outputs); err != nil {
		r.options.Log.Warn().Msg(err.Error())
	}
	select {
	case <-turned:
	case <-r.over:
	}
	var opening time.Duration
	r.do(func(d *driver) {
		d.carousels = slices.DeleteFunc(slices.Clone(d.carousels), func(f *rounds) bool { return !slices.Contains(next.carousels, f) })
		if d.mux != nil {
			opening = d.rate.Duration(d.mux.Opening())
		}
	})
	old.headEnd.Close(next.headEnd)
	next.headEnd.Start()
	old.closeDelivery(next) // so that a session's ledger is final before its successor takes it
	r.startDelivery(next, old, max(opening, r.elapsed()+roundLead))
	r.do(func(d *driver) { d.carousels, d.repair, d.reloading = next.carousels, next.repair, false })
}
