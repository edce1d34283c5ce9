package playout

import "time"

// growthKey identifies a count of faults from one inspection to the next.
type growthKey struct {
	// count says what is counted, and part says where. The part's name must outlast a reload that keeps its counts.
	count string
	part  string

	// namesake tells parts of one name apart, such as two carousels of one directory.
	namesake int
}

// growth holds the steps by which a count has grown within the last alarmHold. An inspection adds at most one.
type growth struct {
	total int64
	steps []growthStep
}

type growthStep struct {
	at   time.Time
	size int64
}

// recent returns by how much a count of faults has grown within the last alarmHold. An alarm gives that number and
// not the total, which may be months old. Each inspection must ask for each count, even if it is 0.
func (t *alarmTracker) recent(count, part string, total int64) (grown int64) {
	key := growthKey{count: count, part: part}
	for t.hasCounted(key) {
		key.namesake++
	}

	g := t.earlierCounts[key]

	// A count that has fallen belongs to a new part of the same name.
	if total < g.total {
		g = growth{}
	}

	if total > g.total {
		g.steps = append(g.steps, growthStep{at: t.now, size: total - g.total})
	}

	for len(g.steps) > 0 && t.now.Sub(g.steps[0].at) >= alarmHold {
		g.steps = g.steps[1:]
	}

	g.total = total
	t.counts[key] = g

	for _, step := range g.steps {
		grown += step.size
	}

	return grown
}

func (t *alarmTracker) hasCounted(key growthKey) bool {
	_, counted := t.counts[key]

	return counted
}
