package playout

import (
	"context"
	"sync/atomic"
	"time"
)

// stepLimit is by how much the wall clock must leave the multiplex's for the TDT and the FDT to follow.
const stepLimit = 200 * time.Millisecond

// clock is the multiplex's time, for all goroutines. Only the driver sets it.
type clock struct {
	epoch time.Time // of packet 0, on the monotonic clock
	// bias is the first packet's date less the wall clock's, which --start-time can make differ.
	bias  time.Duration
	began time.Time // the first packet's date
	// start is the date of packet 0 as the wall clock now has it, in Unix nanoseconds.
	start atomic.Int64
	// behind is by how much stalls and a card have put the multiplex back. Offline, made is its time.
	behind, made atomic.Int64
}

func (c *clock) begin(epoch, start, wall time.Time) {
	c.epoch, c.began, c.bias = epoch, start, start.Sub(wall)
	c.start.Store(start.UnixNano())
}

// elapsed returns the time of a live multiplex.
func (c *clock) elapsed() time.Duration { return time.Since(c.epoch) - time.Duration(c.behind.Load()) }

// date returns the time of day at a time of the multiplex.
func (c *clock) date(at time.Duration) time.Time { return time.Unix(0, c.start.Load()).Add(at).UTC() }

// follow reports by how much the wall clock has stepped, and dates the multiplex anew if it has.
func (c *clock) follow(wall func() time.Time) (step time.Duration) {
	before := c.elapsed()
	step = wall().Round(0).Add(c.bias).Sub(c.date(before))
	if step.Abs() < stepLimit || c.elapsed()-before > stepLimit/10 { // a stall between the readings looks like a step
		return 0
	}
	c.start.Add(int64(step))
	return step
}

// sleepUntil waits for a time of the multiplex, and reports whether ctx is still alive.
func (c *clock) sleepUntil(ctx context.Context, at time.Duration) bool {
	return pause(ctx, at-c.elapsed())
}

func pause(ctx context.Context, length time.Duration) bool {
	timer := time.NewTimer(length)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
