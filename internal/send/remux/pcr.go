package remux

import (
	"math"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// A programme's clock runs with the multiplex's while its own PCRs stay within slack of it, on average over smoothing.
	slack     = 20 * time.Millisecond
	smoothing = time.Minute
	// pull is the change of speed for each second beyond slack, up to maxPull, which is twice what ISO/IEC 13818-1 allows a clock.
	pull, maxPull = 1e-3, 60e-6
	// A PCR that is leap away from the clock starts a new one.
	leap = 700 * time.Millisecond
)

// programmeClock makes the PCRs of one PID from the packet clock, so that no jitter of the input or of multiplexing shows in them.
type programmeClock struct {
	origin  int64   // the PCR at packet 0
	steered float64 // ticks
	ahead   float64 // seconds by which the input's PCRs are, smoothed
	// The latest PCR that came in, and when it left.
	last  int64
	at    time.Duration
	begun bool
}

// restamp takes a packet with a PCR that leaves at a time.
func (c *programmeClock) restamp(p *ts.Packet, pcr int64, at time.Duration) {
	passed, ticks := (at - c.at).Seconds(), (int64(at)*(terminal.PCRHertz/1_000_000)+500)/1000
	beyond := math.Copysign(max(math.Abs(c.ahead)-slack.Seconds(), 0), c.ahead)
	c.steered += max(min(pull*beyond, maxPull), -maxPull) * passed * terminal.PCRHertz
	own := terminal.PCRStep(0, c.origin+ticks+int64(math.Round(c.steered)))
	off := terminal.Ticks(terminal.PCRStep(own, pcr))
	if back := terminal.Ticks(terminal.PCRStep(pcr, own)); back < off {
		off = -back
	}
	if !c.begun || p.Discontinuity() || off.Abs() > leap || terminal.Ticks(terminal.PCRStep(c.last, pcr)) > leap {
		if c.begun {
			p.SetDiscontinuity()
		}
		*c, own, off = programmeClock{origin: pcr - ticks, begun: true}, pcr, 0
	}
	c.ahead += (off.Seconds() - c.ahead) * min(passed/smoothing.Seconds(), 1)
	c.last, c.at = pcr, at
	p.SetPCR(own)
}
