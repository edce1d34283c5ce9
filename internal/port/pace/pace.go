// Package pace decides when a live multiplex's packets leave. It is told the time, and reads no clock.
package pace

import (
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// Datagram is the packets that leave together: the most that fit an Ethernet frame (TS 102 034, 7.1).
	Datagram = 7
	// StallLimit is the jitter that TS 102 034, 7.2.1.1 allows. Being later than that is a stall.
	StallLimit = 40 * time.Millisecond
	// CatchUp is the speed, as a multiple of the bit rate, at which lost time is made up, beyond a lump that may leave at once.
	CatchUp = 1.5
	lump    = 10 * time.Millisecond
	// MaxLag is the most time that is made up. Of more, whole seconds are given up, which keeps an SFN's time stamps right.
	MaxLag = 5 * time.Second

	// A card's surplus is worked off over steerTime, by up to maxSteer of the rate.
	steerTime = time.Minute
	maxSteer  = 500e-6
)

// Stats counts the times that a multiplex fell behind.
type Stats struct {
	Stalls       int64
	LongestStall time.Duration
	// Skipped is the time that was given up, and Lag how far behind it is now.
	Skipped, Lag time.Duration
}

// Pacer paces one multiplex. Its times are those of a monotonic clock, since the start.
type Pacer struct {
	Clock ts.Clock
	Stats
	// offset is by how much the multiplex's time is behind the monotonic clock's.
	offset  time.Duration
	last    time.Duration
	credit  float64 // the packets that may leave
	stalled bool
}

// Time returns the multiplex's time at a moment.
func (p *Pacer) Time(now time.Duration) time.Duration { return now - p.offset }

// Wake returns when to call Due next. Times count from the start, so lateness never adds up.
func (p *Pacer) Wake(sent int64) time.Duration {
	missing := max(Datagram-p.credit, 0) / (CatchUp * p.Clock.PacketRate())
	return max(p.Clock.Duration(sent+Datagram)+1+p.offset, p.last+time.Duration(missing*float64(time.Second))+1)
}

// Due returns how many packets may have left by now, of which so many have.
func (p *Pacer) Due(now time.Duration, sent int64) int64 {
	p.Lag = max(p.Time(now)-p.Clock.Duration(sent+Datagram), 0)
	if p.Lag > StallLimit && !p.stalled {
		p.Stalls++
	}
	if p.stalled = p.Lag > StallLimit || p.stalled && p.Lag > lump; p.stalled {
		p.LongestStall = max(p.LongestStall, p.Lag)
	}
	if p.Lag > MaxLag {
		skip := p.Lag.Truncate(time.Second)
		p.offset, p.Skipped, p.Lag = p.offset+skip, p.Skipped+skip, p.Lag-skip
	}
	rate := p.Clock.PacketRate()
	p.credit, p.last = min(p.credit+CatchUp*rate*(now-p.last).Seconds(), rate*lump.Seconds()+2*Datagram), now
	n := max(min(p.Clock.Packets(p.Time(now))-sent, int64(p.credit)), 0) / Datagram * Datagram
	p.credit -= float64(n)
	return sent + n
}

// Steer makes the multiplex follow a card that has held so much more than it should, for a time.
func (p *Pacer) Steer(surplus, over time.Duration) {
	p.offset += time.Duration(max(min(float64(surplus)/float64(steerTime), maxSteer), -maxSteer) * float64(over))
}
