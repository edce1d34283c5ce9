package verify

import (
	"net/netip"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
)

var limitedBroadcast = netip.MustParseAddr("255.255.255.255")

// sourceCheck judges that each datagram has a source address which an IP stack accepts.
type sourceCheck struct {
	findings *findings

	// accepted holds the latest good pair of addresses on each PID, which the next datagram mostly has too.
	accepted perPID[addressPair]
}

func (c *sourceCheck) subscribe(on *events) {
	on.datagram.add(c.checkDatagram)
}

func (c *sourceCheck) checkDatagram(m *Measure, d *datagram) {
	pair := addressPair{source: d.header.Source, destination: d.header.Destination}

	accepted := c.accepted.at(m.PID)
	if pair == *accepted {
		return
	}

	code, what := judgeSource(pair)
	if code == nil {
		*accepted = pair

		return
	}

	// A filler is meant to be dropped.
	if !inet.IsFiller(d.data) {
		c.findings.raiseAbout(what, code, m.PID, d.packet,
			"datagrams to %v come from %v, which is %s", pair.destination, pair.source, what)
	}
}

// judgeSource returns the code that a source address deserves and what the address is, or nil if
// it is good. Linux drops the impossible sources. It takes the reserved ones, which the RFCs forbid too.
func judgeSource(pair addressPair) (code *Code, what string) {
	source := pair.source

	// A host that has no address yet may speak to its own link (RFC 1122, 3.2.1.3; RFC 4291, 2.5.2).
	toOwnLink := pair.destination == limitedBroadcast || pair.destination.IsLinkLocalMulticast()

	switch {
	case source.Is4In6():
		return sourceReserved, "an IPv4-mapped address"
	case source.IsLoopback():
		return sourceImpossible, "a loopback address"
	case source.IsMulticast():
		return sourceImpossible, "a multicast address"
	case source == limitedBroadcast:
		return sourceImpossible, "the broadcast address"
	case source.IsUnspecified() && toOwnLink:
		return nil, ""
	case source.IsUnspecified() && source.Is4():
		return sourceImpossible, "the unspecified address"
	case source.IsUnspecified():
		return sourceReserved, "the unspecified address"
	case source.Is4() && source.As4()[0] == 0:
		return sourceReserved, "an address of network 0"
	case source.Is4() && source.As4()[0] >= 240:
		return sourceReserved, "an address of class E"
	default:
		return nil, ""
	}
}
