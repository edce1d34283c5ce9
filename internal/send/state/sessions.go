package state

import (
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
)

// maxSessions is how many FLUTE sessions are remembered. Past that, sessions that this run has not used
// are forgotten.
const maxSessions = 1024

const (
	// A live run keeps leastAhead TOIs reserved beyond those that it has used. A round that needs more
	// doubles that up to mostAhead, so that it waits for few saves.
	leastAhead = 64
	mostAhead  = 1 << 14

	// roundPatience is how long a round waits for such a save. A round is made up to a second ahead.
	roundPatience = 500 * time.Millisecond
)

// dial is a count that follows the time of day, and wraps round. It turns faster than a run uses the
// numbers that it stands for. So a run that starts at the dial's place is ahead of an earlier one that
// did the same, with nothing written in between.
type dial struct {
	perSecond int64
	turn      int64
}

// after returns the place of a dial that stood at 0 at the time start.
func (d dial) after(start, now time.Time) uint32 {
	millis := max(now.UnixMilli()-start.UnixMilli(), 0)

	return uint32(millis * d.perSecond / 1000 % d.turn)
}

func (d dial) at(now time.Time) uint32 {
	return d.after(time.Unix(0, 0), now)
}

const (
	instanceIDs = 1 << 20
	fragmentIDs = 1 << 24

	// firstSubstitute is the lowest TOI that flute leaves to us.
	firstSubstitute = 1 << 31
)

var (
	substituteDial = dial{perSecond: 4096, turn: 1 << 30}

	// These two give the first ids of a session that has no past.
	instanceDial = dial{perSecond: 32, turn: instanceIDs}
	fragmentDial = dial{perSecond: 8192, turn: fragmentIDs}

	// These two say how far a start skips. A quarter of all ids keeps it ahead of the ids that were saved,
	// as a terminal compares them (TS 102 591-1, 6.6).
	instanceSkip = dial{perSecond: instanceDial.perSecond, turn: instanceIDs / 4}
	fragmentSkip = dial{perSecond: fragmentDial.perSecond, turn: fragmentIDs / 4}
)

// passTime skips the FDT instance ids and fragment ids that any run may have used since the content was
// written, without being able to say so. Their reserve thus grows with time, and never runs out.
func (c *content) passTime(now time.Time) {
	instances := flute.InstanceID(instanceSkip.after(c.Time, now))
	fragments := fragmentSkip.after(c.Time, now)

	for id, s := range c.Sessions {
		s.NextInstance = (s.NextInstance + instances) % instanceIDs

		if s.LastFragment != 0 {
			s.LastFragment = (s.LastFragment + fragments) % fragmentIDs
		}

		c.Sessions[id] = s
	}

	c.Time = now.UTC()
}

// counter hands out the TOIs of one session. The content has the end of its reserve as NextTOI.
type counter struct {
	// The TOIs below floor may have been used by another run, and those below next by this one.
	floor flute.TOI
	next  flute.TOI

	ahead flute.TOI

	// offset leads from a TOI that is not reserved to its substitute. It is 0 until the first one.
	offset flute.TOI
}

// Ledger returns the numbers from which a FLUTE session goes on. An offline run gets exactly what the
// last run has left.
func (s *Store) Ledger(id string) flute.Ledger {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	c := s.counterOf(id)
	stored := s.content.Sessions[id]

	return flute.Ledger{NextTOI: c.next, NextInstance: stored.NextInstance, Files: stored.Files}
}

// counterOf returns the counter of a session. A live run reserves its first TOIs at once.
func (s *Store) counterOf(id string) *counter {
	if c := s.counters[id]; c != nil {
		return c
	}

	stored, isKnown := s.content.Sessions[id]

	if !isKnown && s.isLive() {
		stored = session{NextTOI: s.firstTOI(id), NextInstance: flute.InstanceID(instanceDial.at(s.now()))}
		s.content.Sessions[id] = stored
	}

	c := &counter{floor: stored.NextTOI, next: stored.NextTOI, ahead: leastAhead}
	s.counters[id] = c
	s.reserveAhead(id, c)

	return c
}

// firstTOI returns where a new session begins. A terminal knows a session by its source and TSI alone, so
// a carousel that has moved to another address goes on from where it was.
func (s *Store) firstTOI(id string) flute.TOI {
	first := flute.TOI(1)

	for other, stored := range s.content.Sessions {
		if withoutChannel(other) == withoutChannel(id) {
			first = max(first, stored.NextTOI)
		}
	}

	return first
}

// withoutChannel takes the last word but one out of the result of plan.Carousel.ID.
func withoutChannel(id string) string {
	words := strings.Fields(id)
	if len(words) >= 2 {
		words[len(words)-2] = ""
	}

	return strings.Join(words, " ")
}

// reserveAhead has a live run's reserve topped up when half of it is used.
func (s *Store) reserveAhead(id string, c *counter) {
	stored := s.content.Sessions[id]

	if s.isLive() && c.next+c.ahead/2 > stored.NextTOI {
		stored.NextTOI = c.next + c.ahead
		s.content.Sessions[id] = stored
		s.changed()
	}
}

// ReserveTOI is a [flute.Carousel.Reserve] for a session. It returns the TOI itself if the disk knows
// that it is used, and otherwise a substitute that follows from the time of day.
func (s *Store) ReserveTOI(id string, toi flute.TOI) flute.TOI {
	if !s.isLive() {
		return toi
	}

	s.mutex.Lock()
	defer s.mutex.Unlock()

	c := s.counterOf(id)
	c.next = max(c.next, toi+1)

	isReserved := func() bool { return toi < s.saver.secured.Sessions[id].NextTOI }
	canBeReserved := s.path != "" && toi >= c.floor && !s.saver.isClosed
	mustWait := canBeReserved && !isReserved() && !s.saver.isFailing

	// The first TOI waits only because the run has just begun.
	if mustWait && toi > c.floor+leastAhead/2 {
		c.ahead = min(2*c.ahead, mostAhead)
	}

	s.reserveAhead(id, c)

	if mustWait {
		s.await(roundPatience)
	}

	if canBeReserved && isReserved() {
		return toi
	}

	// The offset is a multiple of 4, since the two hosts of a pair share the TOIs out by their lowest bits.
	if c.offset == 0 {
		c.offset = (firstSubstitute + flute.TOI(substituteDial.at(s.now())) - toi + 3) &^ 3
	}

	return toi + c.offset
}

// SetLedger stores the numbers of a FLUTE session, before they go on air. Only an offline run waits
// for the disk. If they cannot be saved, they still count in memory.
func (s *Store) SetLedger(id string, ledger flute.Ledger) {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	c := s.counterOf(id)
	c.next = max(c.next, ledger.NextTOI)
	c.ahead = leastAhead

	stored := s.content.Sessions[id]
	stored.NextTOI = max(stored.NextTOI, c.next)
	stored.NextInstance = ledger.NextInstance
	stored.Files = ledger.Files

	s.content.Sessions[id] = stored
	s.forgetUnusedSessions()

	if s.isLive() {
		s.reserveAhead(id, c)
		s.changed()
	} else {
		_ = s.save() // Close says if it has failed.
	}
}

func (s *Store) forgetUnusedSessions() {
	for id := range s.content.Sessions {
		if len(s.content.Sessions) > maxSessions && s.counters[id] == nil {
			delete(s.content.Sessions, id)
		}
	}
}

// avoidTOIsOf keeps the sessions that are on air off the TOIs of a content that has turned up late.
func (s *Store) avoidTOIsOf(found content) {
	for id, c := range s.counters {
		used := found.Sessions[id].NextTOI
		stored := s.content.Sessions[id]

		if used > s.saver.secured.Sessions[id].NextTOI {
			c.floor = max(c.floor, used)
			stored.NextTOI = max(stored.NextTOI, used)
			s.content.Sessions[id] = stored
		}
	}
}

// returnReserves gives up the TOIs that were reserved and not used, so that TOIs stay short.
func (s *Store) returnReserves() {
	if !s.isLive() {
		return
	}

	for id, c := range s.counters {
		stored := s.content.Sessions[id]
		stored.NextTOI = max(c.floor, c.next)
		s.content.Sessions[id] = stored
		s.changed()
	}
}
