package budget

import (
	"cmp"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/burst"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// A pool's slew starts from a third of its cycle, and max_average_rate can lower it as far as a
// tenth.
const (
	mostSlewDivisor  = 3
	leastSlewDivisor = 10
)

// makePools is the budget of the statistical scheduler. It returns a pool for each cycle, the
// shortest first, and reports whether the streams' guarantees fit. Beside the other bursts, up to
// slip packets can put a start off.
//
// Each pool gets the guarantees of its streams. What is left of the multiplex goes to the pools in
// proportion to how far their streams may rise above their rates. The shares thus add up to at most
// 1, and the delay of each pool is bounded by the load above the bursts plus the loads of the pools
// with shorter cycles.
func makePools(sliced []*model.Stream, clock ts.Clock, above timeslice.Load, slip int64) ([]*model.Pool, bool) {
	var pools []*model.Pool
	var totalHeadroom float64
	headroom := map[*model.Pool]float64{}
	spare := 1 - above.Share

	for _, s := range sliced {
		pool := model.PoolOf(pools, s.Cycle)
		if pool == nil {
			pool = &model.Pool{Cycle: s.Cycle}
			pools = append(pools, pool)
		}

		s.Pool = pool
		pool.Streams = append(pool.Streams, s)

		// A burst's first packet belongs to the load of the starts.
		guarantee := s.Budget.BurstPackets - 1
		pool.Packets += guarantee
		spare -= float64(guarantee) / packetsPerCycle(pool, clock)

		rise := float64(max(burst.PeakRate(s)-s.Rate, s.Rate/10))
		headroom[pool] += rise
		totalHeadroom += rise
	}

	if spare < 0 {
		return nil, false
	}

	slices.SortFunc(pools, func(a, b *model.Pool) int { return cmp.Compare(a.Cycle, b.Cycle) })

	// Each stream's start can come twice in a row, and so put another start off by two packets.
	slip += 2 * int64(len(sliced))

	for _, pool := range pools {
		perCycle := packetsPerCycle(pool, clock)
		pool.Packets += int(spare * headroom[pool] / totalHeadroom * perCycle)

		lump := promisePool(pool, clock, above, slip)
		above = above.Plus(timeslice.Load{Share: float64(pool.Packets) / perCycle, Lump: lump})
	}

	return pools, true
}

// packetsPerCycle returns how many packets the whole multiplex sends in one of a pool's cycles.
func packetsPerCycle(pool *model.Pool, clock ts.Clock) float64 {
	return pool.Cycle.Seconds() * clock.PacketRate()
}

// promisePool sets a pool's slew and the limits of its bursts. It returns the pool's lump, which is
// the most packets that start together.
func promisePool(pool *model.Pool, clock ts.Clock, above timeslice.Load, slip int64) (lump float64) {
	slipTime := longestTime(clock, slip)

	pool.Slew = slewForRates(pool, slipTime)
	for _, s := range pool.Streams {
		promisePeak(s, pool.Cycle-pool.Slew-slipTime)
	}

	for _, g := range groupsOf(pool.Streams) {
		room := min(g.roomInPool(clock, above, slip), pool.Packets)
		packets := float64(g.cutDownTo(room)) + float64(slip)
		lump = max(lump, packets)

		for _, s := range g {
			s.Budget.Slot = timeslice.Slot{
				Offset: model.LeadIn,
				Cycle:  pool.Cycle,
				Slip:   slip,
				Span:   above.Delay(packets),
			}
			promiseDuration(s, clock, slipTime+pool.Cycle/leastSlewDivisor, true)

			// The next burst must not come before the signalled end of this one.
			signalledEnd := s.Budget.Signalled.MaxBurstDuration.Duration() + timeslice.Resolution + slipTime
			pool.Slew = min(pool.Slew, pool.Cycle-signalledEnd-1)

			findCeiling(s)
		}
	}

	if pool.Cycle > timeslice.MaxCycle/2-slipTime {
		model.Details(pool.Streams[0]).SlicingAt.Get("cycle").Failf(
			"under the statistical scheduler a burst may come two cycles after the last, "+
				"and delta-t reaches %s; shorten the cycle to 20 s", unit.SpellDuration(timeslice.MaxCycle))
	}

	return lump
}

// slewForRates returns the largest slew at which each stream keeps to max_average_rate. A burst
// that comes sooner shortens the cycle over which the payload of the burst before it is averaged.
func slewForRates(pool *model.Pool, slipTime time.Duration) time.Duration {
	slew := pool.Cycle / mostSlewDivisor

	for _, s := range pool.Streams {
		peak := max(s.Rate, s.MaxRate)
		if s.Elastic() {
			peak = s.Rate
		}

		bits := 8 * (burst.Payload(s, peak, pool.Cycle) + 1)
		highest := cmp.Or(model.Details(s).MaxAverageRate, psisi.HighestAverageRate.BitRate())
		shortestCycle := time.Duration(bits) * time.Second / time.Duration(highest)

		slew = min(slew, pool.Cycle-slipTime-shortestCycle)
	}

	return max(slew, pool.Cycle/leastSlewDivisor)
}

// promisePeak is promiseRate for bursts that may be larger than the rate needs. Unless the plan fixes
// max_average_rate, it raises that to cover a full frame, or a burst at MaxRate if that is smaller.
func promisePeak(s *model.Stream, shortestCycle time.Duration) {
	shortestCycle = max(shortestCycle, time.Millisecond)
	promiseRate(s, shortestCycle)

	b := &s.Budget

	payload := burst.Capacity(s, b.Signalled.FrameSize)
	if s.MaxRate != 0 {
		payload = min(payload, burst.Payload(s, s.MaxRate, s.Cycle))
	}

	if model.Details(s).MaxAverageRate == 0 {
		b.Signalled.MaxAverageRate, _ = psisi.AverageRateFor(burst.AverageRate(payload, shortestCycle))
	}

	b.BurstPayload = min(payload, bytesIn(shortestCycle, b.Signalled.MaxAverageRate.BitRate()))

	sections := b.BurstPayload/burst.MeanDatagram(s) + 1
	b.MostPackets = max(s.MostPackets(b.BurstPayload, sections), b.BurstPackets)
}

// roomInPool returns the most packets that the group's bursts may have together, so that they end
// within half a cycle and within every max_burst_duration. It solves the formula of Load.Delay for
// the packets.
func (g group) roomInPool(clock ts.Clock, above timeslice.Load, slip int64) int {
	const roundingPackets = 2

	longest := min(g[0].Cycle/2, psisi.LongestBurstDuration.Duration())
	for _, s := range g {
		if written := model.Details(s).MaxBurstDuration; written != 0 {
			longest = min(longest, written)
		}
	}

	// The signalled duration runs from up to one step of delta-t before the real start.
	span := clock.Packets(max(longest-timeslice.Resolution, 0)) - roundingPackets

	return int(float64(span)*(1-above.Share)-above.Lump) - int(slip)
}

// cutDownTo shrinks the largest bursts of the group until they fit into room, but not below their
// guarantees. Each burst keeps the same fraction of what it has beyond its guarantee. The result is
// the packets of all the bursts, without their first packets.
func (g group) cutDownTo(room int) (packets int) {
	var guaranteed, wanted int

	for _, s := range g {
		guaranteed += s.Budget.BurstPackets - 1
		wanted += s.Budget.MostPackets - 1
	}

	for _, s := range g {
		b := &s.Budget

		if wanted > max(room, guaranteed) {
			extra := b.MostPackets - b.BurstPackets
			b.MostPackets = b.BurstPackets + extra*max(room-guaranteed, 0)/(wanted-guaranteed)
		}

		packets += b.MostPackets - 1
	}

	return packets
}

// findCeiling works out the highest rate that the stream's bursts hold, and warns if that falls
// short of MaxRate by more than one per cent.
func findCeiling(s *model.Stream) {
	b := &s.Budget

	held := burst.SearchRate(psisi.HighestAverageRate.BitRate(), func(rate ts.BitRate) bool {
		return burst.Payload(s, rate, s.Cycle) <= b.BurstPayload && burst.Packets(s, rate) <= b.MostPackets
	})
	b.Ceiling = max(s.Rate, held)

	if s.MaxRate == 0 {
		return
	}

	b.Ceiling = min(b.Ceiling, s.MaxRate)
	if b.Ceiling < s.MaxRate-s.MaxRate/100 {
		model.At(s).Get("max_rate").Warnf("with a cycle of %s the stream's bursts hold at most %v",
			unit.SpellDuration(s.Cycle), b.Ceiling)
	}
}
