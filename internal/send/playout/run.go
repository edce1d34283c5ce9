// Package playout runs a plan: it moves datagrams from the inputs through the
// multiplexer to the outputs.
//
// Each capture is read by a goroutine of its own, which fills the batches of a
// feed and closes the feed at its end. The driver polls live inputs. Each carousel has one goroutine that reads
// its files, and one that makes its rounds. The driver empties both into the
// multiplexer and writes the outputs. With files at both ends it runs flat out.
//
// A live run keeps pace with the monotonic clock, and has two more goroutines, so
// that the driver never waits: one prepares reloads, and one raises alarms.
package playout

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/send/remux"
	"github.com/dvbh-playout/dvbh/internal/send/state"
	"github.com/dvbh-playout/dvbh/plan"
)

// DefaultMaxGap is the longest pause in a capture that is played as it is.
const DefaultMaxGap = time.Minute

// Options are the settings of a run beside its plan.
type Options struct {
	Duration      time.Duration // 0 runs until the inputs end
	Start         time.Time     // of the first packet; zero derives it
	MaxGap        time.Duration
	Stdin, Stdout *os.File
	Log           zerolog.Logger
	// Output, if set, gets the stream in place of the plan's outputs.
	Output io.Writer
	// Progress, if set, is told of an offline run how much is on air, and
	// what share of the whole that is, or a negative one if that is unknown.
	Progress func(onAir time.Duration, share float64)

	// Load reads the plan again for a reload.
	Load func() (*plan.Plan, error)
	// Alive, if set, is called several times a second while a live run makes progress.
	Alive func()
	// Wall is the time of day. It defaults to time.Now.
	Wall func() time.Time
}

// Run is a plan whose inputs and outputs are open.
type Run struct {
	options Options
	live    bool
	state   *state.Store
	opened  time.Time
	first   *stage
	// relay is nil without a shared multiplex. Once that has changed its tables, host has the latest.
	relay       *remux.Relay
	host        atomic.Pointer[plan.Host]
	hostChanged chan struct{}

	ctx   context.Context
	group *errgroup.Group
	clock
	// requests come from Reload, and tasks are what the driver is to do between two packets.
	requests chan chan error
	tasks    chan func(*driver)
	stopped  chan struct{} // closed with the channel that Play is given
	over     chan struct{} // closed when the driver has ended

	counts  atomic.Pointer[Result]
	reloads atomic.Pointer[Reloads]
	status  atomic.Pointer[Status]
}

// Open opens a plan's state, inputs and outputs. If it fails, no output has changed.
func Open(p *plan.Plan, options Options) (r *Run, err error) {
	if options.Wall == nil {
		options.Wall = time.Now
	}
	p = options.redirect(p)
	r = &Run{options: options, live: p.IsLive(), opened: time.Now(), requests: make(chan chan error), tasks: make(chan func(*driver)), over: make(chan struct{}), stopped: make(chan struct{}), hostChanged: make(chan struct{}, 1)}
	r.reloads.Store(new(Reloads))
	if len(p.Inputs)+len(p.Carousels)+len(p.Data) == 0 && p.Shared == nil && len(p.Outputs) > 0 && !r.live && options.Duration == 0 {
		return nil, fmt.Errorf("%s has no inputs; add one, or give --input or --duration", p.File)
	}
	if r.state, err = state.Open(p.State); err != nil {
		return nil, err
	}
	if p.Shared != nil {
		r.relay, p, err = remux.Open(p, options.Log)
	}
	if err == nil && p.State != "" {
		p, err = p.Resuming(r.state.Versions())
	}
	if err == nil {
		r.first, err = r.prepare(options.redirect(p), new(stage))
	}
	if err != nil {
		r.closeHost()
		r.state.Close()
		return nil, err
	}
	return r, nil
}

// Play runs to the end, and closes the inputs and outputs. When stop is
// closed, it ends each stream with its next burst or soon after. The result
// holds what was done even if there is an error.
func (r *Run) Play(stop <-chan struct{}) (Result, error) {
	defer r.state.Close()
	defer r.closeHost()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	r.group, r.ctx = errgroup.WithContext(ctx)
	last, none := r.first, new(stage)
	r.first = nil
	r.loadFiles(last, none, stop)
	r.chooseStart(last, stop)
	d, err := newDriver(r, last, stop)
	if err != nil {
		cancel()
		last.abandon(none)
		return Result{}, errors.Join(err, r.group.Wait())
	}
	r.group.Go(func() error {
		defer close(r.stopped)
		receive(stop, r.ctx.Done())
		return nil
	})
	r.startInputs(last, none, 0)
	r.startDelivery(last, none, 0)
	last.headEnd.Start()
	if r.live {
		d.publish()
		r.group.Go(func() error { last = r.serveReloads(last); return nil })
		r.group.Go(func() error { newMonitor(r).run(); return nil })
	}
	r.group.Go(func() error {
		defer close(r.over)
		defer cancel()
		return d.drive()
	})
	err = r.group.Wait()
	if closeErr := last.outputs.Close(nil); err == nil {
		err = closeErr
	}
	last.closeDelivery(none)
	last.headEnd.Close(nil)
	result := d.result()
	result.Reloads, result.StateErr = *r.reloads.Load(), r.state.Retry()
	new(lossLog).log(r.options.Log, &result)
	return result, err
}

func (r *Run) chooseStart(s *stage, stop <-chan struct{}) {
	var captures []*input.Capture
	for _, f := range s.feeds {
		if f.capture != nil {
			captures = append(captures, f.capture)
		}
	}
	start, sfn := input.Align(captures), s.plan.Multiplex.SFN
	epoch, wall := time.Now(), r.options.Wall().Round(0)
	if r.live && sfn {
		// The time stamps count from packet 0, which must therefore be at a whole second.
		wait := wall.Truncate(time.Second).Add(time.Second).Sub(wall)
		epoch, wall = epoch.Add(wait), wall.Add(wait)
	}
	switch {
	case !r.options.Start.IsZero():
		start = r.options.Start
	case r.live:
		start = wall
	case start.IsZero():
		start = terminal.DefaultStart
	}
	if sfn {
		start = start.Truncate(time.Second)
	}
	r.clock.begin(epoch, start, wall)
	select {
	case <-time.After(time.Until(epoch)):
	case <-stop:
	}
}
