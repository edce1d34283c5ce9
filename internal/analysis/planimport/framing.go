package planimport

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// These stand in for what the recording does not show.
const (
	guessedRate  = 256 * ts.Kbps
	guessedCycle = 2 * time.Second
)

// framing is how a stream uses time slicing and MPE-FEC. What was measured goes before what is signalled.
type framing struct {
	kind    terminal.Kind
	measure *verify.Measure
	// signalled is the stream's descriptor 0x77. It is nil if there is none, if it is wrong about
	// the kind, or if the stream is plain MPE.
	signalled *psisi.TimeSliceFEC

	// cycle is 0 without time slicing, or if it is unknown.
	cycle time.Duration
	// rows is 0 if it is unknown.
	rows int
	// codeRate is zero without MPE-FEC, or if all parity is sent.
	codeRate mpefec.CodeRate
	// codeRateDoubt, if set, says why codeRate may be wrong.
	codeRateDoubt string
}

func (b *builder) framingOf(observed observedStream) framing {
	m := observed.measured()
	f := framing{kind: m.Kind, measure: m, rows: m.Rows}

	if d := observed.descriptor(); d != nil {
		if m.Datagrams == 0 {
			f.kind = terminal.KindOf(d)
		}

		if terminal.KindOf(d) == f.kind && f.kind.Framed() {
			f.signalled = d
		}
	}

	if f.rows == 0 && f.signalled != nil {
		f.rows = f.signalled.FrameSize.Rows()
	}

	if f.kind.Sliced {
		f.cycle = b.cycleOf(m)
	}

	if f.kind.FEC {
		f.codeRate, f.codeRateDoubt = codeRateOf(m)
	}

	return f
}

// cycleOf returns the roundest time that agrees with the mean cycle, or else with what the only
// burst promises. It returns 0 if there was no burst.
func (b *builder) cycleOf(m *verify.Measure) time.Duration {
	if m.Cycles.Count > 0 {
		mean := b.duration(m.Cycles.Mean())

		// The mean is as uncertain as the bit rate, the place of a burst to the packet, and the
		// spread of the cycles shared among them.
		packetsOff := 2 + float64(m.Cycles.Most-m.Cycles.Least)/float64(m.Cycles.Count)
		slack := float64(b.result.Timing.Tolerance(mean) + b.duration(packetsOff))

		cycle, _ := roundest(float64(mean)-slack, float64(mean)+slack)

		return time.Duration(cycle).Round(time.Millisecond)
	}

	if m.LastDeltaT == 0 {
		return 0
	}

	// Delta-t is rounded down.
	cycle, _ := roundest(float64(m.LastDeltaT), float64(m.LastDeltaT+timeslice.Resolution))

	return time.Duration(cycle)
}

// codeRateOf returns the code rate of a stream with MPE-FEC, and any reason to doubt it.
func codeRateOf(m *verify.Measure) (rate mpefec.CodeRate, doubt string) {
	if len(m.Parity) == 0 {
		return mpefec.CodeRate{Data: 3, Total: 4}, "A GUESS: the recording has no parity of this stream"
	}

	rate, holds := m.CodeRate()

	switch {
	case !holds:
		return rate, "of the fullest frame; on air it varies"
	case !m.ShowsCodeRate():
		return rate, "the frames on air allow others too"
	default:
		return rate, ""
	}
}

// addFraming adds time slicing and MPE-FEC, and lists the stream's constraints. The signalled
// limits are to be given up before the shape of the bursts and frames.
func (b *builder) addFraming(s *stream, f framing) {
	var limits, shape []*entry

	slicing := s.entry.add("time_slicing", "off")
	fec := s.entry.add("mpe_fec", "off")

	if f.signalled != nil {
		limits = append(limits, s.entry.add("max_average_rate", "%v", f.signalled.MaxAverageRate.BitRate()))
	}

	if f.kind.Sliced {
		slicing.value = ""

		slicingLimits, slicingShape := b.addTimeSlicing(slicing, f)
		limits = append(limits, slicingLimits...)
		shape = append(shape, slicingShape...)
	}

	if f.kind.FEC {
		fec.value = ""
		shape = append(shape, addFEC(fec, f)...)
	}

	s.constraints = append(limits, shape...)
}

// addTimeSlicing returns the entries that it adds, parted into signalled limits and the shape of a burst.
func (b *builder) addTimeSlicing(slicing *entry, f framing) (limits, shape []*entry) {
	const bytesPerKbit = 1024 / 8

	if f.cycle > 0 {
		cycle := slicing.add("cycle", "%s", spell(f.cycle))
		shape = append(shape, cycle)

		cycles := f.measure.Cycles
		if spread := b.duration(float64(cycles.Most - cycles.Least)); spread > timeslice.Resolution {
			cycle.remark("the mean; on air it varies by %s", spell(spread))
		}
	}

	if f.signalled == nil {
		return limits, shape
	}

	duration := f.signalled.MaxBurstDuration.Duration()
	limits = append(limits, slicing.add("max_burst_duration", "%s", spell(duration)))

	if !f.kind.FEC { // with MPE-FEC the rows give the size
		kbits := f.signalled.FrameSize.BurstBytes() / bytesPerKbit
		shape = append(shape, slicing.add("burst_size", "%d kbit", kbits))
	}

	return limits, shape
}

// addFEC returns the entries that it adds, which are the shape of a frame.
func addFEC(fec *entry, f framing) (shape []*entry) {
	if f.rows > 0 {
		shape = append(shape, fec.add("rows", "%d", f.rows))
	}

	if f.codeRate.Total > 0 {
		shape = append(shape, fec.add("code_rate", "%v", f.codeRate).remark("%s", f.codeRateDoubt))
	}

	return shape
}

// boundRates sets the three rates between which fit chooses.
func (b *builder) boundRates(s *stream, f framing) {
	meanBytes, peakBytes, period := b.trafficOf(f)
	rateOf := func(bytes float64) ts.BitRate {
		return ts.BitRate(8 * bytes / period.Seconds())
	}

	// A burst has room for one datagram more than its rate gives, and long datagrams leave more still.
	s.meanRate = max(rateOf(0.9*(meanBytes-mpe.MaxPayload)), ts.Kbps)

	if f.measure.Bytes == 0 {
		s.peakRate = guessedRate
		s.maxRate = guessedRate
		s.rateEntry.remark("A GUESS: the recording has no traffic of this stream")
	} else {
		s.peakRate = rateOf(peakBytes)
		s.maxRate = s.peakRate * 5 / 4
		s.rateEntry.remark("on air it reached %d kbit/s", s.peakRate/ts.Kbps)
	}

	if f.signalled != nil {
		s.maxRate = f.signalled.MaxAverageRate.BitRate()
	}

	// Without time slicing, more than a frame each second would shorten the stream's cycle.
	if f.kind.FEC && !f.kind.Sliced && f.rows > 0 {
		frameBytes := f.rows*f.codeRate.MaxData() - mpe.MaxPayload
		s.maxRate = min(s.maxRate, ts.BitRate(8*frameBytes))
	}

	s.maxRate = max(s.maxRate, s.meanRate)
	s.peakRate = min(s.peakRate, s.maxRate)
}

// trafficOf returns the mean and the most that a stream has carried in one period. The period is
// the cycle of a sliced stream, and else a second.
func (b *builder) trafficOf(f framing) (meanBytes, peakBytes float64, period time.Duration) {
	bytes := f.measure.Data

	switch {
	case !f.kind.Framed():
		// The verifier has counted its seconds on a clock that may differ from the plan's.
		bytes = f.measure.Buckets
		period = b.duration(float64(b.result.Timing.ClockOrNominal().Packets(time.Second)))
	case !f.kind.Sliced:
		period = time.Second
	case f.cycle == 0:
		period = guessedCycle
	default:
		period = f.cycle
	}

	return bytes.Mean(), float64(bytes.Most), period
}
