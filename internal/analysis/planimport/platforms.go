package planimport

import (
	"slices"
	"strconv"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
)

// addPlatforms keeps the order of the linkages, in which handsets may offer them.
func (b *builder) addPlatforms() {
	linkages := b.air.Linkages()
	rank := func(t terminal.INT) int {
		return slices.IndexFunc(linkages, func(l terminal.Linkage) bool { return l.ID == t.Platform })
	}
	seen := map[ipmac.PlatformID]bool{}
	for _, table := range slices.SortedStableFunc(slices.Values(b.air.INTs), func(x, y terminal.INT) int { return rank(x) - rank(y) }) {
		if !seen[table.Platform] {
			seen[table.Platform] = true
			b.addPlatform(b.root.child("platforms").item(""), table)
		}
	}
}

func (b *builder) addPlatform(platform *entry, table terminal.INT) {
	platform.add("id", "%v", table.Platform)
	for _, name := range psisi.Find[ipmac.PlatformName](table.Descriptors) {
		addName(platform.child("name"), name)
	}
	for _, name := range psisi.Find[ipmac.ProviderName](table.Descriptors) {
		addName(platform.child("provider"), ipmac.PlatformName(name))
	}
	if c := b.air.Component(table.PID); c != nil {
		carrier := platform.child("int")
		carrier.add("pid", "%v", table.PID)
		carrier.add("service_id", "%d", c.Service.Number)
		carrier.add("pmt_pid", "%v", c.Service.PID)
		if c.Service.Described != nil {
			carrier.add("name", "%s", quote(c.Service.Name().Name))
		}
	}
	if slices.ContainsFunc(table.Entries, func(e ipmac.Entry) bool { return len(psisi.Find[ipmac.TargetMask](e.Targets)) > 0 }) {
		platform.add("address_form", "mask")
	}
	for _, phone := range firstOf[psisi.Telephone](table.Descriptors) {
		platform.add("dial_up", "{country_prefix: %+q, international_area_code: %+q, operator_code: %+q, national_area_code: %+q, number: %+q, from_abroad: %v}",
			phone.CountryPrefix, phone.InternationalAreaCode, phone.OperatorCode, phone.NationalAreaCode, phone.CoreNumber, phone.ForeignAvailability)
	}
}

func addName(names *entry, name ipmac.PlatformName) {
	key := name.Language.String()
	if slices.ContainsFunc(name.Language[:], func(c byte) bool { return c|0x20 < 'a' || c|0x20 > 'z' }) {
		key = "und" // undetermined, in ISO 639-2
	}
	names.add(key, "%s", quote(name.Name))
}

// addTargets adds what an INT entry says beside its addresses.
func addTargets(stream *entry, e *ipmac.Entry) {
	for _, d := range e.Targets {
		switch d := d.(type) {
		case ipmac.TargetMAC:
			stream.child("targets").child("mac_mask").value = quote(d.Mask)
			for _, mac := range d.Addresses {
				stream.child("targets").child("macs").item("%s", quote(mac))
			}
		case ipmac.TargetMACRange:
			for _, r := range d.Ranges {
				stream.child("targets").child("mac_ranges").item("{low: %s, high: %s}", quote(r.Low), quote(r.High))
			}
		case ipmac.TargetSerialNumber:
			stream.child("targets").child("serial_numbers").item(`"% X"`, d.Serial)
		case ipmac.TargetSmartcard:
			stream.child("targets").child("smartcards").item(`{ca_system_id: 0x%08X, number: "% X"}`, d.SuperCASystemID, d.Data)
		}
	}
}

func addGenericLocations(stream *entry, e *ipmac.Entry) {
	for _, d := range psisi.Find[ipmac.GenericStreamLocation](e.Operational) {
		system := strconv.Itoa(int(d.ModulationSystemType))
		if names := ipmac.ModulationSystems(); int(d.ModulationSystemType) < len(names) {
			system = names[d.ModulationSystemType]
		}
		stream.child("generic_locations").item("{network_id: 0x%04X, system: %s, system_id: %d, stream_id: %d}", d.NetworkID, system, d.ModulationSystemID, d.PhysicalStreamID)
	}
}
