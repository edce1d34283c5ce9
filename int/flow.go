package ipmac

import (
	"net"
	"net/netip"
	"slices"

	"github.com/dvbh-playout/dvbh/psisi"
)

// Flow stands for the datagrams from one prefix to another of the same address family.
type Flow struct {
	// Source holds the senders. A prefix of length 0 stands for any source.
	Source netip.Prefix

	// Destination holds the addresses to which the datagrams go.
	Destination netip.Prefix
}

// FlowTo returns the flow from any source to a destination.
func FlowTo(destination netip.Prefix) Flow {
	anySource := netip.PrefixFrom(destination.Addr(), 0).Masked()

	return Flow{Source: anySource, Destination: destination}
}

// Contains reports whether a datagram with these addresses belongs to the flow.
func (f Flow) Contains(source, destination netip.Addr) bool {
	return f.Destination.Contains(destination) && f.Source.Contains(source)
}

// String returns a text such as "239.1.1.0/24" or "232.1.1.1 from 192.0.2.1".
func (f Flow) String() string {
	if f.fromAnySource() {
		return prefixText(f.Destination)
	}

	return prefixText(f.Destination) + " from " + prefixText(f.Source)
}

func (f Flow) fromAnySource() bool {
	return f.Source.Bits() == 0
}

// prefixText writes a prefix, without its length if it is a single address.
func prefixText(prefix netip.Prefix) string {
	if prefix.IsSingleIP() {
		return prefix.Addr().String()
	}

	return prefix.String()
}

// Flows returns the flows that a target loop names with slash or mask descriptors. It leaves out a
// mask that is not a prefix, although [Covers] heeds such a mask.
func Flows(targets []psisi.Descriptor) []Flow {
	var flows []Flow

	for _, target := range targets {
		switch target := target.(type) {
		case TargetSlash:
			for _, prefix := range target.Prefixes {
				flows = append(flows, FlowTo(prefix.Masked()))
			}

		case TargetSourceSlash:
			for _, flow := range target.Flows {
				flows = append(flows, Flow{Source: flow.Source.Masked(), Destination: flow.Destination.Masked()})
			}

		case TargetMask:
			flows = target.appendFlows(flows)
		}
	}

	return flows
}

// appendFlows appends a flow for each of the descriptor's addresses, if its mask is a prefix.
func (d TargetMask) appendFlows(flows []Flow) []Flow {
	ones, bits := net.IPMask(d.Mask.AsSlice()).Size()
	if bits == 0 {
		return flows
	}

	for _, address := range d.Addresses {
		flows = append(flows, FlowTo(netip.PrefixFrom(address, ones).Masked()))
	}

	return flows
}

// Covers reports whether a target loop applies to a datagram with these addresses. An empty loop
// applies to all datagrams (8.4.4.3).
func Covers(targets []psisi.Descriptor, source, destination netip.Addr) bool {
	if len(targets) == 0 {
		return true
	}

	for _, target := range psisi.Find[TargetMask](targets) {
		if target.matches(destination) {
			return true
		}
	}

	return slices.ContainsFunc(Flows(targets), func(flow Flow) bool {
		return flow.Contains(source, destination)
	})
}

// matches reports whether a destination equals one of the descriptor's addresses in all bits of the
// mask.
func (d TargetMask) matches(destination netip.Addr) bool {
	if d.Mask.Is4() != destination.Is4() {
		return false
	}

	mask := net.IPMask(d.Mask.AsSlice())
	wanted := net.IP(destination.AsSlice()).Mask(mask)

	return slices.ContainsFunc(d.Addresses, func(address netip.Addr) bool {
		return slices.Equal(net.IP(address.AsSlice()).Mask(mask), wanted)
	})
}

// Targets returns a target loop that announces the flows, with as many slash descriptors as that
// takes. The IPv4 descriptors come first.
func Targets(flows []Flow) []psisi.Descriptor {
	var targets []psisi.Descriptor

	for _, ipv6 := range []bool{false, true} {
		targets = append(targets, targetsOfFamily(flows, ipv6)...)
	}

	return targets
}

// targetsOfFamily returns the descriptors for the flows of one address family.
func targetsOfFamily(flows []Flow, ipv6 bool) []psisi.Descriptor {
	var anySource []netip.Prefix
	var sourceSpecific []Flow

	for _, flow := range flows {
		if flow.Destination.Addr().Is6() != ipv6 {
			continue
		}

		if flow.fromAnySource() {
			anySource = append(anySource, flow.Destination)
		} else {
			sourceSpecific = append(sourceSpecific, flow)
		}
	}

	// A prefix is an address and one byte of length, and a source-specific flow is two prefixes.
	prefixesPerDescriptor := psisi.MaxDescriptorData / (addressSize(ipv6) + 1)

	var targets []psisi.Descriptor
	for chunk := range slices.Chunk(anySource, prefixesPerDescriptor) {
		targets = append(targets, TargetSlash{IPv6: ipv6, Prefixes: chunk})
	}

	for chunk := range slices.Chunk(sourceSpecific, prefixesPerDescriptor/2) {
		targets = append(targets, TargetSourceSlash{IPv6: ipv6, Flows: chunk})
	}

	return targets
}
