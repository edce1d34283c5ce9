package verify

import (
	"math"
	"slices"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// planCheck compares what is on air with a plan, if the options give one: the tables, the bit
// rate, the tables' intervals and each stream.
type planCheck struct {
	options  Options
	clock    clock
	gaps     *gaps
	findings *findings
	tables   *tableHistory
	seams    *seams

	planned map[ts.PID]*plan.Stream
}

func (c *planCheck) subscribe(on *events) {
	if c.options.Plan == nil {
		return
	}

	if c.options.HostUnknown {
		on.end.add(c.noteUnknownHost)

		return
	}

	c.planned = map[ts.PID]*plan.Stream{}
	for _, s := range c.options.Plan.Streams {
		c.planned[s.PID] = s
	}

	on.frame.add(c.compareFrame)
	on.end.add(c.compareTables)
	on.end.add(c.compareBitRate)
	on.end.add(c.compareIntervals)
	on.end.add(c.compareStreams)
}

func (c *planCheck) noteUnknownHost(*Result) {
	c.findings.note("The plan's shared multiplex is no file at hand, " +
		"so the tables and streams were not compared with the plan's.")
}

func (c *planCheck) differs(pid ts.PID, packet int64, format string, args ...any) {
	c.findings.raiseStanding(planDiffers, pid, packet, format, args...)
}

func plannedKind(s *plan.Stream) terminal.Kind {
	return terminal.Kind{Sliced: s.TimeSlicing, FEC: s.FEC}
}

// compareFrame judges that a burst or frame is no larger than the plan's budget lets it be.
func (c *planCheck) compareFrame(m *Measure, f *terminal.Frame) {
	s := c.planned[m.PID]
	if s == nil || !s.Framed() || f.Kind != plannedKind(s) || !f.Intact() {
		return
	}

	datagrams := len(f.Sections)
	if parity := f.FirstParity(); parity != nil {
		datagrams -= int(parity.Last) + 1
	}

	bytes, _ := f.Sizes()
	allowedPackets := max(s.Budget.BurstPackets, s.Budget.MostPackets)

	if bytes > s.Budget.BurstPayload || s.Packets(bytes, datagrams) > allowedPackets {
		c.findings.raiseAbout("rate", planDiffers, m.PID, f.Start(),
			"a cycle carries %d bytes, which is more than the planned rate of %v allows",
			bytes, max(s.Rate, s.Budget.Ceiling))
	}
}

func (c *planCheck) compareTables(result *Result) {
	for _, d := range Differences(c.options.Plan, result.Signalling) {
		c.differs(d.PID, c.tables.firstSeenOn(d.PID), "%s", d.Text)
	}
}

func (c *planCheck) compareBitRate(*Result) {
	const rounding = 0.005

	inUse := c.clock.timing().Clock
	planned := c.options.Plan.Multiplex.Clock

	if math.Abs(inUse.PacketRate()/planned.PacketRate()-1) > rounding {
		c.differs(NoPID, 0, "the bit rate is %v, and %v in the plan", inUse.BitRate(), planned.BitRate())
	}
}

// compareIntervals judges the tables that the plan sends itself, and none that it passes through.
func (c *planCheck) compareIntervals(*Result) {
	if !c.gaps.none() {
		return
	}

	p := c.options.Plan
	ownPIDs := p.PIDs()
	intervals := map[ts.TableID]time.Duration{
		psisi.TablePAT: p.Intervals.PAT,
		psisi.TablePMT: p.Intervals.PMT,
		psisi.TableSDT: p.Intervals.SDT,
		psisi.TableNIT: p.Intervals.NIT,
		ipmac.TableID:  p.Intervals.INT,
		psisi.TableTDT: p.Intervals.TDT,
	}

	for _, key := range c.tables.keys() {
		planned := intervals[key.Table]
		onAir := c.tables.of(key).longestInterval

		if planned > 0 && slices.Contains(ownPIDs, key.PID) && c.clock.exceeds(onAir, planned) {
			c.differs(key.PID, c.tables.firstSeenOn(key.PID),
				"the %v recurs within %s on air, %s in the plan", key, c.clock.spell(onAir), spell(planned))
		}
	}
}

func (c *planCheck) compareStreams(result *Result) {
	measures := map[ts.PID]*Measure{}
	for _, m := range result.Measures {
		measures[m.PID] = m
	}

	for _, s := range c.options.Plan.Streams {
		switch m := measures[s.PID]; {
		case m == nil || m.Datagrams == 0:
			c.compareSilentStream(s)
		case m.Kind != plannedKind(s):
			c.compareKind(s, m)
		default:
			c.compareEncapsulation(s, m)
			c.compareCycle(s, m)
			c.compareCodeRate(s, m)
			c.comparePlainRate(s, m)
		}
	}
}

// compareSilentStream judges a stream without datagrams. Only a time-sliced stream must send
// something when it has no traffic.
func (c *planCheck) compareSilentStream(s *plan.Stream) {
	if s.TimeSlicing && c.clock.exceeds(c.clock.now(), 2*s.Cycle+time.Second) {
		c.differs(s.PID, 0, "no burst on air, and one every %s in the plan", spell(s.Cycle))
	}
}

// compareKind reports a stream of another kind than planned, if enough of it was seen to be sure.
func (c *planCheck) compareKind(s *plan.Stream, m *Measure) {
	// Fewer frames or datagrams may not show their kind.
	const enough = 3

	framingDiffers := m.Kind.Framed() != s.Framed()

	if m.Frames >= enough || framingDiffers && m.Datagrams >= enough {
		c.differs(s.PID, 0, "%v on air, %v in the plan", m.Kind, plannedKind(s))
	}
}

func (c *planCheck) compareEncapsulation(s *plan.Stream, m *Measure) {
	if onAir := m.WithLLCSNAP > 0; onAir != s.LLCSNAP {
		c.differs(s.PID, 0, "LLC/SNAP is %s on air, %s in the plan", onOff(onAir), onOff(s.LLCSNAP))
	}

	// A plan without the key promises nothing, and may describe another maker's stream.
	if s.AlignedSections && m.Packing.Shared > 0 {
		c.differs(s.PID, 0, "sections share packets on air, and aligned_sections is on in the plan")
	}
}

func (c *planCheck) compareCycle(s *plan.Stream, m *Measure) {
	if !s.TimeSlicing || m.Cycles.Count == 0 {
		return
	}

	shortest := s.Cycle
	longest := s.Cycle

	if s.Pool != nil { // the statistical scheduler moves bursts
		shortest = s.Cycle - s.Pool.Slew
		longest = 2 * s.Cycle
	}

	slack := c.clock.duration(s.Budget.Slot.Slip+1) + c.clock.tolerance(longest)
	least := c.clock.duration(m.Cycles.Least)
	most := c.clock.duration(m.Cycles.Most)

	tooShort := least < shortest-slack && c.gaps.none() && !c.isShortenedForLoop(s, m, shortest, slack)
	tooLong := most > longest+slack

	if tooShort || tooLong {
		c.differs(s.PID, 0, "the cycle is %s to %s on air, %s in the plan", spell(least), spell(most), spell(s.Cycle))
	}
}

func (c *planCheck) compareCodeRate(s *plan.Stream, m *Measure) {
	// A plan that was imported from the recording of a feed does not name the feed.
	if !m.holds(s.CodeRate, model.WantedParity(s)) && !m.holdsAsFeed(s.CodeRate) {
		rate, _ := m.CodeRate()
		c.differs(s.PID, 0, "the code rate is %v on air, %v in the plan", rate, s.CodeRate)
	}
}

// comparePlainRate judges the fullest second of a stream of plain MPE.
func (c *planCheck) comparePlainRate(s *plan.Stream, m *Measure) {
	// This is what one datagram can add to a second beyond the stream's rate.
	const slackBytes = 2 * mpe.MaxPayload

	if rate := ts.BitRate(8 * (m.Buckets.Most - slackBytes)); rate > s.Budget.Reserved && c.gaps.none() {
		c.differs(s.PID, 0, "a second carries %v, which is more than the planned rate of %v allows",
			ts.BitRate(8*m.Buckets.Most), s.Rate)
	}
}
