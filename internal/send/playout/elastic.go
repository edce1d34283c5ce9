package playout

import (
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// elasticSupplier is the mux.Supplier of a run. An elastic carousel takes the capacity that the
// statistical scheduler has to spare, so the size of each round is known only when the multiplexer
// schedules its burst. The supplier passes that size on to the carousel's roundMaker, and delivers
// the round a cycle later.
//
// The multiplexer calls it in the driver's goroutine.
type elasticSupplier struct {
	carousels *carouselSet
	rate      ts.Clock
	stop      *stopState

	// mux is used only for PushTo, which is how a mux.Supplier must deliver its datagrams.
	mux *mux.Mux
}

// Invite asks each elastic carousel of a stream for a round. Every carousel gets its allowance. Those
// that have something to send share the rest of the bytes, in proportion to their allowances.
func (s *elasticSupplier) Invite(stream *plan.Stream, packet int64, bytes int) {
	carousels := s.carousels.elasticOn(stream.PID)

	spare := bytes
	weights := make([]int, len(carousels))
	totalWeight := 0

	for i, c := range carousels {
		allowance := c.sender.Plan.Allowance().Bytes
		spare -= allowance

		if stats := c.snapshot(); stats.unfinished || stats.Files > 0 && !stats.Closed {
			weights[i] = allowance
			totalWeight += allowance
		}
	}

	for i, c := range carousels {
		if c.invited {
			continue // Its last round is late, and will go into this burst.
		}

		c.invited = true
		c.maker.invitations <- invitation{
			at:    s.rate.Duration(packet),
			extra: spare * weights[i] / max(totalWeight, 1),
		}
	}
}

// Collect gives a stream the rounds that its carousels were invited to make. A live run does not wait
// for a round that is not ready.
func (s *elasticSupplier) Collect(stream *plan.Stream) {
	for _, c := range s.carousels.elasticOn(stream.PID) {
		if c.invited && c.peek(s.stop.giveUp()) != nil {
			c.invited = false
			c.pushRound(s.mux)
		}
	}
}
