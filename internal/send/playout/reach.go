package playout

import (
	"github.com/dvbh-playout/dvbh/internal/send/carousel"
	"github.com/dvbh-playout/dvbh/internal/send/reach"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// SelfChecker receives the output of a live run, and says what a handset makes of it.
type SelfChecker interface {
	// Tap gets each packet once and in order, with the plan that is on air. The driver calls it, so it must not wait,
	// and it may keep no reference to the packets.
	Tap(onAir *plan.Plan, packets []ts.Packet)

	// Reception returns what has been found. The monitor calls it, and it must not wait either.
	Reception() *reach.Reception
}

// tap gives the self-check the packets that are about to be written.
func (d *driver) tap() {
	if checker := d.env.options.SelfChecker; checker != nil && d.env.live {
		checker.Tap(d.mux.Plan(), d.out.packets)
	}
}

// pushDatagram gives the multiplexer a datagram of an input or a feed, and counts it for its medium.
func (d *driver) pushDatagram(datagram mux.Datagram) {
	d.mux.Push(datagram)
	d.media.Count(datagram, d.mux.Now())
}

// countMedia has the datagrams counted that go to the addresses which the guides name at present, and returns the
// counts so far. Only a live run calls it, so an offline run counts nothing.
func (d *driver) countMedia(carousels []CarouselStats) reach.Counts {
	var listings []*carousel.Listing

	for _, c := range carousels {
		if c.Listing != nil {
			listings = append(listings, c.Listing)
		}
	}

	d.media.Watch(d.mux.Plan(), listings, d.mux.Now())

	return d.media.Counts()
}
