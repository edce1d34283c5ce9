package verify

import (
	"math"
	"time"

	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// RateRange is the bit rates, in bit/s, that agree with one of the clocks in a stream.
type RateRange struct {
	Low, High float64
	// Source names the clock, such as "the TDT".
	Source string
}

// Middle returns the likeliest bit rate in the range.
func (r RateRange) Middle() float64 {
	return (r.Low + r.High) / 2
}

// rateEvidence tracks what delta-t and the TDT say about the bit rate and about the length of the
// recording. The burstCheck tells it about delta-t.
type rateEvidence struct {
	// lowest and highest bound the bit rates at which every delta-t is right.
	lowest, highest float64
	// cyclePackets and cycleTime add up the cycles, for a sender whose delta-t is never exact.
	cyclePackets int64
	cycleTime    time.Duration
	// longestStream is the most that the cycles of any one stream add up to, by their delta-t.
	longestStream time.Duration

	// firstTDT is the first TDT since the time of day last stepped, and lastTDT the latest.
	firstTDT, lastTDT tdtReading
}

// tdtReading is the time in a TDT, and where the TDT stands.
type tdtReading struct {
	time   time.Time
	packet int64
}

func (e *rateEvidence) subscribe(on *events) {
	on.timeOfDay.add(e.addTDT)
}

// rateOf returns the bit rate at which so many packets take the time d.
func rateOf(packets int64, d time.Duration) float64 {
	return float64(packets) * ts.PacketBits / d.Seconds()
}

// addCycle takes the promises of one burst, and the packet at which the next burst started.
//
// Delta-t is rounded down, so the true time from a section to the next burst lies between delta-t
// and one step more. With the packets in between, that gives a range of bit rates for each
// section, and the true rate lies in all of these ranges.
func (e *rateEvidence) addCycle(promises []promise, nextStart int64) {
	if e.cycleTime == 0 {
		e.highest = math.Inf(1)
	}

	first := promises[0]
	e.cyclePackets += nextStart - first.packet
	e.cycleTime += first.wait() + timeslice.Resolution/2

	for _, p := range promises {
		packets := nextStart - p.packet
		e.lowest = max(e.lowest, rateOf(packets, p.wait()+timeslice.Resolution))
		e.highest = min(e.highest, rateOf(packets, p.wait()))
	}
}

// addStreamLength takes what the cycles of one stream add up to so far, by their delta-t.
func (e *rateEvidence) addStreamLength(length time.Duration) {
	e.longestStream = max(e.longestStream, length)
}

func (e *rateEvidence) addTDT(now time.Time, packet int64) {
	reading := tdtReading{time: now, packet: packet}

	if step := now.Sub(e.lastTDT.time); step < 0 || step > time.Minute {
		e.firstTDT = reading
	}

	e.lastTDT = reading
}

// byDeltaT returns the bit rates that agree with delta-t, if a whole cycle has been seen.
func (e *rateEvidence) byDeltaT() (RateRange, bool) {
	const source = "delta-t"

	if e.cycleTime <= 0 {
		return RateRange{}, false
	}

	if e.lowest <= e.highest {
		return RateRange{Low: e.lowest, High: e.highest, Source: source}, true
	}

	// No rate makes every delta-t right, so only the mean cycle is left to go by.
	mean := rateOf(e.cyclePackets, e.cycleTime)

	return RateRange{Low: mean * 0.8, High: mean * 1.2, Source: source}, true
}

// byTDT returns the bit rates that agree with the TDTs, if those lie far enough apart.
func (e *rateEvidence) byTDT() (RateRange, bool) {
	// Two TDTs are each rounded to the second, and may be delayed a little.
	const rounding = 1500 * time.Millisecond

	span := e.tdtSpan()
	if span <= 2*rounding {
		return RateRange{}, false
	}

	packets := e.lastTDT.packet - e.firstTDT.packet

	return RateRange{
		Low:    rateOf(packets, span+rounding),
		High:   rateOf(packets, span-rounding),
		Source: "the TDT",
	}, true
}

func (e *rateEvidence) tdtSpan() time.Duration {
	return e.lastTDT.time.Sub(e.firstTDT.time)
}

// leastDuration returns how long the recording must be, by the clocks in it. It needs no bit rate.
func (e *rateEvidence) leastDuration() time.Duration {
	return max(e.tdtSpan()-time.Second, e.longestStream)
}
