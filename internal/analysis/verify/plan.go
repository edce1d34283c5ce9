package verify

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Difference is one thing in which the signalling on air is not the plan's.
type Difference struct {
	PID  ts.PID // of the table
	Text string
}

// Differences compares the tables that were seen with a plan's. Versions count only if the plan fixes them.
func Differences(p *plan.Plan, air *terminal.Signalling) (list []Difference) {
	sections := map[ts.PID][]ts.Section{}
	for _, t := range p.Tables {
		sections[t.PID] = t.Sections
	}
	var tot *psisi.TOT
	if air.TOT != nil {
		tot = p.Network.TOT(air.TOT.Time)
	}
	planned, found := Tree(terminal.SignallingOf(sections, tot)), Tree(air)
	planned = slices.DeleteFunc(planned, func(table *Node) bool {
		// Its absence is a matter of intervals, or follows from another table's difference.
		return !slices.ContainsFunc(found, func(n *Node) bool { return n.Label == table.Label })
	})
	for _, table := range found {
		report := func(text string) { list = append(list, Difference{table.pid, text}) }
		i := slices.IndexFunc(planned, func(n *Node) bool { return n.Label == table.Label })
		if i < 0 {
			if p.Shared == nil || table.pid < psisi.FirstFreePID { // the host's PMTs pass through
				report(table.Label + ": on air, and not in the plan")
			}
			continue
		}
		if v := p.Intervals.Version; v != nil && table.pid != psisi.PIDTDT && table.version != *v {
			report(fmt.Sprintf("%s: version %d on air, %d in the plan", table.Label, table.version, *v))
		}
		compare("", planned[i:i+1], []*Node{table}, report)
	}
	return list
}

// byLabel joins the nodes that have one label.
func byLabel(nodes []*Node) (labels []string, joined map[string]*Node) {
	joined = map[string]*Node{}
	for _, n := range nodes {
		if same := joined[n.Label]; same == nil {
			labels, joined[n.Label] = append(labels, n.Label), &Node{Value: n.Value, Children: slices.Clone(n.Children)}
		} else if same.Children = append(same.Children, n.Children...); !strings.Contains(same.Value, n.Value) {
			same.Value += "; " + n.Value
		}
	}
	return labels, joined
}

func compare(path string, planned, found []*Node, report func(string)) {
	plannedLabels, inPlan := byLabel(planned)
	foundLabels, onAir := byLabel(found)
	for _, label := range plannedLabels {
		want, got := inPlan[label], onAir[label]
		if got == nil {
			report(fmt.Sprintf("%s%s: %sin the plan, and not on air", path, label, spaced(want.Value)))
			continue
		}
		if got.Value != want.Value {
			report(fmt.Sprintf("%s%s: %s on air, %s in the plan", path, label, got.Value, want.Value))
		}
		compare(path+label+" > ", want.Children, got.Children, report)
	}
	for _, label := range foundLabels {
		if inPlan[label] == nil {
			report(fmt.Sprintf("%s%s: %son air, and not in the plan", path, label, spaced(onAir[label].Value)))
		}
	}
}

func spaced(s string) string {
	if s == "" {
		return ""
	}
	return s + " "
}

func kindOf(s *plan.Stream) terminal.Kind { return terminal.Kind{Sliced: s.TimeSlicing, FEC: s.FEC} }

func (v *Verifier) comparePlan(p *plan.Plan) {
	if v.options.HostUnknown {
		v.note("The plan's shared multiplex is no file at hand, so the tables and streams were not compared with the plan's.")
		return
	}
	for _, d := range Differences(p, v.Signalling) {
		v.state(planDiffers, d.PID, v.seenAt(d.PID), "%s", d.Text)
	}
	if given, planned := v.Timing.Clock, p.Multiplex.Clock; math.Abs(given.PacketRate()/planned.PacketRate()-1) > 0.005 {
		v.state(planDiffers, NoPID, 0, "the bit rate is %v, and %v in the plan", given.BitRate(), planned.BitRate())
	}
	intervals := map[ts.TableID]time.Duration{
		psisi.TablePAT: p.Intervals.PAT, psisi.TablePMT: p.Intervals.PMT, psisi.TableSDT: p.Intervals.SDT,
		psisi.TableNIT: p.Intervals.NIT, ipmac.TableID: p.Intervals.INT, psisi.TableTDT: p.Intervals.TDT,
	}
	ours := p.PIDs()
	for _, key := range slices.SortedFunc(maps.Keys(v.Intervals), terminal.TableKey.Compare) {
		if planned := intervals[key.Table]; planned > 0 && slices.Contains(ours, key.PID) && v.exceeds(v.Intervals[key], planned) && v.lastGap < 0 {
			v.state(planDiffers, key.PID, v.seenAt(key.PID), "the %v recurs within %s on air, %s in the plan", key, spell(v.time(v.Intervals[key])), spell(planned))
		}
	}
	for _, s := range p.Streams {
		v.compareStream(s, cmp.Or(v.streams[s.PID], &Measure{Stream: new(terminal.Stream)}))
	}
}

func (v *Verifier) compareStream(s *plan.Stream, m *Measure) {
	differs := func(format string, args ...any) { v.state(planDiffers, s.PID, 0, format, args...) }
	if m.Datagrams == 0 {
		if s.TimeSlicing && v.exceeds(v.Now, 2*s.Cycle+time.Second) {
			differs("no burst on air, and one every %s in the plan", spell(s.Cycle))
		}
		return
	}
	if m.Kind != kindOf(s) {
		const telling = 3 // frames; fewer may not show their kind
		if m.Frames >= telling || m.Kind.Framed() != s.Framed() && m.Datagrams >= telling {
			differs("%v on air, %v in the plan", m.Kind, kindOf(s))
		}
		return
	}
	if (m.WithLLCSNAP > 0) != s.LLCSNAP {
		differs("LLC/SNAP is %s on air, %s in the plan", onOff(m.WithLLCSNAP > 0), onOff(s.LLCSNAP))
	}
	shortest, longest := s.Cycle, s.Cycle
	if s.Pool != nil {
		shortest, longest = s.Cycle-s.Pool.Slew, 2*s.Cycle
	}
	if slack := v.time(s.Budget.Slot.Slip+1) + v.Timing.Tolerance(longest); s.TimeSlicing && m.Cycles.Count > 0 &&
		(v.time(m.Cycles.Least) < shortest-slack && v.lastGap < 0 || v.time(m.Cycles.Most) > longest+slack) {
		differs("the cycle is %s to %s on air, %s in the plan", spell(v.time(m.Cycles.Least)), spell(v.time(m.Cycles.Most)), spell(s.Cycle))
	}
	if !m.holds(s.CodeRate, s.ExtraParity) {
		rate, _ := m.CodeRate()
		differs("the code rate is %v on air, %v in the plan", rate, s.CodeRate)
	}
	if rate := ts.BitRate(8 * (m.Buckets.Most - bucketSlack)); rate > s.Budget.Reserved && v.lastGap < 0 {
		differs("a second carries %v, which is more than the planned rate of %v allows", ts.BitRate(8*m.Buckets.Most), s.Rate)
	}
}
