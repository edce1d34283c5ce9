package loop

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
)

// leadPackets is the least number of packets before the first slot. A MIP and the PAT go first, and a pool
// plans its first round before that round begins.
const leadPackets = 4

// PlaceJoin chooses where the join lies among the bursts of a plan that has been derived for a loop. It
// returns the date of the first packet, which is start unless the plan's phase asks for another.
//
// Whenever all cycles begin together, the bursts before have had their time, even in a full multiplex. So the
// join lies just before that moment, as far before it as the last bursts leave room, up to the usual lead-in.
// A phase puts that moment elsewhere in the file. If a burst would then lie across the join, the date moves
// and the bursts do not.
func PlaceJoin(layout Layout, start time.Time) time.Time {
	loop := model.LoopOf(layout.Multiplex)
	least := layout.Multiplex.Clock.Duration(leadPackets)

	loop.Lead = 0
	_, free := freeEnds(layout)
	lead := min(max(free, least), max(model.LeadIn, least))
	loop.Lead = lead

	// A shortened cycle has no phase, because it is not a part of UTC that other cells share.
	phase := layout.Multiplex.Phase
	period := cyclesOf(layout.Streams).period()

	if phase == nil || len(loop.Shortened) > 0 || !model.AnyTimeSlicing(layout.Streams) {
		return start
	}

	sinceStart := *phase - time.Duration(start.UnixNano())
	loop.Lead = (sinceStart%period + period) % period

	if before, after := freeEnds(layout); before >= least && after >= 0 {
		return start
	}

	loop.DateShift = loop.Lead - lead
	loop.Lead = lead

	return start.Add(loop.DateShift)
}

// freeEnds returns the time before a loop's first burst, and the time that is surely free after its last.
// The latter is negative if a burst may reach the join. A pool may use the whole of its round.
func freeEnds(layout Layout) (before, after time.Duration) {
	clock := layout.Multiplex.Clock
	stuffing := int64(model.CounterPeriod * (len(layout.Streams) + 1))

	before = Longest
	after = Longest

	for _, s := range layout.Streams {
		if !s.TimeSlicing {
			continue
		}

		first := s.FirstBurst(time.Time{})

		length := clock.Duration(s.Budget.Slot.Slip + s.Budget.Slot.Span + stuffing)
		if s.Pool != nil {
			length = s.Cycle
		}

		before = min(before, first)
		after = min(after, s.Cycle-first-length)
	}

	return before, after
}
