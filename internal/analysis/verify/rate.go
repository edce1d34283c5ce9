package verify

import (
	"math"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// RateRange is the bit rates that agree with a clock in the stream.
type RateRange struct {
	Low, High float64
	Witness   string
}

// Middle returns the likeliest of them.
func (r RateRange) Middle() float64 { return (r.Low + r.High) / 2 }

// witnesses gathers what delta-t and the TDT say of the bit rate.
type witnesses struct {
	// low and high bound the rates at which every delta-t is right.
	low, high float64
	// packets and span add the cycles up, for a sender whose delta-t is never exact.
	packets int64
	span    time.Duration

	firstTime, lastTime     time.Time
	firstPacket, lastPacket int64
}

func rateOf(packets int64, d time.Duration) float64 {
	return float64(packets) * ts.PacketBits / d.Seconds()
}

func (w *witnesses) promise(stamps []stamp, start int64) {
	if w.span == 0 {
		w.high = math.Inf(1)
	}
	w.packets, w.span = w.packets+start-stamps[0].packet, w.span+stamps[0].span()+timeslice.Resolution/2
	for _, s := range stamps {
		w.low, w.high = max(w.low, rateOf(start-s.packet, s.span()+timeslice.Resolution)), min(w.high, rateOf(start-s.packet, s.span()))
	}
}

// tdt follows the time of day since it last stepped.
func (w *witnesses) tdt(now time.Time, packet int64) {
	if step := now.Sub(w.lastTime); step < 0 || step > time.Minute {
		w.firstTime, w.firstPacket = now, packet
	}
	w.lastTime, w.lastPacket = now, packet
}

// ranges returns what each clock in the stream says, the most exact first.
func (v *Verifier) ranges() (list []RateRange) {
	w := &v.witnesses
	if v.lastGap >= 0 {
		return nil // missing packets take time with them
	}
	if mean := rateOf(w.packets, w.span); w.span > 0 && w.low <= w.high {
		list = append(list, RateRange{w.low, w.high, "delta-t"})
	} else if w.span > 0 {
		list = append(list, RateRange{mean * 0.8, mean * 1.2, "delta-t"})
	}
	for _, t := range v.Witnesses {
		if t.Known() {
			rate := float64(t.Clock.BitRate())
			list = append(list, RateRange{rate * (1 - t.Doubt), rate * (1 + t.Doubt), sourceNames[t.Source]})
		}
	}
	const rounding = 1500 * time.Millisecond // of two TDTs to the second, and some delay
	if span, packets := w.lastTime.Sub(w.firstTime), w.lastPacket-w.firstPacket; span > 2*rounding {
		list = append(list, RateRange{rateOf(packets, span+rounding), rateOf(packets, span-rounding), "the TDT"})
	}
	return list
}

var sourceNames = map[terminal.Source]string{
	terminal.FromFlag: "--bitrate", terminal.FromPlan: "the plan", terminal.FromNIT: "the NIT",
	terminal.FromPCR: "the PCRs", terminal.FromCapture: "the capture times",
}

// SourceName says where a bit rate comes from.
func SourceName(s terminal.Source) string { return sourceNames[s] }

func (v *Verifier) finishRate() {
	ranges := v.ranges()
	if len(ranges) == 0 {
		return
	}
	best := ranges[0]
	if !v.Timing.Known() {
		v.TrueRate = &best
		v.note("By %s the stream has about %.4g Mbit/s.", best.Witness, best.Middle()/1e6)
		return
	}
	const margin = 0.001
	rate, doubt := float64(v.Timing.Clock.BitRate()), margin+v.Timing.Doubt
	if rate*(1+doubt) < best.Low || rate*(1-doubt) > best.High {
		v.TrueRate = &best
		hint := ""
		if v.Nulls() == 0 {
			hint = "; there are no null packets, so the recorder may have removed them"
		}
		v.raise(bitrateDoubt, NoPID, 0, "by %s the stream has about %.4g Mbit/s, and by %s %v%s", best.Witness, best.Middle()/1e6, sourceNames[v.Timing.Source], v.Timing.Clock.BitRate(), hint)
	}
}
