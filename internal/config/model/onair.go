package model

import (
	"net/netip"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
)

// OnAir returns the source and the destination that a datagram has on air, if a socket input has
// received it from a sender at a local address or group. The addresses in an SDP go through the same
// mapping.
//
// The sender's address stays, unless from= replaces it or no terminal would accept it. The sender may
// be invalid if it is not known. The source is then invalid too, unless it is the same for all senders.
func OnAir(in *UDPInput, sender, local netip.Addr) (source netip.Addr, destination netip.AddrPort) {
	destination = in.To
	if !destination.IsValid() {
		destination = netip.AddrPortFrom(local, in.Address.Port())
	}

	// Only the host itself reaches a loopback address, and a sender is of the socket's IP version.
	known := sender
	if !known.IsValid() && (local.IsLoopback() || local.Is4() != destination.Addr().Is4()) {
		known = local
	}

	switch {
	case in.From.IsValid():
		return in.From, destination
	case !known.IsValid() || destination.Addr().IsLoopback() && known.Is4() == destination.Addr().Is4():
		return sender, destination
	case CanSend(known, destination.Addr()):
		return sender, destination
	case in.hidden.StandIn.IsValid() && in.hidden.StandIn.Is4() == destination.Addr().Is4():
		return in.hidden.StandIn, destination
	}

	return inet.ExampleSource(destination.Addr()), destination
}

// CanSend reports whether an IP stack accepts a datagram from a source to a destination when it comes
// from outside the host (RFC 1122, 3.2.1.3 and RFC 4291, 2.5).
func CanSend(source, destination netip.Addr) bool {
	if source.Is4() != destination.Is4() {
		return false
	}

	inThisNetwork := source.Is4() && source.As4()[0] == 0

	return (source.IsGlobalUnicast() || source.IsLinkLocalUnicast()) && !inThisNetwork
}

// SourceWithin returns an address of a prefix from which datagrams can go to a destination, and whether
// there is one. It is the same example address that carousels have, if the prefix allows that.
func SourceWithin(prefix netip.Prefix, destination netip.Addr) (netip.Addr, bool) {
	for _, source := range []netip.Addr{inet.ExampleSource(destination), FirstHost(prefix)} {
		if prefix.Contains(source) && CanSend(source, destination) {
			return source, true
		}
	}

	return netip.Addr{}, false
}

// FirstHost returns the first address of a prefix that does not stand for the prefix as a whole.
func FirstHost(prefix netip.Prefix) netip.Addr {
	if prefix.IsSingleIP() {
		return prefix.Addr()
	}

	return prefix.Addr().Next()
}
