package planimport

import (
	"math"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// addMultiplex adds the channel, and sets the builder's clock.
func (b *builder) addMultiplex() {
	multiplex := b.root.child("multiplex")
	multiplex.add("transport_stream_id", "%d", b.ids.transportStream)

	channel := b.addChannel(multiplex)

	clock, source := chooseClock(b.result)
	b.clock = clock

	switch {
	case channel.IsZero():
		multiplex.add("bitrate", "%v", clock.BitRate()).
			remark("%s. There is no terrestrial NIT: put the modulation and frequency in its place", source)
	case math.Abs(clock.PacketRate()/channel.PacketRate()-1) > b.result.Timing.Doubt+1e-6:
		multiplex.add("bitrate", "%v", clock.BitRate()).
			remark("%s; the modulation gives %v", source, channel.BitRate())
	case b.result.MIPs.Count > 0:
		addSFN(multiplex, b.result.MIPs)
	}
}

// addChannel adds what the NIT says of this multiplex. It returns the packet clock of the
// modulation, which is zero if the NIT gives no valid modulation.
func (b *builder) addChannel(multiplex *entry) ts.Clock {
	delivery := b.air.Delivery()
	if delivery == nil {
		return ts.Clock{}
	}

	multiplex.add("frequency", "%v", delivery.Frequency)
	b.addOwnCell(multiplex, delivery.Frequency)

	clock, err := delivery.Modulation.Clock()
	if err != nil {
		return ts.Clock{}
	}

	addModulation(multiplex, delivery.Modulation)

	return clock
}

// chooseClock returns the bit rate for the plan, and says in words where it comes from. That is
// the rate at which the recording was read, unless the stream's own clocks are more credible.
func chooseClock(r *verify.Result) (clock ts.Clock, source string) {
	const (
		roundDigits = 3
		farOff      = 0.05
	)

	clock = r.Timing.ClockOrNominal()
	source = "from " + verify.SourceName(r.Timing.Source)

	if r.TrueRate == nil || r.Timing.Source == terminal.FromFlag {
		if !r.Timing.Known() {
			source = "A GUESS: the recording does not give it"
		}

		return clock, source
	}

	// A sender whose delta-t is always early looks like one with a slightly higher rate, but not a round one.
	rate, digits := roundest(r.TrueRate.Low, r.TrueRate.High)
	isCredible := digits <= roundDigits || math.Abs(float64(rate)/float64(clock.BitRate())-1) > farOff

	if isCredible || !r.Timing.Known() {
		clock, _ = ts.NewClock(uint64(max(rate, 1)), 1)
		source = "by " + r.TrueRate.Source
	}

	return clock, source
}

func addModulation(e *entry, m psisi.Modulation) {
	e.add("bandwidth", "%v", m.Bandwidth)
	e.add("mode", "%v", m.Mode)
	e.add("constellation", "%v", m.Constellation)
	e.add("code_rate", "%v", m.CodeRate())
	e.add("guard_interval", "%v", m.GuardInterval)

	if m.InDepthInterleaver {
		e.add("interleaver", "in-depth")
	}

	if m.Hierarchy == psisi.NoHierarchy {
		return
	}

	priority := "HP"
	otherCodeRate := m.CodeRateLP

	if m.LowPriority {
		priority = "LP"
		otherCodeRate = m.CodeRateHP
	}

	e.add("hierarchy", "{alpha: %v, priority: %s, other_code_rate: %v}", m.Hierarchy, priority, otherCodeRate)
}
