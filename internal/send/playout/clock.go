package playout

import (
	"context"
	"sync/atomic"
	"time"
)

// stepLimit is by how much the wall clock must leave the multiplex's clock for the TDT and the FDT
// to follow it.
const stepLimit = 200 * time.Millisecond

// clock tells the time of the multiplex, which counts from packet 0, and the date that goes with
// it. Any goroutine may read the clock. Once it has begun, only the driver sets it.
type clock struct {
	// epoch is the moment of packet 0 on the monotonic clock.
	epoch time.Time

	// firstDate is the date that packet 0 was given.
	firstDate time.Time

	// bias is firstDate less what the wall clock showed then. Options.Start can make them differ.
	bias time.Duration

	// start is the date of packet 0 as the wall clock has it now, in Unix nanoseconds.
	start atomic.Int64

	// behind is the time.Duration by which stalls and a card have put a live multiplex back.
	behind atomic.Int64

	// built is the time.Duration of all packets that an offline run has built.
	built atomic.Int64
}

// begin gives packet 0 its moment and its date. Wall is what the wall clock shows at that moment.
func (c *clock) begin(epoch, date, wall time.Time) {
	c.epoch = epoch
	c.firstDate = date
	c.bias = date.Sub(wall)
	c.start.Store(date.UnixNano())
}

// elapsed returns the time of a live multiplex.
func (c *clock) elapsed() time.Duration {
	return time.Since(c.epoch) - time.Duration(c.behind.Load())
}

// date returns the time of day at a time of the multiplex.
func (c *clock) date(at time.Duration) time.Time {
	return time.Unix(0, c.start.Load()).Add(at).UTC()
}

// liveDate returns the time of day that a live multiplex has reached.
func (c *clock) liveDate() time.Time { return c.date(c.elapsed()) }

// offlineDate returns the time of day that an offline multiplex has reached.
func (c *clock) offlineDate() time.Time { return c.date(time.Duration(c.built.Load())) }

// follow reports whether the wall clock has stepped, and dates the multiplex anew if it has.
func (c *clock) follow(wall func() time.Time) (stepped bool) {
	before := c.elapsed()

	step := wall().Round(0).Add(c.bias).Sub(c.date(before))
	if step.Abs() < stepLimit {
		return false
	}

	// A stall between the readings of the two clocks looks like a step.
	if c.elapsed()-before > stepLimit/10 {
		return false
	}

	c.start.Add(int64(step))

	return true
}

// drift returns by how much the wall clock has run ahead of a live multiplex since packet 0.
func (c *clock) drift(wall func() time.Time) time.Duration {
	return wall().Round(0).Add(c.bias).Sub(c.firstDate.Add(c.elapsed()))
}

// sleepUntil waits for a time of a live multiplex, and reports whether ctx is still alive.
func (c *clock) sleepUntil(ctx context.Context, at time.Duration) bool {
	return pause(ctx, at-c.elapsed())
}
