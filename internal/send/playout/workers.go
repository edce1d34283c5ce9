package playout

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"
)

// workers are the goroutines of a run. Each of them ends soon after ctx does.
type workers struct {
	ctx    context.Context
	cancel context.CancelFunc
	group  *errgroup.Group
}

func newWorkers() *workers {
	parent, cancel := context.WithCancel(context.Background())
	group, ctx := errgroup.WithContext(parent)

	return &workers{ctx: ctx, cancel: cancel, group: group}
}

// start runs a task in a new goroutine.
func (w *workers) start(task func()) {
	w.group.Go(func() error {
		task()

		return nil
	})
}

// startFallible runs a task in a new goroutine. If the task fails, the run ends.
func (w *workers) startFallible(task func() error) { w.group.Go(task) }

// wait returns when all goroutines have ended, with the first error that any of them had.
func (w *workers) wait() error { return w.group.Wait() }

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
