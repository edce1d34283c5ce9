package terminal

import (
	"math"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/ts"
)

// Source says where a bit rate comes from.
type Source string

// Sources of a bit rate, the preferred first. The names are public.
const (
	FromFlag    Source = "flag"
	FromPlan    Source = "plan"
	FromNIT     Source = "nit"
	FromPCR     Source = "pcr"
	FromCapture Source = "capture"
	FromNowhere Source = "none"
)

const (
	// pcrTolerancePPM is how far a PCR's clock may be off (ISO/IEC 13818-1, 2.4.2.1).
	pcrTolerancePPM = 30
	// datagramJitter is how far a datagram's time may be off (TS 102 034, 7.2.1.1).
	datagramJitter = 40 * time.Millisecond

	// A measured bit rate outside these bounds is taken for none.
	minMeasuredRate = float64(ts.Kbps)
	maxMeasuredRate = 1e11

	// typedRounding is the share by which a typed bit rate may differ from the channel's rate and
	// still be that rate, rounded.
	typedRounding = 0.005
)

// Timing is the packet clock of a recording.
type Timing struct {
	Clock  ts.Clock
	Source Source
	// Doubt is the share by which the rate may be off.
	Doubt float64
}

// Known reports whether there is a bit rate.
func (t Timing) Known() bool { return !t.Clock.IsZero() }

// nominalClock stands in where something must be decided without a bit rate.
var nominalClock, _ = ts.NewClock(uint64(10*ts.Mbps), 1)

// ClockOrNominal returns the clock, or a clock of a usual rate if the bit rate is unknown.
func (t Timing) ClockOrNominal() ts.Clock {
	if t.Known() {
		return t.Clock
	}

	return nominalClock
}

// Tolerance returns how far a time that was measured on the clock may be off.
func (t Timing) Tolerance(d time.Duration) time.Duration {
	return time.Microsecond + time.Duration(t.Doubt*float64(d))
}

// chooseTiming takes the first that has a bit rate of the given timing, the NIT, and the measured
// timings.
func chooseTiming(given Timing, s *Signalling, measured []Timing) Timing {
	nit := Timing{Source: FromNIT}
	if delivery := s.Delivery(); delivery != nil {
		nit.Clock, _ = delivery.Modulation.Clock() // The clock stays zero for reserved values.
	}

	if given.Source == FromFlag && given.Known() && nit.Known() {
		if off := math.Abs(given.Clock.PacketRate()/nit.Clock.PacketRate() - 1); off < typedRounding {
			given.Doubt = off
		}
	}

	for _, candidate := range append([]Timing{given, nit}, measured...) {
		if candidate.Known() {
			return candidate
		}
	}

	return Timing{Source: FromNowhere}
}

// rateMeter measures the bit rate against the two clocks that a recording may bring: the PCRs of
// the first PID that has any, and the times of a capture.
type rateMeter struct {
	// These describe the latest PCR.
	hasPCR    bool
	pcrPID    ts.PID
	pcr       int64
	pcrPacket int64

	// These are the sums over all steps from one PCR to the next that count.
	spanPackets int64
	spanTicks   int64

	// These describe the latest datagram, and the first packet that starts in it.
	delivery       recording.Delivery
	deliveryPacket int64
}

// add takes the recording's next packet.
func (m *rateMeter) add(p *recording.Packet) {
	if p.Frame != m.delivery.Frame {
		m.delivery = p.Delivery
		m.deliveryPacket = p.Number
	}

	if m.hasPCR && p.PID() != m.pcrPID || p.Damaged() || p.BadSync {
		return
	}

	pcr, ok := PCR(&p.Packet)
	if !ok {
		return
	}

	// A step of a second or more is a jump of the clock, whether it is announced or not.
	if step := PCRStep(m.pcr, pcr); m.hasPCR && step < PCRHertz && !p.Discontinuity() {
		m.spanPackets += p.Number - m.pcrPacket
		m.spanTicks += step
	}

	m.hasPCR = true
	m.pcrPID = p.PID()
	m.pcr = pcr
	m.pcrPacket = p.Number
}

// timings returns the timing by the PCRs and the timing by the capture. Either may be unknown.
func (m *rateMeter) timings() []Timing {
	span := Ticks(m.spanTicks)
	spanError := span*pcrTolerancePPM/1_000_000 + time.Microsecond

	return []Timing{
		measuredTiming(FromPCR, m.spanPackets, span, spanError),
		measuredTiming(FromCapture, m.deliveryPacket, m.delivery.At, datagramJitter),
	}
}

// measuredTiming returns the timing of so many packets in a span that may be off by spanError.
func measuredTiming(source Source, packets int64, span, spanError time.Duration) Timing {
	rate := float64(packets) * ts.PacketBits / span.Seconds()
	if span <= 0 || rate < minMeasuredRate || rate > maxMeasuredRate {
		return Timing{Source: FromNowhere}
	}

	clock, _ := ts.NewClock(uint64(math.Round(rate)), 1)

	return Timing{Clock: clock, Source: source, Doubt: min(float64(spanError)/float64(span), 1)}
}
