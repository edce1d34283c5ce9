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

// Pace returns the clock, or one of a usual rate if there is none.
func (t Timing) Pace() ts.Clock {
	if t.Known() {
		return t.Clock
	}
	return nominalClock
}

// Tolerance returns how far a time that was measured on the clock may be off.
func (t Timing) Tolerance(d time.Duration) time.Duration {
	return time.Microsecond + time.Duration(t.Doubt*float64(d))
}

// measured returns the timing of so many packets in a time that may be off by slack.
func measured(source Source, packets int64, d, slack time.Duration) Timing {
	rate := float64(packets) * ts.PacketBits / d.Seconds()
	if d <= 0 || rate < float64(ts.Kbps) || rate > 1e11 {
		return Timing{Source: FromNowhere}
	}
	clock, _ := ts.NewClock(uint64(math.Round(rate)), 1)
	return Timing{clock, source, min(float64(slack)/float64(d), 1)}
}

// witnesses measures the bit rate against the clocks that a recording brings.
type witnesses struct {
	pcrPID            ts.PID
	pcr, pcrPacket    int64
	hasPCR            bool
	packets, pcrTicks int64

	delivery       recording.Delivery
	deliveryPacket int64
}

func (w *witnesses) add(p *recording.Packet) {
	if p.Frame != w.delivery.Frame {
		w.delivery, w.deliveryPacket = p.Delivery, p.Number
	}
	if w.hasPCR && p.PID() != w.pcrPID || p.Damaged() || p.BadSync {
		return
	}
	pcr, ok := PCR(&p.Packet)
	if !ok {
		return
	}
	if step := PCRStep(w.pcr, pcr); w.hasPCR && step < PCRHertz && !p.Discontinuity() {
		w.packets, w.pcrTicks = w.packets+p.Number-w.pcrPacket, w.pcrTicks+step
	}
	w.pcrPID, w.pcr, w.pcrPacket, w.hasPCR = p.PID(), pcr, p.Number, true
}

func (w *witnesses) timings() []Timing {
	// ISO/IEC 13818-1, 2.4.2.1 allows a PCR's clock 30 ppm; TS 102 034, 7.2.1.1 allows a datagram 40 ms.
	span := Ticks(w.pcrTicks)
	return []Timing{
		measured(FromPCR, w.packets, span, span*30/1_000_000+time.Microsecond),
		measured(FromCapture, w.deliveryPacket, w.delivery.At, 40*time.Millisecond),
	}
}

// chooseTiming takes the first source that has a bit rate.
func chooseTiming(given Timing, s *Signalling, others []Timing) Timing {
	nit := Timing{Source: FromNIT}
	if delivery := s.Delivery(); delivery != nil {
		nit.Clock, _ = delivery.Modulation.Clock() // it stays zero for reserved values
	}
	if given.Source == FromFlag && given.Known() && nit.Known() {
		// A rate that was typed close to the channel's is that rate, rounded.
		const rounding = 0.005
		if off := math.Abs(given.Clock.PacketRate()/nit.Clock.PacketRate() - 1); off < rounding {
			given.Doubt = off
		}
	}
	for _, t := range append([]Timing{given, nit}, others...) {
		if t.Known() {
			return t
		}
	}
	return Timing{Source: FromNowhere}
}
