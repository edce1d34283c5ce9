package loop

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
)

// PlainLead is the most by which a stream without bursts or frames runs ahead of its input.
const PlainLead = time.Second

// InputLead returns how long before its time the multiplexer of a loop must be given a datagram. A burst
// carries a cycle of the input that has not begun yet, and a stream with random access looks half a cycle further.
func InputLead(streams []*model.Stream) time.Duration {
	lead := PlainLead

	for _, s := range streams {
		if s.Framed() {
			lead = max(lead, PlanningLead(s)+s.Cycle+s.Cycle/2)
		}
	}

	return lead
}

// PlanningLead returns how long before its round the content of a stream's burst is chosen.
func PlanningLead(s *model.Stream) time.Duration {
	if s.Pool == nil {
		return 0
	}

	return s.Cycle
}
