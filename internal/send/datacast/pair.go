package datacast

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/format/step"
)

// pairing keeps the ids and versions of a carousel in step with those on the other host of a pair. It
// belongs to the reader's goroutine.
type pairing struct {
	desk *step.Desk // nil outside a live run
	link step.Link

	// updatedWith is what the link said at the carousel's last update.
	updatedWith step.Basis

	// difference names what was not as on the leader after that update, or is empty.
	difference string

	// changedAt is when files have changed that the carousel does not have yet, or zero.
	changedAt time.Time
}

// KeepInStep gives the stream's carousel the same ids and versions as on the other host of a pair, whenever
// the host is in one. It must come before Read.
func (s *Sender) KeepInStep(desk *step.Desk) {
	if s.reader != nil {
		s.reader.pair.desk = desk
	}
}

// isUpdateDue reports whether the carousel should be updated now, and is told whether its files have just
// changed. A follower that is in step holds a change back until the leader has changed too, or step.Hold is over.
func (p *pairing) isUpdateDue(filesChanged bool, now time.Time) bool {
	p.desk.Read(&p.link)
	p.link.NoteDifference(p.difference, now)
	p.desk.Publish(&p.link)

	if filesChanged && p.changedAt.IsZero() {
		p.changedAt = now
	}

	switch {
	case p.link.Basis() != p.updatedWith:
		return true
	case p.changedAt.IsZero():
		return false
	default:
		return !p.link.Role.Follows || p.difference != "" || now.Sub(p.changedAt) >= step.Hold
	}
}

// update updates a carousel that has the link with the latest news of the other host, and publishes the outcome.
func (p *pairing) update(c *dsmcc.Carousel, files []*dsmcc.File) error {
	p.desk.Read(&p.link)
	p.updatedWith = p.link.Basis()
	p.changedAt = time.Time{}
	p.difference = ""

	err := c.Update(files)

	if p.link.Role.Side != step.Alone {
		p.link.Own.Versions = c.Ledger.Versions()
	}

	if p.link.Role.Follows {
		p.difference = c.Difference(p.link.Leader.Versions)
	}

	p.desk.Publish(&p.link)

	return err
}
