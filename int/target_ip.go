package ipmac

import (
	"net"
	"net/netip"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
)

// TargetMask is the target_IP_address_descriptor (8.4.5.8) or, if its Mask is an IPv6 address, the
// target_IPv6_address_descriptor (8.4.5.11). It names each destination that equals one of the
// Addresses in all bits of the Mask.
type TargetMask struct {
	Mask      netip.Addr
	Addresses []netip.Addr
}

// Raw returns the descriptor as it goes on air.
func (d TargetMask) Raw() psisi.Raw {
	data := wire.Builder(d.Mask.AsSlice())
	for _, address := range d.Addresses {
		data = data.Bytes(address.AsSlice())
	}

	return psisi.Raw{Tag: tagOfFamily(d.Mask.Is6(), tagIPv4Address, tagIPv6Address), Data: data}
}

// readTargetMask reads this layout, in which each field has 32 or 128 bits:
//
//	mask { address }…
func readTargetMask(r *wire.Reader, ipv6 bool) TargetMask {
	d := TargetMask{Mask: readAddress(r, ipv6)}
	for r.More() {
		d.Addresses = append(d.Addresses, readAddress(r, ipv6))
	}

	return d
}

// TargetSlash is the target_IP_slash_descriptor (8.4.5.9) or, if IPv6 is set, the
// target_IPv6_slash_descriptor (8.4.5.12). It names destinations by their prefixes.
type TargetSlash struct {
	IPv6     bool
	Prefixes []netip.Prefix
}

// Raw returns the descriptor as it goes on air.
func (d TargetSlash) Raw() psisi.Raw {
	var data wire.Builder
	for _, prefix := range d.Prefixes {
		data = appendPrefix(data, prefix)
	}

	return psisi.Raw{Tag: tagOfFamily(d.IPv6, tagIPv4Slash, tagIPv6Slash), Data: data}
}

// readTargetSlash reads this layout:
//
//	{ address length:8 }…
func readTargetSlash(r *wire.Reader, ipv6 bool) TargetSlash {
	d := TargetSlash{IPv6: ipv6}
	for r.More() {
		d.Prefixes = append(d.Prefixes, readPrefix(r, ipv6))
	}

	return d
}

// TargetSourceSlash is the target_IP_source_slash_descriptor (8.4.5.10) or, if IPv6 is set, the
// target_IPv6_source_slash_descriptor (8.4.5.13). It names pairs of a source and a destination prefix.
type TargetSourceSlash struct {
	IPv6  bool
	Flows []Flow
}

// Raw returns the descriptor as it goes on air.
func (d TargetSourceSlash) Raw() psisi.Raw {
	var data wire.Builder
	for _, flow := range d.Flows {
		data = appendPrefix(data, flow.Source)
		data = appendPrefix(data, flow.Destination)
	}

	return psisi.Raw{Tag: tagOfFamily(d.IPv6, tagIPv4SourceSlash, tagIPv6SourceSlash), Data: data}
}

// readTargetSourceSlash reads this layout:
//
//	{ source length:8 destination length:8 }…
func readTargetSourceSlash(r *wire.Reader, ipv6 bool) TargetSourceSlash {
	d := TargetSourceSlash{IPv6: ipv6}
	for r.More() {
		d.Flows = append(d.Flows, Flow{Source: readPrefix(r, ipv6), Destination: readPrefix(r, ipv6)})
	}

	return d
}

func tagOfFamily(ipv6 bool, ipv4Tag, ipv6Tag uint8) uint8 {
	if ipv6 {
		return ipv6Tag
	}

	return ipv4Tag
}

// addressSize returns the bytes of an address of a family.
func addressSize(ipv6 bool) int {
	if ipv6 {
		return net.IPv6len
	}

	return net.IPv4len
}

func readAddress(r *wire.Reader, ipv6 bool) netip.Addr {
	address, _ := netip.AddrFromSlice(r.Bytes(addressSize(ipv6))) // the size is always right

	return address
}

func appendPrefix(b wire.Builder, prefix netip.Prefix) wire.Builder {
	return b.Bytes(prefix.Addr().AsSlice()).U8(uint8(prefix.Bits()))
}

func readPrefix(r *wire.Reader, ipv6 bool) netip.Prefix {
	address := readAddress(r, ipv6)

	bits := int(r.U8())
	if bits > address.BitLen() {
		r.Failf("%v has no prefix of %d bits", address, bits)
	}

	return netip.PrefixFrom(address, bits)
}
