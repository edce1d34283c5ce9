package ipmac

import (
	"net/netip"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
)

// TargetMask is the target_IP_address_descriptor or, with an IPv6 mask, the
// target_IPv6_address_descriptor (8.4.5.8, 8.4.5.11).
type TargetMask struct {
	Mask      netip.Addr
	Addresses []netip.Addr
}

// Raw implements psisi.Descriptor.
func (d TargetMask) Raw() psisi.Raw {
	b := wire.Builder(d.Mask.AsSlice())
	for _, a := range d.Addresses {
		b = b.Bytes(a.AsSlice())
	}
	return psisi.Raw{Tag: tagFor(d.Mask.Is6(), tagIPv4Address, tagIPv6Address), Data: b}
}

func readTargetMask(r *wire.Reader, ipv6 bool) TargetMask {
	d := TargetMask{Mask: readAddress(r, ipv6)}
	for r.More() {
		d.Addresses = append(d.Addresses, readAddress(r, ipv6))
	}
	return d
}

// TargetSlash is the target_IP_slash_descriptor or the
// target_IPv6_slash_descriptor (8.4.5.9, 8.4.5.12).
type TargetSlash struct {
	IPv6     bool
	Prefixes []netip.Prefix
}

// Raw implements psisi.Descriptor.
func (d TargetSlash) Raw() psisi.Raw {
	var b wire.Builder
	for _, p := range d.Prefixes {
		b = appendPrefix(b, p)
	}
	return psisi.Raw{Tag: tagFor(d.IPv6, tagIPv4Slash, tagIPv6Slash), Data: b}
}

func readTargetSlash(r *wire.Reader, ipv6 bool) TargetSlash {
	d := TargetSlash{IPv6: ipv6}
	for r.More() {
		d.Prefixes = append(d.Prefixes, readPrefix(r, ipv6))
	}
	return d
}

// TargetSourceSlash is the target_IP_source_slash_descriptor or the
// target_IPv6_source_slash_descriptor (8.4.5.10, 8.4.5.13).
type TargetSourceSlash struct {
	IPv6  bool
	Flows []Flow
}

// Raw implements psisi.Descriptor.
func (d TargetSourceSlash) Raw() psisi.Raw {
	var b wire.Builder
	for _, f := range d.Flows {
		b = appendPrefix(appendPrefix(b, f.Source), f.Destination)
	}
	return psisi.Raw{Tag: tagFor(d.IPv6, tagIPv4SourceSlash, tagIPv6SourceSlash), Data: b}
}

func readTargetSourceSlash(r *wire.Reader, ipv6 bool) TargetSourceSlash {
	d := TargetSourceSlash{IPv6: ipv6}
	for r.More() {
		d.Flows = append(d.Flows, Flow{readPrefix(r, ipv6), readPrefix(r, ipv6)})
	}
	return d
}

func tagFor(ipv6 bool, tag4, tag6 uint8) uint8 {
	if ipv6 {
		return tag6
	}
	return tag4
}

func readAddress(r *wire.Reader, ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.AddrFrom16([16]byte(r.Bytes(16)))
	}
	return netip.AddrFrom4([4]byte(r.Bytes(4)))
}

func appendPrefix(b wire.Builder, p netip.Prefix) wire.Builder {
	return b.Bytes(p.Addr().AsSlice()).U8(uint8(p.Bits()))
}

func readPrefix(r *wire.Reader, ipv6 bool) netip.Prefix {
	address, bits := readAddress(r, ipv6), int(r.U8())
	if bits > address.BitLen() {
		r.Failf("%v has no prefix of %d bits", address, bits)
	}
	return netip.PrefixFrom(address, bits)
}
