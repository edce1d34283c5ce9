package watch

import "time"

// A file that is played in a loop sends the same packets again, so their numbers and time stamps go back under one
// SSRC. Mostly the numbers go so far back that they can only be a new start. This file has the two cases in which they
// do not. A short loop goes back by so few that its packets look like duplicates, and a long one by so many that the
// numbers wrap and look like a loss. The TDT, which goes back too, tells at once. Without it, duplicates show
// themselves by the old numbers going on.

const (
	// joinWindow is how long after a TDT has gone back a medium may follow it. A burst may be that far away.
	joinWindow = 41 * time.Second

	// Packets that are behind count as a new start once leastRepeated have come, over repeatWait on the packet
	// clock, with no packet in order among them.
	leastRepeated = 4
	repeatWait    = time.Second

	// maxBehind is how many of them are kept meanwhile.
	maxBehind = 4 * maxMisorder
)

// expectJoin says that the TDT has gone back at a time of the packet clock.
func (s *sequencer) expectJoin(now time.Duration) {
	s.joinUntil = now + joinWindow

	if len(s.behind) > 0 && now-s.behind[0].arrival < repeatWait {
		s.startAgainAtBehind()
	}
}

// isJoin reports whether a packet whose number would pass as a duplicate or as one after a loss begins a loop anew.
func (s *sequencer) isJoin(p *packet) bool {
	if s.ahead(p) == 0 {
		return false
	}

	if s.ahead(p) < 0 {
		return p.arrival < s.joinUntil && s.fallback(p) > maxJitter
	}

	return s.fallback(p) > maxFallback
}

// fallback returns how far a packet's time stamp lies before that of the last packet that was passed on.
func (s *sequencer) fallback(p *packet) ticks {
	return ticks(int64(int32(s.timestamp-p.timestamp)) * clockRate / int64(max(s.clockRate, 1)))
}

// holdBehind keeps a packet whose number has been passed, until it is known whether that is a duplicate.
func (s *sequencer) holdBehind(p *packet) {
	if len(s.behind) == maxBehind {
		s.dropBehind()
	}

	s.behind = append(s.behind, p)
	s.counts.Ignored++

	first := s.behind[0]
	goesOn := len(s.behind) >= leastRepeated && p.arrival-first.arrival >= repeatWait

	if goesOn && s.fallback(first) > maxJitter {
		s.startAgainAtBehind()
	}
}

func (s *sequencer) dropBehind() {
	clear(s.behind)
	s.behind = s.behind[:0]
}

// startAgainAtBehind takes the packets that were behind as the first of a new start.
func (s *sequencer) startAgainAtBehind() {
	held := s.behind
	s.behind = nil
	s.counts.Ignored -= int64(len(held))

	s.start(held[0])

	for _, p := range held {
		s.take(p)
	}
}
