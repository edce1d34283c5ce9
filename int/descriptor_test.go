package ipmac

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

func mac(text string) mpe.MAC {
	return mpe.MAC(judge.Hex(text))
}

// everyDescriptor is TSDuck's reading of the INT in its own test of all descriptors.
var everyDescriptor = &Table{
	Platform: 0x123456,
	Action:   ActionLocate,
	Descriptors: []psisi.Descriptor{
		// Targets by IPv4 address.
		TargetMask{Mask: address("12.34.56.78")},
		TargetMask{
			Mask:      address("12.34.56.78"),
			Addresses: []netip.Addr{address("1.2.3.4"), address("54.124.12.78")},
		},
		TargetSlash{},
		TargetSlash{Prefixes: []netip.Prefix{prefix("1.2.3.4/16"), prefix("5.6.7.8/24")}},
		TargetSourceSlash{},
		TargetSourceSlash{Flows: []Flow{
			{Source: prefix("1.2.3.4/8"), Destination: prefix("5.6.7.8/16")},
			{Source: prefix("45.85.35.14/24"), Destination: prefix("123.124.178.1/25")},
		}},

		// Targets by IPv6 address.
		TargetMask{Mask: address("ffff:ffff:ff00::")},
		TargetMask{
			Mask:      address("ffff:f0::"),
			Addresses: []netip.Addr{address("fe80::93a3:dea0:2108:b81e"), address("fe80::ba3:a0:8:be")},
		},
		TargetSlash{IPv6: true},
		TargetSlash{
			IPv6:     true,
			Prefixes: []netip.Prefix{prefix("1:2:3:4:5:6:7:8/72"), prefix("fe80::93a3:dea0:2108:b81e/128")},
		},
		TargetSourceSlash{IPv6: true},
		TargetSourceSlash{IPv6: true, Flows: []Flow{
			{Source: prefix("41:252:53:48:95:996:a7:ced8/8"), Destination: prefix("fe80::93a3:dea0:2108:b81e/16")},
			{Source: prefix("fe80::ba3:a0:8:be/128"), Destination: prefix("::1/64")},
		}},

		// Targets by device.
		TargetMAC{Mask: mac("01A3E4BA4574"), Addresses: []mpe.MAC{mac("ABCDEF012345")}},
		TargetMACRange{Ranges: []MACRange{{Low: mac("127865325932"), High: mac("784454549887")}}},
		TargetSerialNumber{},
		TargetSerialNumber{Serial: judge.Hex("12345678")},
		TargetSmartcard{SuperCASystemID: 0x98765432},
		TargetSmartcard{SuperCASystemID: 0x12345678, Data: judge.Hex("45 89 32 84 21 54")},

		// Locations, names and access modes.
		GenericStreamLocation{NetworkID: 0x1234, ModulationSystemType: 1},
		GenericStreamLocation{
			NetworkID:            0x1234,
			ModulationSystemType: 0xAB,
			ModulationSystemID:   0x7894,
			PhysicalStreamID:     0x4568,
			Selector:             judge.Hex("12345678"),
		},
		PlatformName{Language: psisi.Code{'f', 'o', 'o'}, Name: "Bar Text"},
		ProviderName{Language: psisi.Code{'b', 'a', 'r'}, Name: "Provider Name"},
		StreamLocation{
			NetworkID:         0x1234,
			OriginalNetworkID: 0x5678,
			TransportStreamID: 0x9ABC,
			ServiceID:         0x6543,
			ComponentTag:      0x21,
		},
		ISPAccessMode{Mode: DialUp},
		ISPAccessMode{Mode: 0xBC},
	},
}

func TestEveryDescriptorAsTSDuckHasIt(t *testing.T) {
	recording := judge.Recording(t, "tsduck-test/tables-022.bin")

	sections := judge.Sections[ts.Section](t, recording)
	index := slices.IndexFunc(sections, func(s ts.Section) bool { return s.TableID() == TableID })

	checkReadsAndWrites(t, sections[index], everyDescriptor)
}
