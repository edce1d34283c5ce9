package playout

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/pace"
)

// stepLimit is by how much the wall clock must leave the multiplex's clock for the TDT and the FDT
// to follow it.
const stepLimit = 200 * time.Millisecond

const (
	// lineLimit is how far a reader may leave its timeLine before it gets a new one.
	lineLimit = 100 * time.Millisecond

	// A reader may speed up at any time, so a wait for its multiplex is made of naps between these lengths.
	shortestNap = time.Millisecond
	longestNap  = 20 * time.Millisecond
)

// timeLine tells when a reader comes to each time of the multiplex. It comes to the time at when the host's time is
// host, and goes on at a speed.
type timeLine struct {
	at    time.Duration
	host  time.Duration
	speed float64
}

func (l *timeLine) hostTime(at time.Duration) time.Duration {
	return l.host + time.Duration(float64(at-l.at)/l.speed)
}

// clock tells the time of the multiplex, which counts from packet 0, and the date that goes with
// it. Any goroutine may read the clock. Once it has begun, only the driver sets it.
//
// Dates keep to the host's time. That is also the time of a live multiplex, unless a reader sets the
// pace. The time of the multiplex is then what has been built, and a timeLine leads to the host's.
type clock struct {
	followsReader bool

	// line is nil unless a reader sets the pace.
	line atomic.Pointer[timeLine]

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

	// built is the time.Duration of all packets that have been built, offline or for a reader.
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
	if c.followsReader {
		return time.Duration(c.built.Load())
	}

	return c.hostElapsed()
}

// hostElapsed returns the host's time since packet 0, less what stalls and a card have put back.
func (c *clock) hostElapsed() time.Duration {
	return time.Since(c.epoch) - time.Duration(c.behind.Load())
}

// followReader takes the time of the next packet, with the moment at which it will be read. The old line stays for
// as long as it is near enough, so that the jitter of the reader does not enter the dates.
func (c *clock) followReader(present timeLine) {
	c.built.Store(int64(present.at))

	if old := c.line.Load(); old == nil || (old.hostTime(present.at)-present.host).Abs() > lineLimit {
		c.line.Store(new(present))
	}
}

// date returns the time of day at a time of the multiplex.
func (c *clock) date(at time.Duration) time.Time {
	if line := c.line.Load(); line != nil {
		at = line.hostTime(at)
	}

	return c.hostDate(at)
}

// hostDate returns the time of day at a time of the host.
func (c *clock) hostDate(at time.Duration) time.Time {
	return time.Unix(0, c.start.Load()).Add(at).UTC()
}

// liveDate returns the time of day that a live multiplex has reached.
func (c *clock) liveDate() time.Time { return c.date(c.elapsed()) }

// offlineDate returns the time of day that an offline multiplex has reached.
func (c *clock) offlineDate() time.Time { return c.date(time.Duration(c.built.Load())) }

// follow reports whether the wall clock has stepped, and dates the multiplex anew if it has.
func (c *clock) follow(wall func() time.Time) (stepped bool) {
	before := c.hostElapsed()

	step := wall().Round(0).Add(c.bias).Sub(c.hostDate(before))
	if step.Abs() < stepLimit {
		return false
	}

	// A stall between the readings of the two clocks looks like a step.
	if c.hostElapsed()-before > stepLimit/10 {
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
	for c.followsReader && c.elapsed() < at {
		nap := time.Duration(float64(at-c.elapsed()) / pace.TopSpeed)

		if !pause(ctx, min(max(nap, shortestNap), longestNap)) {
			return false
		}
	}

	return pause(ctx, at-c.elapsed())
}
