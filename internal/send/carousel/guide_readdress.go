package carousel

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/plan"
)

// readdressedTTL is the time to live that a socket input gives its datagrams.
const readdressedTTL = 64

// addressing is all that a description says of where one medium's packets go, and come from.
type addressing struct {
	// The address of these two is not valid if the description has a name there, or 0.0.0.0.
	destination netip.AddrPort
	control     netip.AddrPort // where RTCP goes; zero for a medium that is not RTP

	filter sdp.SourceFilter
}

func addressingOf(session *sdp.Session, medium *sdp.Medium) addressing {
	destination, _ := session.Destination(medium)

	address := destination.Addr()
	if address.IsUnspecified() {
		address = netip.Addr{}
	}

	a := addressing{destination: netip.AddrPortFrom(address, medium.Port), filter: session.SourceFilter(medium)}
	if medium.IsRTP() {
		a.control = controlOf(medium, a.destination)
	}

	return a
}

// controlOf returns where the RTCP of a medium goes: with its RTP (RFC 5761), to where a line such as
// "a=rtcp:53020 IN IP4 192.0.2.1" says (RFC 3605), or else to the next port.
func controlOf(medium *sdp.Medium, destination netip.AddrPort) netip.AddrPort {
	const addressField = 3

	if len(medium.Lines.Attributes("rtcp-mux")) > 0 {
		return destination
	}

	for _, value := range medium.Lines.Attributes("rtcp") {
		portText, _, _ := strings.Cut(value, " ")

		port, err := strconv.ParseUint(portText, 10, 16)
		if err != nil {
			continue
		}

		address := destination.Addr()

		if fields := strings.Fields(value); len(fields) > addressField {
			if given := parseHost(fields[addressField]); given.IsValid() && !given.IsUnspecified() {
				address = given
			}
		}

		return netip.AddrPortFrom(address, uint16(port))
	}

	return nextPort(destination)
}

// parseHost reads an address that a TTL may follow. The result is not valid for a name.
func parseHost(text string) netip.Addr {
	host, _, _ := strings.Cut(text, "/")
	address, _ := netip.ParseAddr(host)

	return address.Unmap()
}

func nextPort(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr(), a.Port()+1)
}

func (a addressing) equal(b addressing) bool {
	return a.destination == b.destination && a.control == b.control && sameFilter(a.filter, b.filter)
}

func sameFilter(a, b sdp.SourceFilter) bool {
	return slices.Equal(a.Included, b.Included) && slices.Equal(a.Excluded, b.Excluded)
}

// readdress returns an encoder's description as it must be on air, where the sockets have given the
// datagrams other addresses. It changes no more than that needs. own are the service's streams.
func (all sockets) readdress(written *sdp.Session, own platformStreams) *sdp.Session {
	session := written.Clone()
	isForAir := all.isWrittenForAir(written, own)

	_, hadConnection := session.Lines.First('c')
	changed := false

	for i, medium := range written.Media {
		before := addressingOf(written, medium)

		after := before
		if !isForAir {
			after = all.mapDestinations(before)
		}

		after.filter = all.supplying(after.destination).mapFilter(before)

		if medium.Port != 0 && !after.equal(before) {
			handDown(session, "source-filter")
			after.writeTo(session.Media[i], before)
			changed = true
		}
	}

	if changed {
		liftSourceFilter(session)
	}

	if changed && hadConnection {
		liftConnection(session)
	}

	all.mapOrigin(session, written)

	return session
}

// isWrittenForAir reports whether a description has the addresses on air already: each of its media is
// where a socket readdresses to, in a stream of the service. Such a description must stay as it is, even
// if another socket happens to listen at one of those addresses.
func (all sockets) isWrittenForAir(session *sdp.Session, own platformStreams) bool {
	for _, medium := range activeMedia(session) {
		destination := addressingOf(session, medium).destination

		isTarget := slices.ContainsFunc(all, func(in *plan.UDPInput) bool { return in.To == destination })
		if !isTarget || len(own.carrying(destination.Addr())) == 0 {
			return false
		}
	}

	return true
}

// activeMedia returns the media that are not switched off by the port 0 (RFC 3264, 5.1).
func activeMedia(session *sdp.Session) []*sdp.Medium {
	return slices.DeleteFunc(slices.Clone(session.Media), func(m *sdp.Medium) bool { return m.Port == 0 })
}

// mapDestinations returns an addressing with the destinations on air.
func (all sockets) mapDestinations(a addressing) addressing {
	destination, _ := all.onAir(a.destination)
	control, isControlHeard := all.onAir(a.control)

	// RTCP that stays behind is lost, and its old address must not go on air.
	if a.control.Port() != 0 && !isControlHeard && destination != a.destination {
		control = nextPort(destination)
	}

	a.destination = destination
	a.control = control

	return a
}

// mapFilter returns the filter that admits on air what a medium's own filter admits at the sockets.
func (all sockets) mapFilter(written addressing) sdp.SourceFilter {
	if len(all) == 0 {
		return written.filter
	}

	target := written.destination.Addr()

	var mapped sdp.SourceFilter

	for _, sender := range written.filter.Included {
		for _, in := range all {
			if source := sourceOnAir(in, sender, target); !slices.Contains(mapped.Included, source) {
				mapped.Included = append(mapped.Included, source)
			}
		}
	}

	// A sender that gets another address shares that with the senders that are wanted.
	for _, sender := range written.filter.Excluded {
		isReplaced := func(in *plan.UDPInput) bool { return sourceOnAir(in, sender, target) != sender }

		if !slices.ContainsFunc(all, isReplaced) {
			mapped.Excluded = append(mapped.Excluded, sender)
		}
	}

	return mapped
}

// writeTo changes those lines of a medium in which the addressing differs from the one before. The
// medium must have its own lines for the connection and the source filter.
func (a addressing) writeTo(medium *sdp.Medium, before addressing) {
	address := a.destination.Addr()
	medium.Port = a.destination.Port()

	if address != before.destination.Addr() {
		medium.Lines.Set('c', sdp.Connection(address, readdressedTTL))
	}

	if a.destination != before.destination || a.control != before.control {
		a.writeControl(medium)
	}

	if address != before.destination.Addr() || !sameFilter(a.filter, before.filter) {
		medium.Lines.RemoveAttributes("source-filter")
		addFilter(medium, "incl", a.filter.Included)
		addFilter(medium, "excl", a.filter.Excluded)
	}
}

// writeControl says where RTCP goes, unless that goes without saying.
func (a addressing) writeControl(medium *sdp.Medium) {
	medium.Lines.RemoveAttributes("rtcp")

	switch {
	case !medium.IsRTP() || a.control == controlOf(medium, a.destination):
	case a.control.Addr() == a.destination.Addr():
		medium.Lines.Add('a', fmt.Sprint("rtcp:", a.control.Port()))
	default:
		connection := sdp.Connection(a.control.Addr(), readdressedTTL)
		medium.Lines.Add('a', fmt.Sprint("rtcp:", a.control.Port(), " ", connection))
	}
}

func addFilter(medium *sdp.Medium, mode string, sources []netip.Addr) {
	if len(sources) == 0 {
		return
	}

	value := fmt.Sprintf("source-filter: %s IN %s *", mode, addressType(sources[0]))
	for _, source := range sources {
		value += " " + source.String()
	}

	medium.Lines.Add('a', value)
}

func addressType(address netip.Addr) string {
	if address.Is4() {
		return "IP4"
	}

	return "IP6"
}

// mapOrigin takes the address in the o= line for that of the sender, and gives it what the first
// socket that readdresses one of the media makes of it.
func (all sockets) mapOrigin(session, written *sdp.Session) {
	const (
		typeField    = 4
		addressField = 5
	)

	origin, _ := session.Lines.First('o')

	fields := strings.Fields(origin.Value)
	if len(fields) <= addressField {
		return
	}

	for i, medium := range session.Media {
		target := addressingOf(written, written.Media[i]).destination.Addr()

		for _, in := range all.supplying(addressingOf(session, medium).destination) {
			source := sourceOnAir(in, parseHost(fields[addressField]), target)

			if readdresses := in.To.IsValid() || in.From.IsValid(); readdresses && source.IsValid() {
				fields[typeField] = addressType(source)
				fields[addressField] = source.String()
				session.Lines.Set('o', strings.Join(fields, " "))

				return
			}
		}
	}
}
