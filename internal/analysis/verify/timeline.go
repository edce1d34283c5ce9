package verify

import "time"

// maxPoints are kept for all streams together. Then neighbours are joined, two by two.
const maxPoints = 100_000

// Point is a burst, a frame, a second of plain MPE, or several of those that follow each other.
type Point struct {
	Start, End int64
	// Count is how many it stands for.
	Count, Bytes int64
	// If Judged, a handset wakes so long before the next burst.
	LeastEarly, MostEarly time.Duration
	Judged                bool
	Damaged, Unrepaired   bool
}

func (p *Point) merge(next Point) {
	p.End, p.Count, p.Bytes = next.End, p.Count+next.Count, p.Bytes+next.Bytes
	p.Damaged, p.Unrepaired = p.Damaged || next.Damaged, p.Unrepaired || next.Unrepaired
	switch {
	case next.Judged && p.Judged:
		p.LeastEarly, p.MostEarly = min(p.LeastEarly, next.LeastEarly), max(p.MostEarly, next.MostEarly)
	case next.Judged:
		p.LeastEarly, p.MostEarly, p.Judged = next.LeastEarly, next.MostEarly, true
	}
}

type timeline struct {
	points int
	joins  int // how often neighbours have been joined
}

func (m *Measure) lastPoint() *Point {
	if len(m.Points) == 0 {
		return nil
	}
	return &m.Points[len(m.Points)-1]
}

func (v *Verifier) plot(m *Measure, p Point) {
	if !v.options.Timeline {
		return
	}
	p.Count = 1
	if last := m.lastPoint(); last != nil && last.Count < 1<<v.timeline.joins {
		last.merge(p)
		return
	}
	m.Points = append(m.Points, p)
	if v.timeline.points++; v.timeline.points < maxPoints {
		return
	}
	v.timeline = timeline{joins: v.timeline.joins + 1}
	for _, m := range v.streams {
		joined := m.Points[:0]
		for i, p := range m.Points {
			if i%2 == 0 {
				joined = append(joined, p)
			} else {
				joined[len(joined)-1].merge(p)
			}
		}
		m.Points, v.timeline.points = joined, v.timeline.points+len(joined)
	}
}
