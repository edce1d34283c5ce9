package playout

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/feed"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// ending says how the content of one stream ends in a loop, so that nothing is left in the stream's queue. A rehearsal
// finds it. The zero value lets the content run to the very end.
type ending struct {
	// omitted is the number of datagrams that are left out of the last round of each carousel.
	omitted int

	// The stream's feed is cut so much before the end, and has sent its last packet early before that.
	cut   time.Duration
	early time.Duration
}

// firstPass says whether a carousel's stream has been given each of its files whole, and whether it has sent them.
type firstPass struct {
	isQueued bool
	isSent   bool

	// datagrams is the number that the stream had been given by then, from all of its sources.
	datagrams int64
}

// loopOf returns the part that a feed has in a loop. It is zero in any other run.
func (env *environment) loopOf(p *plan.Plan, planned *plan.Feed) feed.Loop {
	if env.loop == nil {
		return feed.Loop{}
	}

	var end ending

	if i := slices.IndexFunc(p.Streams, func(s *plan.Stream) bool { return s.Feed == planned }); i >= 0 {
		end = env.endings[p.Streams[i].PID]
	}

	return feed.Loop{Length: env.loop.Length - end.cut, Early: end.early}
}

// beginLoop gives the carousel of a loop the files that it will have throughout.
func (m *roundMaker) beginLoop() {
	if loop := m.env.loop; loop != nil {
		m.sender.Loop(m.env.clock.date(0), loop.Length, m.env.descriptions.current().of)
	}
}

// endLoop leaves out what a stream has no room for in the last round of a loop.
func (m *roundMaker) endLoop(r *round) {
	planned := m.sender.Plan
	omitted := m.env.endings[planned.PID()].omitted

	// Shortened cycles add up to a little less than the length.
	if omitted > 0 && m.env.isBeyondLoop(r.at+planned.Allowance().Length+time.Millisecond) {
		r.datagrams = r.datagrams[:max(len(r.datagrams)-omitted, 0)]
		r.isCut = true
	}
}

// notePass follows the pushing of a round of a loop.
func (c *carouselRunner) notePass(m *mux.Mux, r *round) {
	endsPass := r.stats.Passes > 0 && !r.isCut || r.stats.Files == 0

	if c.env.loop != nil && endsPass && !c.firstPass.isQueued {
		c.firstPass = firstPass{isQueued: true, datagrams: statsOf(m, c.sender.Plan.PID()).In}
	}
}

// hasSentPass reports whether the last datagram of the first pass has left the stream's queue.
func (c *carouselRunner) hasSentPass(m *mux.Mux) bool {
	pass := &c.firstPass

	if pass.isQueued && !pass.isSent {
		stream := statsOf(m, c.sender.Plan.PID())
		pass.isSent = stream.In-stream.Queued >= pass.datagrams
	}

	return pass.isSent
}

func statsOf(m *mux.Mux, pid ts.PID) mux.StreamStats {
	i := slices.IndexFunc(m.Plan().Streams, func(s *plan.Stream) bool { return s.PID == pid })

	return m.Stats().Streams[i]
}

// unfinishedCarousels names the carousels that have not yet sent each of their files whole.
func (d *driver) unfinishedCarousels() (names []string) {
	for _, c := range d.carousels.runners {
		if !c.hasSentPass(d.mux) {
			names = append(names, "the carousel "+c.sender.Plan.Name)
		}
	}

	for _, s := range d.data.streams {
		if planned := s.sender.Plan; planned.Kind.IsCarousel() && s.sender.Passes == 0 && s.sender.Err == nil {
			names = append(names, "the "+planned.Kind.String()+" "+planned.Path)
		}
	}

	return names
}

// checkContent returns an error if a loop lacks a part of a file or of a picture. After a rehearsal, that takes a file
// that has grown since, or a feed that is far above its stream's rate.
func (d *driver) checkContent() error {
	if names := d.unfinishedCarousels(); len(names) > 0 {
		return errors.New("it is too short for the files of " + strings.Join(names, " and "))
	}

	for _, s := range d.plan.Streams {
		if queued := statsOf(d.mux, s.PID).Queued; s.Feed != nil && queued > 0 {
			return fmt.Errorf("the stream of %s ends with %d datagrams queued; raise its rate", s.Feed.Name, queued)
		}
	}

	return nil
}
