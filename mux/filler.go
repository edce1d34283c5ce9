package mux

import (
	"net/netip"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
)

// fillerFor returns an empty UDP datagram of one of the announced flows.
func fillerFor(announced []ipmac.Flow) []byte {
	narrowest := slices.MinFunc(announced, func(a, b ipmac.Flow) int { return hostBits(a.Destination) - hostBits(b.Destination) })
	source := inet.ExampleSource(narrowest.Destination.Addr())
	if !narrowest.Source.Contains(source) {
		source = addressIn(narrowest.Source)
	}
	udp := inet.UDP{
		Source:      netip.AddrPortFrom(source, inet.DiscardPort),
		Destination: netip.AddrPortFrom(addressIn(narrowest.Destination), inet.DiscardPort),
		TTL:         64,
	}
	return udp.Append(nil, nil)
}

func hostBits(p netip.Prefix) int { return p.Addr().BitLen() - p.Bits() }

// addressIn returns an address of p, if possible not the one that names the network.
func addressIn(p netip.Prefix) netip.Addr {
	if p.IsSingleIP() {
		return p.Addr()
	}
	return p.Addr().Next()
}
