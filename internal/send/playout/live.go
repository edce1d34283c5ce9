package playout

import (
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
)

const (
	// wakeInterval is the least time between the driver's turns. Waking costs more than sending, and jitter must stay within 2 ms.
	wakeInterval = 1400 * time.Microsecond
	// intakeBytes is the most that is taken from one input in a turn, so that a flood holds nothing up.
	intakeBytes = 512 << 10
	// countInterval is the time between the counts that the driver publishes.
	countInterval = 250 * time.Millisecond
	// BurstHistory is for how long bursts are remembered, up to maxBursts of them.
	BurstHistory = 30 * time.Second
	maxBursts    = 4096
)

// liveState is the driver's part that only a live run uses.
type liveState struct {
	pacer                           pace.Pacer
	sleeper                         *sleeper
	intake                          input.Batch
	lastWake, lastIntake, lastCount time.Duration
	bursts                          []mux.Burst
	steps                           int64
	removed                         []RemovedStream
}

// await sleeps until a datagram's worth of packets is due, and returns the end of all that are.
func (d *driver) await() int64 {
	d.sleeper.sleep(max(d.pacer.Wake(d.mux.Now()), d.lastWake+wakeInterval) - time.Since(d.epoch))
	now := time.Since(d.epoch)
	d.lastWake = now
	due := d.pacer.Due(now, d.mux.Now())
	if now-d.lastIntake >= input.PollInterval {
		d.lastIntake = now
		d.takeIn(intakeBytes)
		d.doTasks()
	}
	if passed := now - d.lastCount; passed >= countInterval {
		if surplus, ok := d.outputs.Surplus(); ok {
			d.pacer.Steer(surplus, min(passed, time.Second))
		}
		d.lastCount = now
		d.behind.Store(int64(now - d.pacer.Time(now)))
		d.followWall()
		d.publish()
	}
	return due
}

// takeIn pushes what waits at the live inputs, up to about so many bytes of each. After a stop they are not heard.
func (d *driver) takeIn(limit int) {
	for _, f := range d.feeds {
		for taken, more := 0, f.socket != nil && !d.interrupted; more && taken < limit; taken += batchBytes {
			d.intake.Reset()
			more = f.socket.Poll(&d.intake, batchBytes)
			for i := range d.intake.Records {
				d.push(f, &d.intake.Records[i])
			}
		}
	}
}

func (d *driver) doTasks() {
	select {
	case task := <-d.tasks:
		task(d)
	default:
	}
	if d.turned != nil && (d.mux == nil || !d.mux.Reloading()) {
		close(d.turned)
		d.turned = nil
	}
}

func (d *driver) followWall() {
	if d.follow(d.options.Wall) == 0 {
		return
	}
	if d.steps++; d.mux != nil {
		d.mux.SetStart(d.date(0))
	}
}

// idle is the driver of a run that has no multiplex.
func (d *driver) idle() {
	ticker := time.NewTicker(5 * input.PollInterval)
	defer ticker.Stop()
	var over <-chan time.Time
	if d.options.Duration > 0 {
		over = time.After(d.options.Duration - d.elapsed())
	}
	for d.options.Duration > 0 || d.reloading || d.isHeld() {
		select {
		case <-d.stop:
			d.interrupted = true
			return
		case <-over:
			return
		case <-d.ctx.Done():
			return
		case <-ticker.C:
			d.doTasks()
			d.followWall()
			d.publish()
		}
	}
}

func (d *driver) noteBurst(b mux.Burst) {
	if len(d.bursts) == 2*maxBursts {
		d.bursts = d.bursts[:copy(d.bursts, d.bursts[maxBursts:])]
	}
	d.bursts = append(d.bursts, b)
}

func (d *driver) noteRemoval(s *plan.Stream, stats mux.StreamStats) {
	const remembered = 100
	d.removed = append(d.removed[max(len(d.removed)+1-remembered, 0):], RemovedStream{Service: s.Service.Name.String(), ServiceID: s.Service.ID, PID: s.PID, StreamStats: stats})
}

func (d *driver) publish() {
	result := d.result()
	if d.mux != nil {
		recent := d.bursts[max(len(d.bursts)-maxBursts, 0):]
		from := slices.IndexFunc(recent, func(b mux.Burst) bool { return b.End > d.mux.Now()-d.rate.Packets(BurstHistory) })
		if from >= 0 {
			result.Bursts = slices.Clone(recent[from:])
		}
	}
	d.counts.Store(&result)
}
