// Package pace decides when a live multiplex's packets leave. It is told the time, and reads no clock.
//
// A packet is due at a time that is counted from the start of the run, so lateness never adds up. A token
// bucket limits the speed at which a late multiplex catches up. The bucket fills at CatchUp times the
// packet rate, so it does not hold back a multiplex that is on time.
//
// That is the [Pacer]. A [Follower] takes its place where the reader of an output is the clock.
package pace

import (
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// PacketsPerDatagram is the number of packets that leave together. It is the most that fit an Ethernet
	// frame (TS 102 034, 7.1).
	PacketsPerDatagram = 7

	// StallLimit is the jitter that TS 102 034, 7.2.1.1 allows. Being later than that is a stall.
	StallLimit = 40 * time.Millisecond

	// CatchUp is the speed at which lost time is made up, as a multiple of the bit rate.
	CatchUp = 1.5

	// bucketTime is how much of the stream may leave at once, before the CatchUp limit applies.
	bucketTime = 10 * time.Millisecond

	// MaxLag is the most time that is made up. Of a longer lag the whole seconds are given up, which
	// keeps the time stamps of a single frequency network right.
	MaxLag = 5 * time.Second

	// A card's surplus is worked off over steerTime, by a change of the rate of at most maxSteer.
	steerTime = time.Minute
	maxSteer  = 500e-6
)

// Stats counts the times that a multiplex fell behind.
type Stats struct {
	Stalls       int64
	LongestStall time.Duration

	// LatestStall is the length of the present stall so far, or else of the last one.
	LatestStall time.Duration

	// Skipped is the time that was given up.
	Skipped time.Duration

	// Lag is how far behind the multiplex is at present.
	Lag time.Duration
}

// Pacer paces one multiplex. Its times are read from a monotonic clock, and count from the start.
type Pacer struct {
	Clock ts.Clock
	Stats Stats

	// offset is by how much the multiplex's time is behind the monotonic clock's.
	offset time.Duration

	// tokens is the number of packets that the bucket let leave at the time filledAt.
	tokens   float64
	filledAt time.Duration

	stalled bool
}

// Time returns the multiplex's time at a moment.
func (p *Pacer) Time(now time.Duration) time.Duration { return now - p.offset }

// Wake returns when to call Due next, given the number of packets that have left. At that time the next
// datagram is due, and the bucket has the tokens for it.
func (p *Pacer) Wake(sent int64) time.Duration {
	datagramDue := p.Clock.Duration(sent+PacketsPerDatagram) + p.offset

	secondsToFill := max(PacketsPerDatagram-p.tokens, 0) / (CatchUp * p.Clock.PacketRate())
	bucketReady := p.filledAt + time.Duration(secondsToFill*float64(time.Second))

	// Both times were rounded down.
	return max(datagramDue, bucketReady) + time.Nanosecond
}

// Due returns how many packets in all may have left by now, given the number that have left. The
// difference is a whole number of datagrams, and the caller must send them.
func (p *Pacer) Due(now time.Duration, sent int64) int64 {
	p.measureLag(now, sent)
	p.skipExcessLag()
	p.fillBucket(now)

	owed := p.Clock.Packets(p.Time(now)) - sent
	allowed := max(min(owed, int64(p.tokens)), 0)
	allowed -= allowed % PacketsPerDatagram
	p.tokens -= float64(allowed)

	return sent + allowed
}

// measureLag updates the counts. A stall lasts until the lag has been made up, so it counts only once.
func (p *Pacer) measureLag(now time.Duration, sent int64) {
	lag := max(p.Time(now)-p.Clock.Duration(sent+PacketsPerDatagram), 0)
	p.Stats.Lag = lag

	switch {
	case lag > StallLimit && !p.stalled:
		p.stalled = true
		p.Stats.Stalls++
		p.Stats.LatestStall = 0
	case lag <= bucketTime:
		p.stalled = false
	}

	if p.stalled {
		p.Stats.LatestStall = max(p.Stats.LatestStall, lag)
		p.Stats.LongestStall = max(p.Stats.LongestStall, lag)
	}
}

func (p *Pacer) skipExcessLag() {
	if p.Stats.Lag <= MaxLag {
		return
	}

	skip := p.Stats.Lag.Truncate(time.Second)
	p.offset += skip
	p.Stats.Skipped += skip
	p.Stats.Lag -= skip
}

func (p *Pacer) fillBucket(now time.Duration) {
	rate := p.Clock.PacketRate()
	capacity := rate*bucketTime.Seconds() + 2*PacketsPerDatagram
	earned := CatchUp * rate * (now - p.filledAt).Seconds()

	p.tokens = min(p.tokens+earned, capacity)
	p.filledAt = now
}

// Gain puts the multiplex's time forward, or back if the span is negative.
func (p *Pacer) Gain(span time.Duration) { p.offset -= span }

// Steer makes the multiplex follow the clock of a card. The surplus is how much more of the stream the card
// has held than it should, and over is for how long.
func (p *Pacer) Steer(surplus, over time.Duration) {
	slowdown := float64(surplus) / float64(steerTime)
	slowdown = max(min(slowdown, maxSteer), -maxSteer)

	p.offset += time.Duration(slowdown * float64(over))
}
