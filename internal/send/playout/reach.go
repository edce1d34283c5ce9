package playout

import (
	"cmp"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/send/carousel"
	"github.com/dvbh-playout/dvbh/internal/send/reach"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
)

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

	d.media.Watch(listings, d.mux.Now())

	return d.media.Counts()
}

// judgeServices returns the way of a handset to each service.
func (m *monitor) judgeServices(r *Result) []reach.Service {
	facts := &reach.Facts{
		Plan:        r.Plan,
		Streams:     r.Streams,
		Elapsed:     r.Elapsed,
		Counts:      r.media,
		InputFaults: map[string]error{},
	}

	for _, c := range r.Carousels {
		facts.Carousels = append(facts.Carousels, reach.Carousel{Plan: c.Plan, Stats: c.Stats, Datagrams: c.Datagrams})
	}

	for _, in := range r.Inputs {
		facts.InputFaults[in.Name] = cmp.Or(in.Down, in.Err)
	}

	return m.judge.Services(facts)
}

// checkServices raises an alarm for each service that a handset does not reach. It comes after the other checks, so
// that a cause which has an alarm already does not get a second.
func (m *monitor) checkServices(services []reach.Service) {
	for _, service := range services {
		link, isBroken := service.Links().Break()

		if isBroken && !slices.ContainsFunc(service.Plan.Streams, m.lacksInput) {
			m.alarms.raise(ServiceUnreachable, service.Plan.Name.String(), "%s", link.Text)
		}
	}
}

// lacksInput reports whether an alarm says that a stream has no input.
func (m *monitor) lacksInput(stream *plan.Stream) bool {
	return slices.ContainsFunc(m.alarms.raised, func(a Alarm) bool {
		isSilent := a.Kind == InputSilent && a.Subject == streamSubject(stream.Service, stream.PID)
		isDown := a.Kind == InputDown && stream.Feed != nil && a.Subject == stream.Feed.Name

		return isSilent || isDown
	})
}
