package verify

import "time"

// maxPoints is how many points are kept for all streams together.
const maxPoints = 100_000

// Point is a burst, a frame or a second of plain MPE, or several that follow each other.
type Point struct {
	// Start is its first packet, and End the packet after its last.
	Start, End int64
	// Count is how many bursts, frames or seconds it stands for.
	Count int64
	// Bytes is the size of its datagrams.
	Bytes int64
	// LeastEarly and MostEarly say how long before the next burst a handset wakes. They are valid
	// only if Judged is set.
	LeastEarly, MostEarly time.Duration
	Judged                bool
	// Damaged says that some of it was lost.
	Damaged bool
	// Unrepaired says that datagrams stay lost.
	Unrepaired bool
}

// merge makes p stand for the next point too.
func (p *Point) merge(next Point) {
	p.End = next.End
	p.Count += next.Count
	p.Bytes += next.Bytes
	p.Damaged = p.Damaged || next.Damaged
	p.Unrepaired = p.Unrepaired || next.Unrepaired

	if next.Judged {
		p.addWaking(next.LeastEarly, next.MostEarly)
	}
}

// addWaking widens the range of times by which a handset wakes early.
func (p *Point) addWaking(least, most time.Duration) {
	if p.Judged {
		least = min(least, p.LeastEarly)
		most = max(most, p.MostEarly)
	}

	p.LeastEarly = least
	p.MostEarly = most
	p.Judged = true
}

// timeline keeps the Points of each Measure, for a recording of any length in bounded memory.
// Whenever there are maxPoints, it joins neighbours two by two, and from then on it lets each
// new point stand for twice as many bursts. So the resolution stays the same all along.
type timeline struct {
	enabled  bool
	measures *measures

	// points counts the points of all streams.
	points int
	// halvings counts how often neighbours have been joined.
	halvings int
}

// plot adds one burst, frame or second to a stream's timeline.
func (t *timeline) plot(m *Measure, p Point) {
	if !t.enabled {
		return
	}

	p.Count = 1

	if last := lastPoint(m); last != nil && last.Count < 1<<t.halvings {
		last.merge(p)

		return
	}

	m.Points = append(m.Points, p)
	t.points++

	if t.points >= maxPoints {
		t.halve()
	}
}

// addBytes counts a datagram in a stream's latest point.
func (t *timeline) addBytes(m *Measure, bytes int64) {
	if last := lastPoint(m); last != nil {
		last.Bytes += bytes
	}
}

// addWaking notes in a stream's latest point how long before the next burst a handset wakes.
func (t *timeline) addWaking(m *Measure, least, most time.Duration) {
	if last := lastPoint(m); last != nil {
		last.addWaking(least, most)
	}
}

func (t *timeline) halve() {
	t.halvings++
	t.points = 0

	for _, m := range t.measures.byPID.all() {
		m.Points = joinPairs(m.Points)
		t.points += len(m.Points)
	}
}

// joinPairs merges each second point into the one before it, in place.
func joinPairs(points []Point) []Point {
	joined := points[:0]

	for i, p := range points {
		if i%2 == 0 {
			joined = append(joined, p)
		} else {
			joined[len(joined)-1].merge(p)
		}
	}

	return joined
}

func lastPoint(m *Measure) *Point {
	if len(m.Points) == 0 {
		return nil
	}

	return &m.Points[len(m.Points)-1]
}
