package budget

import (
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// makeSlots is the budget of the fixed scheduler, which gives each group's bursts strictly periodic
// times. Beside the other bursts, up to slip packets can put a start off. It reports whether no two
// bursts ever meet, and whether they fit at all.
func makeSlots(
	groups []group, clock ts.Clock, above timeslice.Load, slip int64, onAir []*model.Stream,
) (apart, fits bool) {
	var demands []timeslice.Demand

	for _, g := range groups {
		demands = append(demands, demandOf(g, onAir))

		// The first packets of a group's bursts are due together, so each follower can put a start
		// off.
		slip += int64(len(g) - 1)
	}

	slots, apart, err := timeslice.Arrange(clock, demands, above, slip)
	if err != nil {
		return false, false
	}

	for i, g := range groups {
		slot := slots[i]
		slot.Offset += model.LeadIn
		slipTime := longestTime(clock, slot.Slip)

		for _, s := range g {
			s.Budget.Slot = slot

			// A burst that has slipped can be followed by one that is on time.
			promiseRate(s, s.Cycle-slipTime)
			promiseDuration(s, clock, slipTime, apart)
		}
	}

	return apart, true
}

// demandOf asks for a group's slot. If its leader is on air with the same cycle, it asks for the
// same time. That time is fixed if the bursts need no more room than they have, and is otherwise
// only preferred.
func demandOf(g group, onAir []*model.Stream) timeslice.Demand {
	leader := g[0]
	demand := timeslice.Demand{Cycle: leader.Cycle, Packets: jointPackets(leader, g)}

	old := model.StreamOn(onAir, leader.PID)
	if old == nil || !old.TimeSlicing || old.Cycle != leader.Cycle {
		return demand
	}

	demand.Offset = old.Budget.Slot.Offset - model.LeadIn
	demand.Hold = timeslice.Fixed

	if demand.Packets > jointPackets(old, onAir) || old.With != nil {
		demand.Hold = timeslice.Preferred
	}

	return demand
}

// jointPackets returns the packets of a leader's burst and of its followers among streams, as if
// they were one burst. The followers' first packets are left out, because the load of the starts
// has them.
func jointPackets(leader *model.Stream, streams []*model.Stream) int {
	packets := leader.Budget.BurstPackets

	for _, s := range streams {
		if s.With == leader {
			packets += s.Budget.BurstPackets - 1
		}
	}

	return packets
}
