package playout

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dvbh-playout/dvbh/internal/sys/hang"
)

// workers are the goroutines of a run. Each of them should end soon after ctx does.
type workers struct {
	ctx    context.Context
	cancel context.CancelFunc

	// The run always waits for the goroutines of group. Those of parts touch the outside, and so may hang.
	group *errgroup.Group
	parts sync.WaitGroup
	watch *hang.Watch
}

func newWorkers(watch *hang.Watch) *workers {
	parent, cancel := context.WithCancel(context.Background())
	group, ctx := errgroup.WithContext(parent)

	return &workers{ctx: ctx, cancel: cancel, group: group, watch: watch}
}

// startPart runs a task that touches the outside in a new goroutine, and returns a channel that is closed when it has
// ended. The task gets a context that ends with ctx, and whose steps carry the name in the alarm PartHung.
func (w *workers) startPart(ctx context.Context, name string, task func(context.Context)) <-chan struct{} {
	ctx = w.watch.Part(ctx, name)
	done := hang.Go(ctx, func() { task(ctx) })
	w.parts.Go(func() { <-done })

	return done
}

// start runs a task that cannot hang in a new goroutine.
func (w *workers) start(task func()) {
	w.group.Go(func() error {
		task()

		return nil
	})
}

// startFallible runs a task in a new goroutine. If the task fails, the run ends.
func (w *workers) startFallible(task func() error) { w.group.Go(task) }

// wait returns when all goroutines have ended, with the first error that any of them had. Once hurry is closed, it
// waits for the parts no longer than hang.Patience.
func (w *workers) wait(hurry <-chan struct{}) error {
	err := w.group.Wait()
	ended := make(chan struct{})

	go func() {
		w.parts.Wait()
		close(ended)
	}()

	select {
	case <-ended:
	case <-hurry:
		hang.Await(ended)
	}

	return err
}

// noWait is closed from the start, so whoever waits with it gives up at once. The function receive
// also knows it by its identity, which saves a select for each look at an empty queue.
var noWait = closedChannel()

func closedChannel() <-chan struct{} {
	c := make(chan struct{})
	close(c)

	return c
}

// receive takes a value from a queue, or gives up when giveUp is closed. A value that
// is ready goes before giving up. A closed queue gives the zero value.
func receive[T any](queue <-chan T, giveUp <-chan struct{}) (value T, gaveUp bool) {
	select {
	case value = <-queue:
		return value, false
	default:
	}

	if giveUp == noWait {
		return value, true
	}

	select {
	case value = <-queue:
		return value, false
	case <-giveUp:
		return value, true
	}
}

// pause waits for a time or until ctx ends, and reports whether ctx is still alive.
func pause(ctx context.Context, length time.Duration) bool {
	timer := time.NewTimer(length)
	defer timer.Stop()

	select {
	case <-timer.C:
	case <-ctx.Done():
	}

	return ctx.Err() == nil
}
