package flute

import (
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/step"
)

// place returns where the pass stands, or nil if another host could not find that place in its own.
func (c *Carousel) place() *step.Place {
	if c.pass.underWay && c.pass.disturbed {
		return nil
	}

	place := &step.Place{Waiting: len(c.pass.waiting)}

	for _, t := range c.pass.active {
		place.Active = append(place.Active, step.Transmission{TOI: uint64(t.carried.object.TOI), Sent: t.packetsSent})
	}

	return place
}

// takeLeadersPlace moves the pass to where the leader's is at the start of this round. The hosts must have
// the same instances.
//
// Where the two hosts' rounds carry different amounts of the files, the follower would skip packets in
// every round, and a terminal might never get them. It then keeps its own place. So does a session with a
// number of passes, each of which must be whole.
func (c *Carousel) takeLeadersPlace() {
	spansRounds := func(in *instance) bool { return in.spanning != nil }
	if c.pair.link.Elastic || c.session.Passes > 0 || slices.ContainsFunc(c.instances, spansRounds) {
		return
	}

	target := c.leadersPlace()
	if target == nil || len(c.onAir) == 0 {
		return
	}

	own := c.place()
	if own != nil && own.Waiting == target.Waiting && slices.Equal(own.Active, target.Active) {
		return
	}

	c.seek(target)
}

// leadersPlace returns the leader's place at the start of this round, or nil if that is not known.
func (c *Carousel) leadersPlace() *step.Place {
	round := c.pair.link.Leader.Round
	if round == nil {
		return nil
	}

	length := c.allowance.Length
	ahead := c.round.time.Sub(round.Time)

	switch {
	case ahead.Abs() < length/2:
		return round.Before
	case (ahead - length).Abs() < length/2:
		return round.After
	default:
		return nil
	}
}

// seek begins the pass again, and skips to a place in it.
func (c *Carousel) seek(place *step.Place) {
	p := &c.pass

	for _, t := range p.active {
		t.carried.transmitting = false
		t.carried = nil
		c.spare = append(c.spare, t)
	}

	p.active = p.active[:0]

	c.beginPass()
	p.waiting = p.waiting[max(len(p.waiting)-place.Waiting, 0):]

	for _, active := range place.Active {
		if o := c.objectWith(TOI(active.TOI)); o != nil && !o.transmitting {
			t := c.newTransmission(o)
			t.skip(active.Sent, &c.session)
			p.active = append(p.active, t)
		}
	}

	p.underWay = len(p.active)+len(p.waiting) > 0
}

// skip passes over the first packets of a transmission that has made none, as if they had been sent.
func (t *transmission) skip(packets int, session *Session) {
	for t.copiesLeft > 0 && t.packetsSent < packets {
		_, k := t.carried.object.OTI.Block(t.block)
		source, repair := t.carried.packetsOfBlock(k, session)

		t.advance(source + repair)
		t.packetsSent++
	}
}
