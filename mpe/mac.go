package mpe

import (
	"net"
	"net/netip"
)

// MAC is a MAC address, with the most significant byte (MAC_address_1) first.
type MAC [6]byte

// String returns the address in the form "01:00:5e:01:02:03".
func (m MAC) String() string {
	return net.HardwareAddr(m[:]).String()
}

// MACFor returns the MAC address of an IP multicast group (RFC 1112, 6.4 and RFC 2464, 7). Any other
// destination has no mapping and gets the broadcast address, which every receiver's section filter
// passes.
func MACFor(destination netip.Addr) MAC {
	ip := destination.As16()

	switch {
	case !destination.IsMulticast() || destination.Is4In6():
		return MAC{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}
	case destination.Is4():
		// The low 23 bits of the group follow a fixed prefix.
		return MAC{0x01, 0x00, 0x5E, ip[13] & 0x7F, ip[14], ip[15]}
	default:
		// The low 32 bits of the group follow a fixed prefix.
		return MAC{0x33, 0x33, ip[12], ip[13], ip[14], ip[15]}
	}
}
