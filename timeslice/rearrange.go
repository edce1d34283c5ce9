package timeslice

import (
	"math"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/arith"
)

// rearrange returns slots for demands of which some are on air already, and reports whether no two
// bursts meet.
//
// It first chooses the offsets, and then works out the slip and the spans from those offsets. The
// bounds therefore hold however good or bad the choice is: a poor choice only makes them longer.
func (a *arrangement) rearrange() (slots []Slot, apart bool) {
	slots, placed := a.placeByHold()

	apart = true
	slip := a.slipAlone()

	for n, stream := range placed {
		earlier := placed[:n]

		if a.meetsAny(stream, slots, earlier) {
			apart = false
		}

		if a.startsWithAny(stream, slots, earlier) {
			slip = a.slipTogether()
		}
	}

	for stream := range slots {
		slots[stream].Slip = slip
	}

	if !apart {
		return a.withOverlappingSpans(slots), false
	}

	for stream := range slots {
		slots[stream].Span = a.background.Delay(a.body(stream) + float64(slip))
	}

	return slots, true
}

// placeByHold returns slots that have an offset and a cycle, and the order in which it placed the
// streams. The firmest holds come first, so that a stream which may move yields to one which may not.
func (a *arrangement) placeByHold() (slots []Slot, placed []int) {
	slots = make([]Slot, len(a.demands))

	for _, hold := range []Hold{Fixed, Preferred, Free} {
		for _, stream := range a.byCycle {
			demand := a.demands[stream]
			if demand.Hold != hold {
				continue
			}

			slots[stream] = Slot{Offset: demand.Offset, Cycle: demand.Cycle}

			displaced := hold == Preferred && a.meetsAny(stream, slots, placed)
			if hold == Free || displaced {
				slots[stream].Offset = a.bestOffset(stream, slots, placed)
			}

			placed = append(placed, stream)
		}
	}

	return slots, placed
}

// meetsAny reports whether a burst of a stream ever overlaps a burst of one of the others.
func (a *arrangement) meetsAny(stream int, slots []Slot, others []int) bool {
	for _, other := range others {
		sinceOther, untilOther := distances(slots[stream], slots[other])
		if sinceOther < a.length(other, 0) || untilOther < a.length(stream, 0) {
			return true
		}
	}

	return false
}

// startsWithAny reports whether a start of a stream ever comes so near a start of one of the others
// that, with their slips, both may want the same packet.
func (a *arrangement) startsWithAny(stream int, slots []Slot, others []int) bool {
	near := a.clock.Duration(2 + a.slip)

	for _, other := range others {
		sinceOther, untilOther := distances(slots[stream], slots[other])
		if sinceOther <= near || untilOther <= near {
			return true
		}
	}

	return false
}

// distances returns the shortest time by which a start of one slot ever follows a start of another,
// and the shortest time by which it ever precedes one. Both lie on the circle that Arrange explains.
func distances(slot, other Slot) (sinceOther, untilOther time.Duration) {
	period := arith.GCD(slot.Cycle, other.Cycle)
	sinceOther = modulo(slot.Offset-other.Offset, period)

	return sinceOther, period - sinceOther
}

// bestOffset returns an offset at which a stream meets none of the placed streams. If there is no
// such offset, it returns the end of the placed burst that has the most room after it.
func (a *arrangement) bestOffset(stream int, slots []Slot, placed []int) time.Duration {
	for _, guard := range a.guards() {
		if offset, ok := a.firstFreeOffset(stream, slots, placed, guard); ok {
			return offset
		}
	}

	var best time.Duration
	mostRoom := time.Duration(math.MinInt64)

	for _, other := range placed {
		candidate := Slot{Offset: slots[other].Offset + a.length(other, 0), Cycle: slots[stream].Cycle}

		if room := a.roomAfter(candidate, slots, placed); room > mostRoom {
			best = modulo(candidate.Offset, candidate.Cycle)
			mostRoom = room
		}
	}

	return best
}

// roomAfter returns the shortest time from a start of the candidate to the next start of a placed
// stream. If the candidate can start within a placed burst, the room is negative by as much as
// remains of that burst.
func (a *arrangement) roomAfter(candidate Slot, slots []Slot, placed []int) time.Duration {
	room := time.Duration(math.MaxInt64)

	for _, other := range placed {
		sinceOther, untilOther := distances(candidate, slots[other])
		room = min(room, untilOther)

		if otherLength := a.length(other, 0); sinceOther < otherLength {
			room = min(room, sinceOther-otherLength)
		}
	}

	return room
}
