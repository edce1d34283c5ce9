package planimport

import (
	"net/netip"
	"reflect"
	"slices"
	"strconv"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
)

func addDestinations(stream *entry, observed observedStream) {
	destinations := stream.child("destinations")

	switch {
	case len(observed.announcedFlows()) > 0:
		// The INT gives all of them.
	case len(observed.measured().Destinations) == verify.MaxDestinations:
		destinations.remark("the first %d seen on air; no INT announces them", verify.MaxDestinations)
	default:
		destinations.remark("seen on air; no INT announces them")
	}

	for _, flow := range observed.flows() {
		if fromAnySource := ipmac.FlowTo(flow.Destination); flow == fromAnySource {
			destinations.addItem("%s", quote(fromAnySource))
		} else {
			destinations.addItem("{destination: %s, source: %s}", quote(fromAnySource), quote(flow.Source))
		}
	}
}

// shortenDestinations finds the prefixes that other streams have carved into long lists. It puts
// the enclosing prefixes in the place of such a list, if the plan p then keeps the same tables.
func (b *builder) shortenDestinations(p *plan.Plan) {
	const longList = 8

	for _, s := range b.streams[:min(len(b.streams), maxTunedStreams)] {
		destinations := s.entry.child("destinations")

		fullList := destinations.children
		if len(fullList) < longList {
			continue
		}

		destinations.children = nil
		for _, prefix := range enclosingPrefixes(s.flows) {
			destinations.addItem("%s", quote(prefix)).remark("less what other streams take")
		}

		if shortened, _, err := b.parse(); err != nil || !reflect.DeepEqual(shortened.Tables, p.Tables) {
			destinations.children = fullList
		}
	}
}

// enclosingPrefixes returns, for each IP version, the longest prefix that holds all the flows'
// destinations of that version.
func enclosingPrefixes(flows []ipmac.Flow) []netip.Prefix {
	var prefixes []netip.Prefix

	for _, flow := range flows {
		to := flow.Destination

		i := slices.IndexFunc(prefixes, func(p netip.Prefix) bool { return p.Addr().Is4() == to.Addr().Is4() })
		if i < 0 {
			prefixes = append(prefixes, to)
		} else {
			prefixes[i] = widen(prefixes[i], to)
		}
	}

	return prefixes
}

// widen shortens a prefix until it holds another of the same IP version.
func widen(prefix, inner netip.Prefix) netip.Prefix {
	for prefix.Bits() > inner.Bits() || !prefix.Contains(inner.Addr()) {
		prefix = netip.PrefixFrom(prefix.Addr(), prefix.Bits()-1).Masked()
	}

	return prefix
}

// addTargets adds the receivers that an entry of the INT names beside its IP addresses.
func addTargets(stream *entry, e *ipmac.Entry) {
	targets := func(key string) *entry {
		return stream.child("targets").child(key)
	}

	for _, d := range e.Targets {
		switch d := d.(type) {
		case ipmac.TargetMAC:
			targets("mac_mask").value = quote(d.Mask)

			for _, mac := range d.Addresses {
				targets("macs").addItem("%s", quote(mac))
			}
		case ipmac.TargetMACRange:
			for _, r := range d.Ranges {
				targets("mac_ranges").addItem("{low: %s, high: %s}", quote(r.Low), quote(r.High))
			}
		case ipmac.TargetSerialNumber:
			targets("serial_numbers").addItem(`"% X"`, d.Serial)
		case ipmac.TargetSmartcard:
			targets("smartcards").addItem(`{ca_system_id: 0x%08X, number: "% X"}`, d.SuperCASystemID, d.Data)
		}
	}
}

// addGenericLocations adds the generic stream locations in an entry of the INT.
func addGenericLocations(stream *entry, e *ipmac.Entry) {
	names := ipmac.ModulationSystems()

	for _, d := range psisi.Find[ipmac.GenericStreamLocation](e.Operational) {
		system := strconv.Itoa(int(d.ModulationSystemType))
		if int(d.ModulationSystemType) < len(names) {
			system = names[d.ModulationSystemType]
		}

		stream.child("generic_locations").addItem("{network_id: 0x%04X, system: %s, system_id: %d, stream_id: %d}",
			d.NetworkID, system, d.ModulationSystemID, d.PhysicalStreamID)
	}
}
