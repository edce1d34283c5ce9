package verify

import "slices"

const (
	// maxDropout is the largest step in sequence numbers that counts as a loss. A sender that steps
	// further, or back by more than maxMisorder, has started again (RFC 3550, A.1).
	maxDropout = 3000
	// maxMisorder is by how many packets one may be late.
	maxMisorder = 100
	// leastWait is how many packets must have followed a hole at the end of the recording. With
	// fewer, the missing packet may have been about to come.
	leastWait = 4
)

// sequence finds the holes in the sequence numbers of an RTP flow. A hole stays open for as long as
// a late packet may fill it, so at most maxMisorder are open.
type sequence struct {
	started bool
	ssrc    uint32
	// highest is the highest sequence number so far. It goes on counting where the number wraps.
	highest int64
	// open holds the holes in rising order.
	open []hole
}

// hole is a run of sequence numbers that have not come.
type hole struct {
	first, last int64

	// since is when the terminal passed on the packet before the hole.
	since int64
	// place is where the packet after the hole lies in the recording.
	place int64
}

func (h hole) size() int64 {
	return h.last - h.first + 1
}

// take notes a packet. Where that opens a hole, it gets the times of the argument at. The function
// closed gets each hole that can be filled no more.
func (s *sequence) take(ssrc uint32, number uint16, at hole, closed func(hole)) {
	step := int64(int16(number - uint16(s.highest)))

	switch {
	case !s.started || ssrc != s.ssrc || step > maxDropout || step < -maxMisorder:
		s.closeBefore(s.highest, closed)
		*s = sequence{started: true, ssrc: ssrc, highest: int64(number)}

	case step <= 0:
		s.fill(s.highest + step)

	default:
		if step > 1 {
			at.first = s.highest + 1
			at.last = s.highest + step - 1
			s.open = append(s.open, at)
		}

		s.highest += step
		s.closeBefore(s.highest-maxMisorder, closed)
	}
}

// finish closes the holes that are open at the end of the recording.
func (s *sequence) finish(closed func(hole)) {
	s.closeBefore(s.highest-leastWait+1, closed)
}

// overdue returns how many packets the holes have that finish would close.
func (s *sequence) overdue() (missing int64) {
	for _, h := range s.open {
		if h.last <= s.highest-leastWait {
			missing += h.size()
		}
	}

	return missing
}

// closeBefore closes the holes that end before a number.
func (s *sequence) closeBefore(number int64, closed func(hole)) {
	for len(s.open) > 0 && s.open[0].last < number {
		closed(s.open[0])
		s.open = s.open[1:]
	}
}

// fill takes the number of a late packet out of its hole. A duplicate is in no hole.
func (s *sequence) fill(number int64) {
	i := slices.IndexFunc(s.open, func(h hole) bool { return h.first <= number && number <= h.last })
	if i < 0 {
		return
	}

	before := s.open[i]
	before.last = number - 1

	after := s.open[i]
	after.first = number + 1

	rest := slices.DeleteFunc([]hole{before, after}, func(h hole) bool { return h.size() == 0 })
	s.open = slices.Replace(s.open, i, i+1, rest...)
}
