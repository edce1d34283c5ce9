package mux

import (
	"net/netip"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
)

const fillerTTL = 64

// fillerFor returns the datagram that stands in for traffic in an empty burst. It is an empty UDP
// datagram to the discard port, in the announced flow that has the fewest destinations.
func fillerFor(announced []ipmac.Flow) []byte {
	narrowest := slices.MinFunc(announced, func(a, b ipmac.Flow) int {
		return hostBits(a.Destination) - hostBits(b.Destination)
	})

	source := inet.ExampleSource(narrowest.Destination.Addr())
	if !narrowest.Source.Contains(source) {
		source = addressIn(narrowest.Source)
	}

	udp := inet.UDP{
		Source:      netip.AddrPortFrom(source, inet.DiscardPort),
		Destination: netip.AddrPortFrom(addressIn(narrowest.Destination), inet.DiscardPort),
		TTL:         fillerTTL,
	}

	return udp.Append(nil, nil)
}

// hostBits returns the number of bits of an address that a prefix leaves open.
func hostBits(p netip.Prefix) int { return p.Addr().BitLen() - p.Bits() }

// addressIn returns an address in a prefix. If possible, it is not the address that names the
// network.
func addressIn(p netip.Prefix) netip.Addr {
	if p.IsSingleIP() {
		return p.Addr()
	}

	return p.Addr().Next()
}
