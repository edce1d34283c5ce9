package flute

import (
	"bytes"
	"errors"
	"reflect"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/raptor"
)

// The bytes are worked out from RFC 3451, 5.1; RFC 3926, 3.4 and 5.1; and RFC 5053, 3.
var packetCases = map[string]struct {
	hex    string
	packet Packet
}{
	"short identifiers": {
		hex:    "10 10 03 00 00000000 0001 0002  0003 0004 AABB",
		packet: Packet{TSI: 1, TOI: 2, Block: 3, Symbol: 4, Symbols: []byte{0xAA, 0xBB}},
	},
	"closing": {
		hex: "10 13 03 01 00000000 FFFF 0002  0000 0009 AA",
		packet: Packet{
			TSI:          0xFFFF,
			TOI:          2,
			Scheme:       Raptor,
			CloseSession: true,
			CloseObject:  true,
			Symbol:       9,
			Symbols:      []byte{0xAA},
		},
	},
	"long identifiers": {
		hex:    "10 B0 05 00 00000000 000000010000 000000010001  0000 0000 AA",
		packet: Packet{TSI: 0x10000, TOI: 0x10001, Symbols: []byte{0xAA}},
	},
	"a TOI of 32 bits": {
		hex:    "10 A0 04 00 00000000 00000007 80000001  0000 0000 AA",
		packet: Packet{TSI: 7, TOI: 0x80000001, Symbols: []byte{0xAA}},
	},
	"a compressed FDT instance": {
		hex: `10 10 09 00 00000000 0001 0000
			C0 1FFFFF  C1 03 0000  40 04 000000000123 0000 0578 00002000
			0000 0000 AA`,
		packet: Packet{
			TSI:      1,
			Instance: 0xFFFFF,
			Encoding: Gzip,
			OTI:      noCodeOTI(0x123, 1400),
			HasOTI:   true,
			Symbols:  []byte{0xAA},
		},
	},
	"EXT_FTI of Raptor": {
		hex: "10 10 07 01 00000000 0001 0005  40 04 000100000000 0000 0400 0200 03 04  0000 0000 AA",
		packet: Packet{
			TSI:    1,
			TOI:    5,
			Scheme: Raptor,
			OTI: OTI{
				Scheme: Raptor,
				Layout: raptor.Layout{Length: 1 << 32, SymbolSize: 1024, Blocks: 512, SubBlocks: 3, Alignment: 4},
			},
			HasOTI:  true,
			Symbols: []byte{0xAA},
		},
	},
}

func TestPacketBytes(t *testing.T) {
	for name, c := range packetCases {
		data := judge.Hex(c.hex)

		if got := c.packet.Append(nil); !bytes.Equal(got, data) {
			t.Errorf("%s: wrote % X, want % X", name, got, data)
		}

		got, err := ParsePacket(data)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if !reflect.DeepEqual(got, c.packet) {
			t.Errorf("%s: read %+v, want %+v", name, got, c.packet)
		}
	}
}

func TestOtherSendersHeaders(t *testing.T) {
	// A CCI of 64 bits, identifiers of 32, both times, and an extension that is not ours.
	got, err := ParsePacket(judge.Hex(`
		14 AC 09 00 0102030405060708 00000007 00000008 11111111 22222222 02 02 000000000000
		0001 0002 AA`))
	if err != nil {
		t.Fatal(err)
	}

	want := Packet{TSI: 7, TOI: 8, Block: 1, Symbol: 2, Symbols: []byte{0xAA}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("read %+v, want %+v", got, want)
	}
}

func TestMalformedPacketsAreRefused(t *testing.T) {
	cases := map[string]string{
		"empty":                           "",
		"LCT version 2":                   "20 10 03 00 00000000 0001 0002",
		"a header longer than the packet": "10 10 04 00 00000000 0001 0002",
		"a header without identifiers":    "10 10 02 00 00000000 0001 0002",
		"an extension of no length":       "10 10 04 00 00000000 0001 0002 02 00 0000",
		"TOI 0 without EXT_FDT":           "10 10 03 00 00000000 0001 0000 0000 0000 AA",
		"a part of an FEC payload id":     "10 10 03 00 00000000 0001 0002 00",
	}

	for name, hex := range cases {
		if _, err := ParsePacket(judge.Hex(hex)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: got %v, want %v", name, err, ErrMalformed)
		}
	}
}

func FuzzPacket(f *testing.F) {
	for _, c := range packetCases {
		f.Add(judge.Hex(c.hex))
	}

	f.Fuzz(func(t *testing.T, data []byte) {
		packet, err := ParsePacket(data)
		if err != nil || packet.TOI > maxIdentifier {
			return
		}

		again, err := ParsePacket(packet.Append(nil))
		if err != nil {
			t.Fatalf("%+v cannot be written and read again: %v", packet, err)
		}

		if again.TSI != packet.TSI || again.TOI != packet.TOI {
			t.Errorf("TSI %d and TOI %d became %d and %d", packet.TSI, packet.TOI, again.TSI, again.TOI)
		}

		if again.OTI != packet.OTI {
			t.Errorf("the OTI %+v became %+v", packet.OTI, again.OTI)
		}

		if !bytes.Equal(again.Symbols, packet.Symbols) {
			t.Errorf("the symbols % X became % X", packet.Symbols, again.Symbols)
		}
	})
}
