package read

import (
	"bytes"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
)

const (
	maxExtraTargets   = 256
	maxExtraLocations = 16
)

// readTargets reads the receivers that a stream's INT entry names beside the stream's addresses.
func readTargets(v document.Value) []psisi.Descriptor {
	m := v.Mapping("macs", "mac_mask", "mac_ranges", "serial_numbers", "smartcards")
	targets := readMACs(m)

	for _, item := range m.Get("mac_ranges").List(maxExtraTargets) {
		targets = append(targets, readMACRange(item))
	}

	for _, item := range m.Get("serial_numbers").List(maxExtraTargets) {
		targets = append(targets, ipmac.TargetSerialNumber{Serial: document.ParsedOr(item, scalar.Bytes, nil)})
	}

	for _, item := range m.Get("smartcards").List(maxExtraTargets) {
		card := item.Mapping("ca_system_id", "number")
		targets = append(targets, ipmac.TargetSmartcard{
			SuperCASystemID: document.Required(card, "ca_system_id", "0x12345678", scalar.LongID),
			Data:            document.Optional(card, "number", scalar.Bytes, nil),
		})
	}

	return targets
}

// readMACs reads the keys "macs" and "mac_mask", into as many descriptors as they need.
func readMACs(m document.Mapping) []psisi.Descriptor {
	const perDescriptor = psisi.MaxDescriptorData/len(mpe.MAC{}) - 1 // The mask takes the place of one.

	mask := document.Optional(m, "mac_mask", scalar.MAC, mpe.MAC{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF})

	var macs []mpe.MAC
	for _, v := range m.Get("macs").List(maxExtraTargets) {
		macs = append(macs, document.ParsedOr(v, scalar.MAC, mpe.MAC{}))
	}

	var targets []psisi.Descriptor
	for chunk := range slices.Chunk(macs, perDescriptor) {
		targets = append(targets, ipmac.TargetMAC{Mask: mask, Addresses: chunk})
	}

	return targets
}

func readMACRange(v document.Value) ipmac.TargetMACRange {
	m := v.Mapping("low", "high")
	checkpoint := v.Checkpoint()

	low := document.Required(m, "low", "02:00:00:00:00:00", scalar.MAC)
	high := document.Required(m, "high", "02:00:00:00:00:ff", scalar.MAC)

	if bytes.Compare(high[:], low[:]) < 0 && checkpoint.Clean() {
		m.Get("high").Failf("is below low")
	}

	return ipmac.TargetMACRange{Ranges: []ipmac.MACRange{{Low: low, High: high}}}
}

// readGenericLocations reads the generic streams that carry a stream's flows too.
func readGenericLocations(list document.Value, networkID uint16) []psisi.Descriptor {
	var locations []psisi.Descriptor
	parseSystem := scalar.Spelled[uint8](ipmac.ModulationSystems(), 0, 1, 2, 3, 4)

	for _, v := range list.List(maxExtraLocations) {
		m := v.Mapping("network_id", "system", "system_id", "stream_id")

		locations = append(locations, ipmac.GenericStreamLocation{
			NetworkID:            document.Optional(m, "network_id", scalar.ID, networkID),
			ModulationSystemType: document.Required(m, "system", "DVB-T2", parseSystem),
			ModulationSystemID:   document.Required(m, "system_id", "1", scalar.ID),
			PhysicalStreamID:     document.Required(m, "stream_id", "0", scalar.ID),
			Selector:             []byte{0}, // It has no selector_flags.
		})
	}

	return locations
}
