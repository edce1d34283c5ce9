package playout

import (
	"math"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/input"
)

// taskQueue lets the reloader have something done in the driver's goroutine, between two packets.
type taskQueue struct {
	tasks chan func(*driver)

	// closed is closed when the driver has ended.
	closed chan struct{}
}

func newTaskQueue() *taskQueue {
	return &taskQueue{tasks: make(chan func(*driver)), closed: make(chan struct{})}
}

// do returns when the driver has done a task. If the driver has ended, the task is not done.
func (q *taskQueue) do(task func(*driver)) {
	done := make(chan struct{})
	doAndTell := func(d *driver) {
		task(d)
		close(done)
	}

	select {
	case q.tasks <- doAndTell:
		<-done
	case <-q.closed:
	}
}

func (q *taskQueue) close() { close(q.closed) }

// reloadState says how far the driver has come with a reload.
type reloadState struct {
	// onAir is closed when the tables of the new plan are on air. It is nil if no reload waits.
	onAir chan struct{}

	// awaitsCarousels says that the carousels of the new plan have yet to come. Until they have, the
	// run must not end for want of content.
	awaitsCarousels bool
}

// serveReloader does the reloader's next task, if one waits, and tells the reloader when its plan is
// on air.
func (d *driver) serveReloader() {
	select {
	case task := <-d.tasks.tasks:
		task(d)
	default:
	}

	if d.reload.onAir != nil && (d.mux == nil || !d.mux.Reloading()) {
		close(d.reload.onAir)
		d.reload.onAir = nil
	}
}

// beginReload is the first task of a reload. It hands the new plan to the multiplexer, and goes over
// to the plan's inputs and outputs. It returns a channel that is closed when the plan is on air, or
// nil if the run is ending.
func (d *driver) beginReload(next *resources) (onAir <-chan struct{}) {
	if d.stop.requested {
		return nil
	}

	if d.mux != nil {
		if err := d.mux.Reload(next.plan); err != nil {
			return nil
		}

		d.pollLiveInputs(input.MaxBacklog) // This is the last look at the inputs that go.
	}

	d.env.pair.settlesAt.Store(math.MaxInt64)
	d.adopt(next)
	d.reload = reloadState{onAir: make(chan struct{}), awaitsCarousels: true}

	return d.reload.onAir
}

// releaseCarousels is the second task of a reload. It lets go of the carousels that the new plan
// does not have, and returns the time from which the plan's new streams may send.
func (d *driver) releaseCarousels(next *resources) (opening time.Duration) {
	d.carousels.keepOnly(next.carousels)
	d.env.pair.settlesAt.Store(0)

	if d.mux == nil {
		return 0
	}

	return d.rate.Duration(d.mux.Opening())
}

// finishReload is the last task of a reload. It goes over to the carousels of the new plan.
func (d *driver) finishReload(next *resources) {
	d.carousels.runners = next.carousels
	d.repair = next.repair
	d.reload.awaitsCarousels = false
}
