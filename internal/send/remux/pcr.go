package remux

import (
	"math"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// deadBand is how far a programme's PCRs may be from its clock, on average over smoothingTime,
	// while that clock still runs at exactly the speed of the multiplex.
	deadBand      = 20 * time.Millisecond
	smoothingTime = time.Minute

	// gain is the relative change of speed for each second beyond the dead band.
	gain = 1e-3
	// maxSpeedChange is twice the tolerance that ISO/IEC 13818-1 allows a clock.
	maxSpeedChange = 60e-6

	// maxLeap is how far a PCR may be from the clock, or from the last PCR, and not start a new clock.
	maxLeap = 700 * time.Millisecond
)

// programmeClock makes the PCRs of one PID from the packet clock, so that no jitter of the input or
// of multiplexing shows in them.
//
// The encoder's clock runs a little faster or slower than the multiplex's, and its PTSs pass
// unchanged, so the new PCRs must not drift away from the encoder's. A proportional controller with
// a dead band sees to that. It smooths the offset of the incoming PCRs, and changes the clock's
// speed in proportion to the part of that offset which lies beyond the dead band. Jitter stays
// inside the band, and so changes nothing.
type programmeClock struct {
	started    bool
	origin     int64   // the PCR at packet 0 of the multiplex
	correction float64 // the ticks that the changes of speed have added up to
	meanOffset float64 // the seconds by which the incoming PCRs are ahead, smoothed

	lastPCR int64         // the latest PCR that came in
	lastAt  time.Duration // when its packet left
}

// restamp replaces the PCR of a packet that leaves at a time.
func (c *programmeClock) restamp(p *ts.Packet, incoming int64, at time.Duration) {
	const ticksPerMicrosecond = terminal.PCRHertz / 1_000_000

	elapsed := (at - c.lastAt).Seconds()
	c.correction += c.speedChange() * elapsed * terminal.PCRHertz

	multiplexTicks := (int64(at)*ticksPerMicrosecond + 500) / 1000
	outgoing := wrapPCR(c.origin + multiplexTicks + int64(math.Round(c.correction)))
	offset := offsetBetween(outgoing, incoming)

	sinceLast := terminal.Ticks(terminal.PCRStep(c.lastPCR, incoming))
	hasLeapt := p.Discontinuity() || offset.Abs() > maxLeap || sinceLast > maxLeap

	if !c.started || hasLeapt {
		if c.started {
			p.SetDiscontinuity()
		}

		*c = programmeClock{started: true, origin: incoming - multiplexTicks}
		outgoing = incoming
		offset = 0
	}

	weight := min(elapsed/smoothingTime.Seconds(), 1)
	c.meanOffset += (offset.Seconds() - c.meanOffset) * weight
	c.lastPCR = incoming
	c.lastAt = at

	p.SetPCR(outgoing)
}

// speedChange returns the fraction by which the clock runs faster than the multiplex's.
func (c *programmeClock) speedChange() float64 {
	excess := max(math.Abs(c.meanOffset)-deadBand.Seconds(), 0)
	change := gain * math.Copysign(excess, c.meanOffset)

	return max(min(change, maxSpeedChange), -maxSpeedChange)
}

// wrapPCR brings a count of ticks into the range of a PCR.
func wrapPCR(ticks int64) int64 { return terminal.PCRStep(0, ticks) }

// offsetBetween returns the time from one PCR to another by the shorter way round the wrap. It is
// negative if that way leads back.
func offsetBetween(from, to int64) time.Duration {
	forward := terminal.Ticks(terminal.PCRStep(from, to))
	back := terminal.Ticks(terminal.PCRStep(to, from))

	if back < forward {
		return -back
	}

	return forward
}
