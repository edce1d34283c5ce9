package timeslice

import (
	"math"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

// Buffers is what a terminal needs to play a stream without a gap, whenever it joins.
type Buffers struct {
	// Burst is the size in bytes of the time-slicing buffer (EN 301 192, 9.4), which TS 102 591-1
	// calls the MPE decapsulation buffer (MDB). That buffer holds the parity too.
	Burst int

	// LeakRate is the rate that empties the time-slicing buffer within the cycle.
	LeakRate ts.BitRate

	// Stream is the size in bytes of the RTP decapsulation buffer, which drains at the stream's mean
	// rate (TS 102 591-1, 5.1.3.3).
	Stream int

	// Delay is the time from the end of the first burst until the RTP decapsulation buffer begins
	// to drain.
	Delay time.Duration
}

// atLeast returns the least buffers that meet the needs of both b and other.
func (b Buffers) atLeast(other Buffers) Buffers {
	return Buffers{
		Burst:    max(b.Burst, other.Burst),
		LeakRate: max(b.LeakRate, other.LeakRate),
		Stream:   max(b.Stream, other.Stream),
		Delay:    max(b.Delay, other.Delay),
	}
}

const (
	// gaugeWindow is the most bursts over which the mean rate is taken.
	gaugeWindow = 1024

	// rampBursts is how many bursts at the start of a stream, and how many at its end, say nothing
	// of its steady state.
	rampBursts = 2

	// fillerBytes is the size up to which a burst is taken to carry no traffic.
	fillerBytes = 56
)

// Gauge finds the [Buffers] that a stream's bursts have needed. The zero Gauge is ready for use.
type Gauge struct {
	// needed covers all bursts so far, except that its Stream and Delay leave out the window.
	needed Buffers

	// window holds the bursts since the last break.
	window []arrival

	// lastStart is when the last burst of the window began.
	lastStart time.Duration
}

// arrival is the datagram bytes of one burst, which a terminal has at the burst's end.
type arrival struct {
	at    time.Duration
	bytes int
}

func (a arrival) hasTraffic() bool {
	return a.bytes > fillerBytes
}

// Add takes the stream's next burst, which was on air from start to end and had so many bytes of
// datagrams and of parity.
func (g *Gauge) Add(start, end time.Duration, data, parity int) {
	g.needed.Burst = max(g.needed.Burst, data+parity)

	// The last burst must have left the time-slicing buffer when this burst starts.
	if len(g.window) > 0 && start > g.lastStart {
		bits := 8 * float64(g.window[len(g.window)-1].bytes)
		cycle := start - g.lastStart
		g.needed.LeakRate = max(g.needed.LeakRate, ts.BitRate(bits/cycle.Seconds()))
	}

	if len(g.window) == gaugeWindow {
		g.Break()
	}

	g.window = append(g.window, arrival{at: end, bytes: data})
	g.lastStart = start
}

// Break tells the gauge that bursts are missing before the next one, so that it does not take the
// gap for a part of the stream.
func (g *Gauge) Break() {
	g.needed = g.Buffers()
	g.window = g.window[:0]
}

// Buffers returns what all bursts so far have needed. [Buffers.Stream] and [Buffers.Delay] are 0 if
// there were too few bursts to tell.
func (g *Gauge) Buffers() Buffers {
	const leastSteadyBursts = 2

	bursts := trimFillers(g.window)
	if len(bursts) < 2*rampBursts+leastSteadyBursts {
		return g.needed
	}

	steady := bursts[rampBursts : len(bursts)-rampBursts]

	return g.needed.atLeast(streamBuffer(steady))
}

// trimFillers returns the bursts from the first that has traffic to the last that has.
func trimFillers(bursts []arrival) []arrival {
	first := slices.IndexFunc(bursts, arrival.hasTraffic)
	if first < 0 {
		return nil
	}

	end := len(bursts)
	for !bursts[end-1].hasTraffic() {
		end--
	}

	return bursts[first:end]
}

// streamBuffer returns the least delay and size of the RTP decapsulation buffer, over every burst at
// which a terminal may join. It solves equations 3 and 4 of TS 102 591-1, 5.1.3.3.
//
// The lag of a burst is its time, less the time that all bytes before it take to drain. For a
// terminal that joined at an earlier burst, a burst comes late by its own lag less the lag of that
// earlier burst. The delay must cover the greatest such rise. Where the lag falls, the burst comes
// early by as much, and the buffer must hold that lead, the burst itself, and the delay's bytes.
func streamBuffer(bursts []arrival) Buffers {
	rate := meanByteRate(bursts)

	var bytesBefore float64
	var delay, lead float64 // in seconds
	leastLag := math.Inf(1)
	mostLag := math.Inf(-1)

	for _, burst := range bursts {
		lag := burst.at.Seconds() - bytesBefore/rate
		leastLag = min(leastLag, lag)
		mostLag = max(mostLag, lag)

		delay = max(delay, lag-leastLag)
		lead = max(lead, mostLag-lag+float64(burst.bytes)/rate)

		bytesBefore += float64(burst.bytes)
	}

	return Buffers{
		Stream: int(math.Round(rate * (lead + delay))),
		Delay:  time.Duration(delay * float64(time.Second)).Round(time.Microsecond),
	}
}

// meanByteRate returns the bytes per second that arrive after the first burst and up to the last.
func meanByteRate(bursts []arrival) float64 {
	total := 0
	for _, burst := range bursts[1:] {
		total += burst.bytes
	}

	elapsed := bursts[len(bursts)-1].at - bursts[0].at

	return float64(total) / elapsed.Seconds()
}
