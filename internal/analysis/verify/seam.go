package verify

import (
	"fmt"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/loop"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// tdtAfterJoin is how soon after the join of a loop its first TDT comes.
const tdtAfterJoin = time.Second

// seams is the tracker that excuses two jumps at the join of a file that is played in a loop: that of the MIPs'
// time stamps, and that of the frame index of a stream without time slicing. Neither can come round in a file of
// a usual length. It knows a join by the TDT, which goes back there. Any other such jump is a fault.
type seams struct {
	clock    clock
	findings *findings

	setbacks terminal.Setbacks

	// latest is the packet of the latest setback of the TDT, or 0.
	latest int64

	// suspects holds the jumps that wait for a TDT until the deadline.
	suspects []jump
	deadline *timer

	// excused has the first jump of each code that a join has excused.
	excused []jump
}

// jump is a fault, unless a join lies between its packet and an earlier one.
type jump struct {
	code   *Code
	pid    ts.PID
	since  int64
	packet int64
	detail string
}

func (s *seams) subscribe(on *events) {
	s.deadline = on.timers.add(s.raiseSuspects)

	on.timeOfDay.add(s.takeTDT)
	on.end.add(s.finish)
}

func (s *seams) takeTDT(date time.Time, packet int64) {
	if !s.setbacks.Take(date, s.clock.pace().Duration(packet)) {
		return
	}

	s.latest = packet

	for _, j := range s.suspects {
		s.excuse(j)
	}

	s.suspects = nil
	s.deadline.stop()
}

// raiseUnlessJoin raises a jump from the packet since to another, unless a join explains it.
func (s *seams) raiseUnlessJoin(code *Code, pid ts.PID, since, packet int64, format string, args ...any) {
	j := jump{code: code, pid: pid, since: since, packet: packet, detail: fmt.Sprintf(format, args...)}
	if s.latest > since {
		s.excuse(j)

		return
	}

	s.suspects = append(s.suspects, j)

	if !s.deadline.isSet() {
		s.deadline.set(packet + s.clock.pace().Packets(tdtAfterJoin))
	}
}

func (s *seams) excuse(j jump) {
	if !slices.ContainsFunc(s.excused, func(other jump) bool { return other.code == j.code }) {
		s.excused = append(s.excused, j)
	}
}

func (s *seams) raiseSuspects() {
	for _, j := range s.suspects {
		s.findings.raise(j.code, j.pid, j.packet, "%s", j.detail)
	}

	s.suspects = nil
}

func (s *seams) finish(*Result) {
	s.raiseSuspects()

	for _, j := range s.excused {
		if j.code == mipTiming {
			s.findings.note("The MIPs' time stamps jump at the join of the loop: %s. "+
				"Modulators that synchronize to those stamps must do so anew there.", j.detail)
		} else {
			s.findings.note("The frame index begins again at the join of the loop: on PID %v, %s.", j.pid, j.detail)
		}
	}
}

// mayBeShortened reports whether the recording is that of a loop in which a stream may have a shorter cycle
// than planned. Without a join, the sign is a length of whole groups of mega-frames, or of whole cycles.
func (c *planCheck) mayBeShortened(s *plan.Stream, m *Measure) bool {
	length := c.clock.now()

	if c.seams.latest > 0 {
		return true
	}

	if x := &c.options.Plan.Multiplex; x.SFN {
		return length%(model.CounterPeriod*mip.MegaFrame(x.Modulation)) == 0
	}

	bursts := m.Cycles.Count + 1
	slack := s.Budget.Slot.Slip + 2

	return s.Pool == nil && length >= bursts*m.Cycles.Least-slack && length <= bursts*m.Cycles.Most+slack
}

// isShortenedForLoop reports whether cycles that are too short for the plan are those of a loop, and notes it.
func (c *planCheck) isShortenedForLoop(s *plan.Stream, m *Measure, shortest, slack time.Duration) bool {
	least := c.clock.duration(m.Cycles.Least)
	isSteady := s.Pool != nil || c.clock.duration(m.Cycles.Most)-least <= 2*slack

	if !isSteady || !loop.IsNear(min(least+slack, shortest), shortest) || !c.mayBeShortened(s, m) {
		return false
	}

	c.findings.note("On PID %v the cycle is a little shorter than the plan's %s, as --loop makes it "+
		"so that it divides the file.", s.PID, spell(s.Cycle))

	return true
}
