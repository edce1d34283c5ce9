package plan

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// Budget divides the multiplex's bit rate.
type Budget struct {
	Tables, Streams, Lanes, Spare ts.BitRate
	// Apart is true if no burst ever has to share the multiplex with another.
	Apart bool
}

// StreamBudget is what the multiplex sets aside for a stream, and promises of it.
type StreamBudget struct {
	Reserved ts.BitRate // in transport packets
	// QueueBytes of waiting datagrams make the queue full.
	QueueBytes int
	// Wait is the longest time from the arrival of a datagram that keeps to the rate to the end of its burst.
	Wait time.Duration

	// With time slicing or MPE-FEC: the limits of a burst or frame, and descriptor 0x77.
	BurstPackets int
	BurstPayload int
	Signalled    psisi.TimeSliceFEC

	// With time slicing: when bursts start, and how long one at the full rate takes, with those that it goes with.
	Slot          timeslice.Slot
	BurstDuration time.Duration

	// Buffers is what a terminal needs for traffic at the rate, with time slicing or MPE-FEC.
	Buffers timeslice.Buffers

	// In a pool BurstPackets is the guarantee. A burst may have up to MostPackets, which hold the rate Ceiling.
	MostPackets int
	Ceiling     ts.BitRate

	// Without: a packet is due every Spacing packets of the multiplex, and leaves within Delay.
	Spacing float64
	Delay   int64
}

const (
	// leadIn lets the tables go out before the first burst.
	leadIn      = 100 * time.Millisecond
	queueCycles = 3
	queueTime   = 5 * time.Second
)

// makeBudget shares the multiplex out in the order in which packets are sent:
// the first packets of bursts, tables, unsliced streams, the rest of the bursts.
// Each gives way to the load of those before it, which bounds its delay.
func (p *Plan) makeBudget() {
	clock := p.Multiplex.Clock
	toRate := func(share float64) ts.BitRate { return ts.BitRate(math.Round(share * float64(clock.BitRate()))) }
	var sliced, unsliced []*Stream
	var demands []timeslice.Demand
	var paced timeslice.Load
	for _, s := range p.Streams {
		share := s.packetRate(s.Rate) / clock.PacketRate()
		s.Budget.Reserved = toRate(share)
		p.Budget.Streams += s.Budget.Reserved
		if s.TimeSlicing {
			sliced, demands = append(sliced, s), append(demands, timeslice.Demand{Cycle: s.Cycle})
			continue
		}
		s.Budget.Spacing = 1 / share
		// Due times are rounded to whole packets, which can add one to the lump.
		unsliced, paced = append(unsliced, s), paced.Plus(timeslice.Load{Share: share, Lump: 2})
	}

	for _, l := range p.Lanes {
		share := float64(l.Rate) / ts.PacketBits / clock.PacketRate()
		l.Spacing, paced = 1/share, paced.Plus(timeslice.Load{Share: share, Lump: 2})
		p.Budget.Lanes += l.Rate
	}

	// The tables' sizes do not depend on the values that are still to be signalled.
	if p.Tables = p.buildTables(); len(p.at.r.mistakes) > 0 {
		return
	}
	starts, slip := timeslice.Starts(clock, demands), int64(0)
	if p.Multiplex.Statistical {
		starts.Lump += float64(len(sliced)) // each may come at the end of one round and the start of the next
	}
	var mips timeslice.Load
	if p.Multiplex.SFN {
		mips, slip = timeslice.Load{Share: 1 / float64(mip.MegaFrame(p.Multiplex.Modulation)), Lump: 1}, 1
		starts = starts.Plus(mips)
	}
	if p.Budget.Streams+p.Budget.Lanes > clock.BitRate() {
		starts = timeslice.Load{} // so that the refusal can say what the tables take
	}
	tables, key, err := scheduleTables(p.Tables, clock, starts)
	if err != nil {
		p.Intervals.at.get(key).failf("%v", err)
		return
	}
	p.Budget.Tables = toRate(tables.Share + mips.Share)
	p.Budget.Spare = clock.BitRate() - p.Budget.Tables - p.Budget.Streams - p.Budget.Lanes
	ahead := starts.Plus(tables)
	background := ahead.Plus(paced)
	place := p.makeSlots
	if p.Multiplex.Statistical {
		place = p.makePools
	}
	if p.Budget.Apart = true; p.Budget.Spare < 0 || !place(sliced, background, slip) {
		p.refuseOverbooking()
		return
	}
	for _, s := range unsliced {
		if s.Budget.Delay = ahead.Delay(paced.Lump); s.FEC {
			s.promiseRate(clock.Duration(clock.Packets(s.Cycle) - s.Budget.Delay - 1))
		}
	}
	for _, l := range p.Lanes {
		l.Delay = ahead.Delay(paced.Lump)
	}
	for _, s := range p.Data {
		s.sizeDecoder(clock)
	}
	for _, group := range groups(sliced) {
		packets := 0
		for _, s := range group {
			payload, _ := s.load(s.Rate, s.Cycle)
			packets += s.Packets(payload, payload/usualDatagram+1)
		}
		for _, s := range group {
			s.Budget.BurstDuration = clock.Duration(int64(float64(packets) / (1 - background.Share)))
		}
	}
	for _, s := range p.Streams {
		s.boundWait(clock)
		s.sizeBuffers(clock)
	}
	p.checkEMMs()
	p.checkPhases()
	for _, final := range p.buildTables() {
		p.Tables[slices.IndexFunc(p.Tables, func(t Table) bool { return t.PID == final.PID })].Sections = final.Sections
	}
	p.closeVersions()
}

// makeSlots gives each burst a fixed time, and reports whether they fit.
func (p *Plan) makeSlots(sliced []*Stream, background timeslice.Load, slip int64) bool {
	clock, together, followers := p.Multiplex.Clock, groups(sliced), 0
	var demands []timeslice.Demand
	for _, group := range together {
		demands, followers = append(demands, p.demand(group)), followers+len(group)-1
	}
	slots, apart, err := timeslice.Arrange(clock, demands, background, slip+int64(followers))
	if p.Budget.Apart = apart; err != nil {
		return false
	}
	for i, group := range together {
		for _, s := range group {
			s.Budget.Slot = slots[i]
			s.Budget.Slot.Offset += leadIn
			slip := clock.Duration(slots[i].Slip) + 1
			s.promiseRate(s.Cycle - slip)
			s.promiseDuration(clock, slip, apart)
		}
	}
	return true
}

// boundWait sets how long datagrams wait, and how many may.
func (s *Stream) boundWait(clock ts.Clock) {
	b, queued := &s.Budget, max(queueCycles*s.Cycle, queueTime)
	switch {
	case s.pooled:
		b.Wait, queued = WaitCycles*s.Cycle, max(queued, (WaitCycles+1)*s.Cycle)
	case s.TimeSlicing:
		b.Wait = s.Cycle + clock.Duration(b.Slot.Slip+b.Slot.Span)
	case s.FEC:
		b.Wait = 2 * s.Cycle
	}
	if s.RandomAccess {
		b.Wait, queued = b.Wait+s.Hold(), queued+2*s.Hold()
	}
	b.QueueBytes = int(float64(max(s.Rate, b.Ceiling)) / 8 * queued.Seconds())
}

// sizeBuffers bounds them by the longest wait, and the shortest that the first and the last datagram of a burst can have.
func (s *Stream) sizeBuffers(clock ts.Clock) {
	if !s.Framed() {
		return
	}
	b, shortest := &s.Budget, s.Cycle-clock.Duration(s.Budget.Slot.Slip)
	first, last := shortest, time.Duration(0)
	payload := min(b.BurstPayload, b.BurstPackets*ts.PackedBytes)
	if s.pooled {
		shortest -= s.Pool.Slew
		first, last, payload = 2*shortest, shortest, min(b.BurstPayload, b.MostPackets*ts.PackedBytes)
	}
	for s.Packets(payload, 1) > max(b.BurstPackets, b.MostPackets) {
		payload -= ts.PackedBytes
	}
	payload = min(b.BurstPayload, payload+ts.PackedBytes)
	delay := b.Wait - first + 8*longDatagram*time.Second/time.Duration(s.Rate)
	b.Buffers = timeslice.Buffers{
		Burst:    payload + s.Rows*s.Parity(payload, 1, math.MaxInt),
		LeakRate: averageRate(payload, shortest),
		Stream:   max(payload, int(float64(s.Rate)/8*(b.Wait+delay-last).Seconds())+longDatagram),
		Delay:    delay,
	}
}

// Hold returns how long a stream with RandomAccess waits for a group of pictures to be whole.
func (s *Stream) Hold() time.Duration { return s.Cycle + s.Cycle/10 }

// promiseRate chooses max_average_rate, and limits each burst so that it holds in the shortest cycle.
func (s *Stream) promiseRate(shortest time.Duration) {
	shortest = max(shortest, time.Millisecond)
	need := averageRate(s.fullBurst(s.Rate, s.Cycle), shortest)
	code, ok := psisi.AverageRateFor(max(need, s.maxAverageRate))
	allowed := int(float64(code.BitRate()) / 8 * shortest.Seconds())
	switch {
	case !ok:
		remedy := "lengthen the cycle"
		if rate := s.highestRate(allowed); rate > 0 {
			remedy = fmt.Sprintf("lower the rate to %v", rate)
		}
		s.at.get("rate").failf("whole datagrams can make one cycle of %s reach %v, and the INT can signal at most %v; %s",
			spellDuration(s.Cycle), need, code.BitRate(), remedy)
	case s.maxAverageRate != 0 && s.maxAverageRate < need:
		s.at.get("max_average_rate").failf("whole datagrams can make one cycle reach %v; raise it to %v, or leave it out", need, code.BitRate())
	}
	s.Budget.Signalled.MaxAverageRate = code
	s.Budget.BurstPayload = min(allowed, s.capacity(s.Budget.Signalled.FrameSize))
}

// promiseDuration chooses max_burst_duration. It runs from the signalled start,
// up to one step of delta-t before the real one, and the next signalled start
// must lie beyond its end (EN 301 192, 9.5.0 and 9.10).
func (s *Stream) promiseDuration(clock ts.Clock, slip time.Duration, apart bool) {
	need := clock.Duration(s.Budget.Slot.Span) + 1 + timeslice.Resolution
	code, ok := psisi.BurstDurationFor(max(need, s.maxBurstDuration))
	s.Budget.Signalled.MaxBurstDuration = code
	remedy := "lower the rates"
	if !apart {
		remedy = "give the streams one cycle or multiples of it, or lower the rates"
	}
	switch cycle := s.slicingAt.get("cycle"); {
	case !ok:
		cycle.failf("a burst can last %s, and the INT can signal at most %s; shorten the cycle, or %s",
			spellDuration(need), spellDuration(psisi.LongestBurstDuration.Duration()), remedy)
	case s.maxBurstDuration != 0 && s.maxBurstDuration < need:
		s.slicingAt.get("max_burst_duration").failf("a burst can last %s; raise it to %s, or leave it out", spellDuration(need), spellDuration(code.Duration()))
	case code.Duration()+timeslice.Resolution+slip >= s.Cycle:
		cycle.failf("a burst is signalled to last up to %s, and delta-t must point beyond that, which a cycle of %s does not allow; lengthen the cycle, or %s",
			spellDuration(code.Duration()), spellDuration(s.Cycle), remedy)
	case s.Cycle+slip >= timeslice.MaxCycle+timeslice.Resolution:
		cycle.failf("a start can slip by %s, past what delta-t can signal; shorten the cycle by that much", spellDuration(slip))
	}
}

func (p *Plan) refuseOverbooking() {
	total, host := p.Multiplex.Clock.BitRate(), ts.BitRate(0)
	if p.Shared != nil {
		host = p.Shared.Lane.Rate
	}
	percent := sort.Search(99, func(n int) bool {
		var packets float64
		for _, s := range p.Data {
			packets += float64(s.Lane.Rate) / ts.PacketBits * float64(n+1) / 100
		}
		for _, s := range p.Streams {
			packets += s.packetRate(s.Rate * ts.BitRate(n+1) / 100)
		}
		return packets*ts.PacketBits > float64(total-p.Budget.Tables-host)*0.999
	})
	remedy := "remove streams"
	if percent > 0 {
		remedy = fmt.Sprintf("lower every rate to %d%% of its value, remove a stream", percent)
	}
	if slices.ContainsFunc(p.Streams, func(s *Stream) bool { return s.FEC && s.CodeRate.Total == 0 }) {
		remedy += ", set mpe_fec.code_rate where all 64 parity columns are sent"
	}
	if p.Shared != nil {
		p.at.get("shared").failf("the plan does not fit: with headers and parity the streams need %v and the tables %v, and their share is %v; %s, or raise the share",
			p.Budget.Streams+p.Budget.Lanes-host, p.Budget.Tables, p.Shared.Share, remedy)
		return
	}
	p.Multiplex.at.failf("the plan does not fit: with headers and parity the streams need %v and the tables %v, and the multiplex carries %v; %s, or choose a modulation with a higher bit rate",
		p.Budget.Streams+p.Budget.Lanes, p.Budget.Tables, total, remedy)
}
