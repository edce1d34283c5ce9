package playout

import (
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
)

// invitation asks for a round at a time, of so many bytes beyond the carousel's allowance.
type invitation struct {
	at    time.Duration
	extra int
}

// makeInvited makes the rounds of an elastic carousel.
func (f *rounds) makeInvited() {
	for {
		invited, gaveUp := receive(f.invitations, f.ctx.Done())
		if gaveUp {
			return
		}
		f.sender.SetExtra(invited.extra)
		f.fill(<-f.free, invited.at) // it has at most one round out
	}
}

func (d *driver) elasticOf(s *plan.Stream) []*rounds {
	return slices.DeleteFunc(slices.Clone(d.carousels), func(f *rounds) bool { return f.sender.Plan.PID() != s.PID || !f.sender.Plan.Elastic() })
}

// Invite implements mux.Supplier. Carousels that have something to send share the extra by their rates.
func (d *driver) Invite(s *plan.Stream, packet int64, bytes int) {
	carousels, weights, total := d.elasticOf(s), map[*rounds]int{}, 0
	for _, f := range carousels {
		floor := f.sender.Plan.Allowance().Bytes
		if stats := f.counts(); stats.wanted || stats.Files > 0 && !stats.Closed {
			weights[f], total = floor, total+floor
		}
		bytes -= floor
	}
	for _, f := range carousels {
		if !f.invited { // else its last round is late
			f.invited = true
			f.invitations <- invitation{d.rate.Duration(packet), bytes * weights[f] / max(total, 1)}
		}
	}
}

// Collect implements mux.Supplier.
func (d *driver) Collect(s *plan.Stream) {
	for _, f := range d.elasticOf(s) {
		if f.invited && f.head(d.giveUp()) != nil {
			f.invited = false
			d.pushRound(f)
		}
	}
}
