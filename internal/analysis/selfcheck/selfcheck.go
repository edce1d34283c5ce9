// Package selfcheck receives the output of a live run as a handset does, beside the run.
//
//	driver ── Tap ──▶ batches ──▶ Run: verify.Monitor ──▶ Reception ──▶ the run's monitor
//
// The driver only copies its packets into a batch, and never waits. A batch belongs to the driver from the queue free
// to the queue full, and to the goroutine of Run from full back to free. Nobody closes either. If no batch is to be
// had, the packets are left out, and the receiver begins afresh after the gap. So it never takes its own gap for a
// fault of the stream.
package selfcheck

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/send/reach"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// A batch is handed over when it has batchPackets, or holds batchTime of the multiplex. The receiver thus wakes
	// some twenty times a second at most.
	batchPackets = 1024
	batchTime    = 100 * time.Millisecond

	// maxBatches hold 12 MB, which is 3 s at 31.67 Mbit/s. They are made only as they are needed.
	maxBatches = 64

	// staleAfter is how far the receiver may be behind before what it has found no longer counts.
	staleAfter = 3 * time.Second

	// logInterval is the least time between two log lines about new starts.
	logInterval = time.Minute
)

// batch is some packets of one plan, without a gap.
type batch struct {
	plan    *plan.Plan
	packets []ts.Packet

	// first is the number of the first packet in the run.
	first int64
	// afterOverflow says that packets before it were left out for want of a batch.
	afterOverflow bool
}

// Checker is a playout.SelfChecker.
type Checker struct {
	log  zerolog.Logger
	free chan *batch
	full chan *batch

	// These belong to the driver.
	filling    *batch
	batches    int
	overflowed bool

	// tapped counts the packets of the run, whether they were left out or not.
	tapped atomic.Int64

	// These belong to the goroutine of Run. The receiver is nil until the next batch.
	receiver *receiver
	restarts int64
	loggedAt time.Time

	latest atomic.Pointer[report]
}

// report is what the receiver had found at a packet of the run.
type report struct {
	reception reach.Reception

	// staleFrom is the packet from which it is too old.
	staleFrom int64
}

// New returns a checker, which judges nothing until Run is called.
func New(log zerolog.Logger) *Checker {
	return &Checker{log: log, free: make(chan *batch, maxBatches), full: make(chan *batch, maxBatches)}
}

// Tap takes the next packets of the run, and the plan that is on air. One goroutine calls it, and it never waits.
func (c *Checker) Tap(onAir *plan.Plan, packets []ts.Packet) {
	number := c.tapped.Add(int64(len(packets))) - int64(len(packets))

	if c.filling != nil && c.filling.plan != onAir {
		c.handOver()
	}

	for len(packets) > 0 && onAir.SelfCheck && c.beginBatch(onAir, number) {
		b := c.filling
		count := min(len(packets), cap(b.packets)-len(b.packets))

		b.packets = append(b.packets, packets[:count]...)
		packets = packets[count:]
		number += int64(count)

		if len(b.packets) == batchPackets || onAir.Multiplex.Clock.Duration(int64(len(b.packets))) >= batchTime {
			c.handOver()
		}
	}
}

// beginBatch reports whether there is a batch to fill. If it is a new one, it begins with the packet of a number.
func (c *Checker) beginBatch(onAir *plan.Plan, number int64) bool {
	if c.filling != nil {
		return true
	}

	// After an overflow the queue must empty first, or each new batch would come after a new gap.
	if c.overflowed && len(c.full) > 0 {
		return false
	}

	select {
	case c.filling = <-c.free:
	default:
		if c.batches == maxBatches {
			c.overflowed = true

			return false
		}

		c.batches++
		c.filling = &batch{packets: make([]ts.Packet, 0, batchPackets)}
	}

	*c.filling = batch{plan: onAir, packets: c.filling.packets[:0], first: number, afterOverflow: c.overflowed}
	c.overflowed = false

	return true
}

// handOver cannot block, because the queue has room for all batches.
func (c *Checker) handOver() {
	c.full <- c.filling
	c.filling = nil
}

// Run receives what is tapped until the context ends.
func (c *Checker) Run(ctx context.Context) {
	for {
		select {
		case b := <-c.full:
			c.receive(b)
		case <-ctx.Done():
			return
		}
	}
}

// receive passes a batch to the receiver, and frees it. A fault there must not take the multiplex off the air.
func (c *Checker) receive(b *batch) {
	defer func() {
		if cause := recover(); cause != nil {
			c.restart(b, "the self-check has failed", fmt.Sprintf("%v\n%s", cause, debug.Stack()))
		}

		c.free <- b
	}()

	if b.afterOverflow {
		c.restart(b, "the self-check has fallen behind", "the host gives it too little processor time")
	}

	// It has also missed the packets of a time in which it was turned off.
	if c.receiver == nil || c.receiver.next != b.first {
		c.receiver = newReceiver(b.plan, b.first)
	}

	if reception, isNew := c.receiver.receive(b.plan, b.packets); isNew {
		c.publish(b, reception)
	}
}

// restart drops the receiver with all that it has found.
func (c *Checker) restart(b *batch, what, cause string) {
	c.receiver = nil
	c.restarts++
	c.publish(b, reach.Reception{Unjudged: what + ", and starts afresh"})

	if time.Since(c.loggedAt) >= logInterval {
		c.loggedAt = time.Now()
		c.log.Warn().Str("cause", cause).Int64("restarts", c.restarts).Msg(what + ", and starts afresh")
	}
}

func (c *Checker) publish(b *batch, reception reach.Reception) {
	reception.Restarts = c.restarts
	c.latest.Store(&report{reception: reception, staleFrom: b.first + b.plan.Multiplex.Clock.Packets(staleAfter)})
}

// Reception returns what has been found. Any goroutine may call it.
func (c *Checker) Reception() *reach.Reception {
	latest := c.latest.Load()

	switch {
	case latest == nil:
		return &reach.Reception{Unjudged: "the self-check is starting"}
	case c.tapped.Load() >= latest.staleFrom:
		return &reach.Reception{Unjudged: "the self-check is behind the multiplex", Restarts: latest.reception.Restarts}
	default:
		return &latest.reception
	}
}
