package burst

import (
	"cmp"
	"fmt"
	"sort"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// MinCycle leaves room for the shortest burst that can be signalled, and for delta-t to point
	// beyond it.
	MinCycle = 40 * time.Millisecond

	defaultCycle = 2 * time.Second

	// frameCycle is the cycle of MPE-FEC without time slicing. A datagram waits up to one cycle for
	// its frame, whose parity is out within the next.
	frameCycle = time.Second

	// usualPeak is the peak, in per cent of the rate, that a derived cycle in a pool leaves room for.
	usualPeak = 160
)

// Dimension chooses the cycle and the frame size that a stream's keys leave open, and checks that
// the traffic of one cycle fits a frame. It fills in Cycle, Rows, and the BurstPackets and
// Signalled of the Budget.
//
// The cycle is chosen for the largest frame that the plan allows. The frame is then the smallest that
// holds this cycle.
//
// Unless it is zero, onAir is the shape that the stream has before a reload. The stream then keeps
// that cycle if a frame holds its rates in it, and its frame does not shrink.
func Dimension(s *model.Stream, onAir model.Shape) {
	details := model.Details(s)

	if !s.Framed() {
		if details.MaxAverageRate != 0 {
			details.At.Get("max_average_rate").Failf("is signalled only with time slicing or MPE-FEC")
		}

		return
	}

	if highest := psisi.HighestAverageRate.BitRate(); s.Rate > highest {
		details.At.Get("rate").Failf("with time slicing or MPE-FEC the INT can signal at most %v; "+
			"lower the rate, split the stream, or turn both off", highest)

		return
	}

	size, isWritten := largestFrame(s)
	if details.BurstSize != 0 && details.BurstSize != size.BurstBytes() {
		details.SlicingAt.Get("burst_size").Failf(
			"one field signals both rows and burst size, and %d rows mean %d kbit", s.Rows, kbitOf(size))

		return
	}

	details.DerivedCycle = s.Cycle == 0 || s.With != nil
	details.DerivedFrame = !isWritten

	switch {
	case s.Cycle != 0:
	case onAir.Cycle != 0 && Payload(s, rateToHold(s), onAir.Cycle) <= Capacity(s, size):
		s.Cycle = onAir.Cycle
	default:
		s.Cycle = deriveCycle(s, size)
	}

	if need := Payload(s, s.Rate, s.Cycle); need > Capacity(s, size) {
		refuseSize(s, size, need)

		return
	}

	if !isWritten {
		size = max(smallestFrame(s), onAir.Frame)
	}

	adoptFrame(s, size)
}

// rateToHold returns the highest rate that the plan asks for a stream's inputs.
func rateToHold(s *model.Stream) ts.BitRate {
	if s.Elastic() {
		return s.Rate
	}

	return max(s.Rate, s.MaxRate)
}

// largestFrame returns the frame size that the plan gives, by rows or as a burst size. If it gives
// none, the result is the largest size there is.
func largestFrame(s *model.Stream) (size psisi.FrameSize, isWritten bool) {
	burstSize := model.Details(s).BurstSize

	switch {
	case s.Rows != 0:
		return psisi.FrameSize(s.Rows/mpefec.RowStep - 1), true
	case burstSize != 0:
		return psisi.FrameSize(burstSize/psisi.FrameSize(0).BurstBytes() - 1), true
	}

	return psisi.LargestFrameSize, false
}

// smallestFrame returns the smallest size that holds a cycle at the stream's rate, or in a pool at
// its peak. In a pool, a stream with neither MPE-FEC nor a MaxRate keeps the largest size.
func smallestFrame(s *model.Stream) psisi.FrameSize {
	size := psisi.LargestFrameSize
	rate := s.Rate

	if model.Details(s).Pooled {
		if !s.FEC && s.MaxRate == 0 {
			return size
		}

		rate = PeakRate(s)
	}

	need := Payload(s, rate, s.Cycle)
	for size > 0 && need <= Capacity(s, size-1) {
		size--
	}

	return size
}

func adoptFrame(s *model.Stream, size psisi.FrameSize) {
	s.Budget.Signalled = psisi.TimeSliceFEC{
		TimeSlicing:      s.TimeSlicing,
		FrameSize:        size,
		MaxBurstDuration: psisi.LongestBurstDuration,
	}

	if s.FEC {
		s.Rows = size.Rows()
		s.Budget.Signalled.MPEFEC = psisi.ReedSolomon
	}

	s.Budget.BurstPackets = Packets(s, s.Rate)
}

// deriveCycle returns the default cycle, or a shorter one if a frame of this size needs it.
func deriveCycle(s *model.Stream, size psisi.FrameSize) time.Duration {
	const roundStep = 100 * time.Millisecond

	if model.Details(s).Pooled {
		return derivePooledCycle(s, size)
	}

	wanted := defaultCycle
	if !s.TimeSlicing {
		wanted = frameCycle
	}

	// Round cycles more often let bursts keep apart. But close to the highest rate that the INT can
	// signal, only the longest cycle dilutes the overshoot enough.
	nearlyHighest := psisi.HighestAverageRate.BitRate() * 98 / 100

	cycle := longestCycle(s, size, roundStep)
	if cycle == 0 || AverageRate(Payload(s, s.Rate, cycle), cycle) > nearlyHighest {
		cycle = longestCycle(s, size, timeslice.Resolution)
	}

	return max(min(cycle, wanted), MinCycle)
}

// derivePooledCycle halves the default cycle until a frame holds the stream's peak. It chooses
// among few cycles, because only streams of one cycle share a pool.
func derivePooledCycle(s *model.Stream, size psisi.FrameSize) time.Duration {
	const shortest = defaultCycle / 8

	peak := cmp.Or(s.MaxRate, s.Rate*usualPeak/100)
	if s.Elastic() {
		peak = s.Rate
	}
	peak = min(peak, psisi.HighestAverageRate.BitRate())

	cycle := defaultCycle
	for cycle > shortest && Payload(s, peak, cycle) > Capacity(s, size) {
		cycle /= 2
	}

	return cycle
}

// longestCycle returns the longest multiple of step whose traffic fits a frame of a size, or 0.
func longestCycle(s *model.Stream, size psisi.FrameSize, step time.Duration) time.Duration {
	steps := sort.Search(int(timeslice.MaxCycle/step), func(n int) bool {
		return Payload(s, s.Rate, time.Duration(n+1)*step) > Capacity(s, size)
	})

	return time.Duration(steps) * step
}

// refuseSize reports that a cycle needs more bytes than a frame of a size holds.
func refuseSize(s *model.Stream, size psisi.FrameSize, need int) {
	holder := fmt.Sprintf("a burst of %d × 1024 bits", kbitOf(size))
	if s.FEC {
		holder = fmt.Sprintf("a frame of %d rows and %d data columns", size.Rows(), s.CodeRate.MaxData())
	}

	remedies := strings.Join(sizeRemedies(s, size, need), ", or ")

	model.At(s).Get("rate").Failf(
		"a cycle of %s needs %d bytes (%d of them so that the last datagram fits), and %s holds %d; %s",
		unit.SpellDuration(s.Cycle), need, overshoot(s), holder, Capacity(s, size), remedies)
}

// sizeRemedies lists the changes to the plan that let a cycle fit its frame.
func sizeRemedies(s *model.Stream, size psisi.FrameSize, need int) []string {
	var remedies []string

	if cycle := longestCycle(s, size, timeslice.Resolution); s.TimeSlicing && cycle >= MinCycle {
		remedies = append(remedies, "shorten time_slicing.cycle to "+unit.SpellDuration(cycle))
	}

	if rate := HighestRate(s, Capacity(s, size)); rate > 0 {
		remedies = append(remedies, fmt.Sprintf("lower the rate to %v", rate))
	}

	larger := size + 1
	for larger <= psisi.LargestFrameSize && need > Capacity(s, larger) {
		larger++
	}

	switch {
	case larger > psisi.LargestFrameSize:
	case s.Rows != 0:
		remedies = append(remedies, fmt.Sprintf("raise mpe_fec.rows to %d", larger.Rows()))
	default:
		remedies = append(remedies, fmt.Sprintf("raise time_slicing.burst_size to %d kbit", kbitOf(larger)))
	}

	if s.CodeRate.MaxData() < mpefec.DataColumns {
		remedies = append(remedies, "raise mpe_fec.code_rate")
	}

	return remedies
}

// kbitOf returns the burst size that a frame size signals, in kbit of 1024 bits.
func kbitOf(size psisi.FrameSize) int {
	return size.BurstBytes() / unit.BurstKbit
}
