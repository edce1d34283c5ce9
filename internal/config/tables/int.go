package tables

import (
	"fmt"
	"net"
	"net/netip"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/psisi"
)

// intName returns the name of a platform's INT in model.Versions.
func intName(platform *model.Platform) string {
	return fmt.Sprint("int ", uint32(platform.ID))
}

// addINT adds the sub-table that leads a platform's flows to their streams. Only the CAT announces
// EMMs.
func (b *builder) addINT(platform *model.Platform) {
	p := b.plan
	table := &ipmac.Table{Platform: platform.ID, Action: ipmac.ActionLocate, Descriptors: platformLoop(platform)}
	renew := false

	for _, s := range p.Streams {
		if s.Platform != platform {
			continue
		}

		renew = renew || b.past.Restarts(s)

		if s.EMM == nil {
			entry := ipmac.Entry{Targets: targetLoop(s), Operational: operationalLoop(p, s)}
			table.Entries = append(table.Entries, entry)
		}
	}

	b.add(subTable{
		name:        intName(platform),
		pid:         platform.INTPID,
		interval:    p.Intervals.INT,
		intervalKey: "int",
		content:     table,
		version:     &table.Version,
		renew:       renew,
		at:          model.At(platform).Value(),
	})
}

func platformLoop(platform *model.Platform) []psisi.Descriptor {
	var loop []psisi.Descriptor

	for _, name := range platform.Names {
		loop = append(loop, name)
	}
	for _, name := range platform.Providers {
		loop = append(loop, ipmac.ProviderName(name))
	}

	return append(loop, model.Details(platform).DialUp...)
}

// targetLoop says which addresses and receivers a stream serves.
func targetLoop(s *model.Stream) []psisi.Descriptor {
	targets := ipmac.Targets(s.Announced)
	if model.Details(s.Platform).MaskTargets {
		targets = asMasks(targets)
	}

	return append(targets, model.Details(s).Targets...)
}

// asMasks rewrites the slash descriptors that have no source as address and mask descriptors.
func asMasks(targets []psisi.Descriptor) []psisi.Descriptor {
	var rewritten []psisi.Descriptor

	for _, target := range targets {
		slash, isSlash := target.(ipmac.TargetSlash)
		if !isSlash {
			rewritten = append(rewritten, target)

			continue
		}

		prefixes := slash.Prefixes
		for len(prefixes) > 0 {
			masked := leadingMask(prefixes)
			rewritten = append(rewritten, masked)
			prefixes = prefixes[len(masked.Addresses):]
		}
	}

	return rewritten
}

// leadingMask returns a descriptor of the first prefix, and of as many of the next as have its
// length and fit.
func leadingMask(prefixes []netip.Prefix) ipmac.TargetMask {
	bits := prefixes[0].Bits()
	addressBits := prefixes[0].Addr().BitLen()
	room := psisi.MaxDescriptorData/(addressBits/8) - 1 // The mask takes the place of one address.

	var target ipmac.TargetMask
	target.Mask, _ = netip.AddrFromSlice(net.CIDRMask(bits, addressBits))

	for _, prefix := range prefixes {
		if prefix.Bits() != bits || len(target.Addresses) == room {
			break
		}

		target.Addresses = append(target.Addresses, prefix.Addr())
	}

	return target
}

// operationalLoop says where and how a stream's flows are carried: here, and in the neighbours'
// multiplexes (EN 301 192, annex B).
func operationalLoop(p *model.Plan, s *model.Stream) []psisi.Descriptor {
	// The generic streams come first, so that descriptor 0x77 does not govern them.
	loop := slices.Clone(model.Details(s).GenericLocations)
	if s.Framed() {
		loop = append(loop, s.Budget.Signalled)
	}

	for _, location := range locationsOf(p, s) {
		loop = append(loop, location)
	}

	return loop
}

func locationsOf(p *model.Plan, s *model.Stream) []ipmac.StreamLocation {
	here := ipmac.StreamLocation{
		NetworkID:         p.Network.ID,
		OriginalNetworkID: p.Network.OriginalID,
		TransportStreamID: p.Multiplex.TransportStreamID,
		ServiceID:         s.Service.ID,
		ComponentTag:      s.ComponentTag,
	}
	locations := []ipmac.StreamLocation{here}

	for _, neighbour := range p.Neighbours {
		there := here
		there.TransportStreamID = neighbour.TransportStreamID
		there.ServiceID = neighbour.IDOf(s.Service)

		if there.ServiceID != 0 && !slices.Contains(locations, there) {
			locations = append(locations, there)
		}
	}

	return locations
}
