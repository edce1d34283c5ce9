package chain

import (
	"fmt"
	"net/netip"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/guide"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
)

// location is what the INT of one platform says of an address.
type location struct {
	// route is nil if the INT does not announce the address. bits is the length of the prefix that does.
	route *terminal.Route
	bits  int

	// otherSource is a flow to the address from senders other than those that were asked for.
	otherSource *ipmac.Flow
}

// locate finds the route to a destination from any of some sources, or from any source at all if none is given. The
// longest prefix wins, and among equals a route that leads to a PID of this multiplex.
func (f *follower) locate(platform ipmac.PlatformID, destination netip.Addr, sources []netip.Addr) location {
	var found location

	for _, route := range f.signalling.Routes {
		if route.INT.Platform != platform {
			continue
		}

		bits, covers := found.match(route.Entry, destination, sources)
		if !covers {
			continue
		}

		if found.route == nil || bits > found.bits || bits == found.bits && rank(route) > rank(found.route) {
			found.route = route
			found.bits = bits
		}
	}

	return found
}

// match reports whether an entry covers a destination, and by how long a prefix.
func (l *location) match(entry *ipmac.Entry, destination netip.Addr, sources []netip.Addr) (bits int, covers bool) {
	// Without a source, this finds an empty loop, and a mask that is no prefix.
	covers = ipmac.Covers(entry.Targets, netip.Addr{}, destination)

	for _, flow := range ipmac.Flows(entry.Targets) {
		if !flow.Destination.Contains(destination) {
			continue
		}

		isFrom := func(source netip.Addr) bool { return flow.Contains(source, destination) }
		if len(sources) > 0 && !slices.ContainsFunc(sources, isFrom) {
			l.otherSource = &flow
			continue
		}

		covers = true
		bits = max(bits, flow.Destination.Bits())
	}

	return bits, covers
}

func rank(route *terminal.Route) int {
	switch {
	case route.Component != nil:
		return 2
	case route.Here:
		return 1
	default:
		return 0
	}
}

func sourcesOf(address guide.Address) []netip.Addr {
	if !address.Source.IsValid() {
		return nil
	}

	return []netip.Addr{address.Source}
}

func (f *follower) locateSession(platform ipmac.PlatformID, address guide.Address) location {
	return f.locate(platform, address.Destination.Addr(), sourcesOf(address))
}

// addressLink says whether the INT of a platform announces a destination. The subject is what has named that
// destination, such as "the SDP of News points at". The route is nil unless the link holds.
func (f *follower) addressLink(
	subject string, platform ipmac.PlatformID, destination netip.Addr, sources []netip.Addr,
) (*terminal.Route, Link) {
	subject = fmt.Sprint(subject, " ", destination)

	if !f.hasINT(platform) {
		return nil, Address.NotJudged("%s, and no INT has been seen that could announce it", subject)
	}

	found := f.locate(platform, destination, sources)

	switch {
	case found.route != nil && (destination.IsLoopback() || destination.IsUnspecified()):
		return nil, Address.Broken("%s, at which no handset can receive from the air", subject)

	case found.route != nil:
		return found.route, Address.Holds("the INT of platform %v announces %v", platform, destination)

	case found.otherSource != nil:
		return nil, Address.Broken("%s from %v, but the INT announces only %v", subject, sources[0], found.otherSource)
	}

	for _, other := range f.platforms() {
		if f.locate(other, destination, sources).route != nil {
			return nil, Address.Broken(
				"%s, which the INT of platform %v announces, but not that of its own platform %v",
				subject, other, platform)
		}
	}

	return nil, Address.Broken("%s, which no INT announces", subject)
}

// pidLink says whether the route to a destination leads to a PID.
func (f *follower) pidLink(route *terminal.Route, destination netip.Addr) Link {
	subject := fmt.Sprintf("the INT puts %v in service %d", destination, route.ServiceID)
	service := f.signalling.Service(route.ServiceID)

	switch {
	case route.Component != nil:
		return PID.Holds("%v is on PID %v", destination, route.Component.PID)

	case f.signalling.PAT == nil:
		return PID.fails(f.listened > nitInterval, "%s, and no PAT has been seen", subject)

	case !route.Here && f.isUnlisted(route):
		return PID.Broken("%s of transport stream %d, which the NIT does not list", subject, route.TransportStreamID)

	case !route.Here:
		return PID.NotJudged("%s of transport stream %d, which is another multiplex", subject, route.TransportStreamID)

	case service == nil:
		return PID.Broken("%s, which the PAT does not list", subject)

	case service.PMT == nil:
		return PID.fails(f.listened > nitInterval, "%s, whose PMT has not been seen", subject)

	default:
		return PID.Broken("%s, whose PMT has no component with the tag %d", subject, route.ComponentTag)
	}
}

// isUnlisted reports whether a route leads to a multiplex of this network that the network's NIT does not have.
func (f *follower) isUnlisted(route *terminal.Route) bool {
	nit := f.signalling.NIT
	isNamed := func(m psisi.Multiplex) bool { return m.TransportStreamID == route.TransportStreamID }

	return nit != nil && nit.ID == route.NetworkID && !slices.ContainsFunc(nit.Multiplexes, isNamed)
}

// reachSession follows the INT to the PID of a FLUTE session, as one link of a kind. If that link holds, the route
// has a component.
func (f *follower) reachSession(
	kind Kind, subject string, platform ipmac.PlatformID, address guide.Address,
) (*terminal.Route, Link) {
	destination := address.Destination.Addr()

	route, link := f.addressLink(subject, platform, destination, sourcesOf(address))
	if route != nil {
		link = f.pidLink(route, destination)
	}

	link.Kind = kind

	return route, link
}
