package flute

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/raptor"
)

// The bytes are worked out from RFC 3451, 5.1; RFC 3926, 3.4 and 5.1; and RFC 5053, 3.
var packetCases = map[string]Packet{
	"10 10 03 00 00000000 0001 0002  0003 0004 AABB":               {TSI: 1, TOI: 2, Block: 3, Symbol: 4, Symbols: []byte{0xAA, 0xBB}},
	"10 13 03 01 00000000 FFFF 0002  0000 0009 AA":                 {TSI: 0xFFFF, TOI: 2, Scheme: Raptor, CloseSession: true, CloseObject: true, Symbol: 9, Symbols: []byte{0xAA}},
	"10 B0 05 00 00000000 000000010000 000000010001  0000 0000 AA": {TSI: 0x10000, TOI: 0x10001, Symbols: []byte{0xAA}},
	"10 10 09 00 00000000 0001 0000  C0 1FFFFF  C1 03 0000  40 04 000000000123 0000 0578 00002000  0000 0000 AA": {
		TSI: 1, Instance: 0xFFFFF, Encoding: Gzip, OTI: noCode(0x123, 1400), HasOTI: true, Symbols: []byte{0xAA}},
	"10 10 07 01 00000000 0001 0005  40 04 000100000000 0000 0400 0200 03 04  0000 0000 AA": {
		TSI: 1, TOI: 5, Scheme: Raptor, HasOTI: true, Symbols: []byte{0xAA},
		OTI: OTI{Scheme: Raptor, Layout: raptor.Layout{Length: 1 << 32, SymbolSize: 1024, Blocks: 512, SubBlocks: 3, Alignment: 4}}},
}

func TestPacketBytes(t *testing.T) {
	for text, want := range packetCases {
		if got := want.Append(nil); !bytes.Equal(got, judge.Hex(text)) {
			t.Errorf("wrote % X, want %s", got, text)
		}
		if got, err := ParsePacket(judge.Hex(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: read %+v, %v", text, got, err)
		}
	}
}

func TestOtherSendersHeaders(t *testing.T) {
	// A CCI of 64 bits, identifiers of 32, both times, and an extension that is not ours.
	p, err := ParsePacket(judge.Hex("14 AC 09 00 0102030405060708 00000007 00000008 11111111 22222222 02 02 000000000000  0001 0002 AA"))
	if err != nil || p.TSI != 7 || p.TOI != 8 || p.Block != 1 || p.Symbol != 2 || len(p.Symbols) != 1 {
		t.Errorf("%+v, %v", p, err)
	}
	for _, text := range []string{"", "20 10 03 00 00000000 0001 0002", "10 10 04 00 00000000 0001 0002", "10 10 02 00 00000000 0001 0002",
		"10 10 04 00 00000000 0001 0002 02 00 0000", "10 10 03 00 00000000 0001 0000 0000 0000 AA", "10 10 03 00 00000000 0001 0002 00"} {
		if _, err := ParsePacket(judge.Hex(text)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestInstanceIDsWrap(t *testing.T) {
	if last := InstanceID(1<<20 - 1); last.next() != 0 || !InstanceID(3).after(last) || last.after(3) || !InstanceID(9).after(3) || last.after(last) {
		t.Error("0 does not follow the last id")
	}
}

func TestNTPEra(t *testing.T) {
	era := time.Date(2036, time.February, 7, 6, 28, 16, 0, time.UTC)
	before, after := era.Add(-time.Minute), era.Add(time.Minute)
	if NTP(before) != 1<<32-60 || NTP(after) != 60 || !NTP(after).Near(before).Equal(after) || !NTP(before).Near(after).Equal(before) {
		t.Error(NTP(before), NTP(after))
	}
}

func TestFDTText(t *testing.T) {
	layout, _ := raptor.NewLayout(5000, 1024, 0)
	fdt := FDT{Expires: 4000000000, Entries: []Entry{
		{7, Description{Escape("a b/<ä&>%.txt"), "text/plain", "gzip", 9000, bytes.Repeat([]byte{0xFF}, 16), []string{"<g>"}, Cache{NoCache: true}}, OTI{Raptor, layout, 8192}},
	}}
	const want = `<?xml version="1.0" encoding="UTF-8"?>
<FDT-Instance xmlns="urn:dvb:ipdc:cdp:flute:fdt:2008" Expires="4000000000">
<File Content-Location="a%20b/%3C%C3%A4%26%3E%25.txt" TOI="7" Content-Length="9000" Transfer-Length="5000" Content-MD5="/////////////////////w==" ` +
		`Content-Type="text/plain" Content-Encoding="gzip" FEC-OTI-FEC-Encoding-ID="1" FEC-OTI-Maximum-Source-Block-Length="8192" FEC-OTI-Encoding-Symbol-Length="1024" ` +
		`FEC-OTI-Max-Number-of-Encoding-Symbols="65521" FEC-OTI-Scheme-Specific-Info="AAEBBA=="><Group>&lt;g&gt;</Group><Cache-Control><no-cache>true</no-cache></Cache-Control></File>
</FDT-Instance>
`
	if got := string(fdt.Marshal()); got != want {
		t.Errorf("got\n%s", got)
	}
	if got, err := ParseFDT([]byte(want)); err != nil || !reflect.DeepEqual(*got, fdt) {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestFilesInheritFromTheirInstance(t *testing.T) {
	const text = `<FDT-Instance Expires="1" Content-Type="a/b" FEC-OTI-Encoding-Symbol-Length="500" FEC-OTI-Maximum-Source-Block-Length="100"><File TOI="1" Content-Location="x" Content-Length="199497"/></FDT-Instance>`
	fdt, err := ParseFDT([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	e := fdt.Entries[0]
	if offset, k := e.OTI.Block(3); e.Type != "a/b" || e.OTI.SourceBlocks() != 4 || offset != 150_000 || k != 99 {
		t.Errorf("%+v", e)
	}
	for _, missing := range []string{`Expires="1"`, `TOI="1"`, `Content-Location="x"`, "</FDT-Instance>"} {
		if _, err := ParseFDT([]byte(strings.Replace(text, missing, "", 1))); !errors.Is(err, ErrMalformed) {
			t.Errorf("without %s: %v", missing, err)
		}
	}
}

func FuzzPacket(f *testing.F) {
	for text := range packetCases {
		f.Add(judge.Hex(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := ParsePacket(data)
		if err != nil || p.TOI > maxTSI {
			return
		}
		if again, err := ParsePacket(p.Append(nil)); err != nil || again.TSI != p.TSI || again.TOI != p.TOI || again.OTI != p.OTI || !bytes.Equal(again.Symbols, p.Symbols) {
			t.Errorf("%+v became %+v, %v", p, again, err)
		}
	})
}

func FuzzFDT(f *testing.F) {
	f.Add((&FDT{Entries: []Entry{{TOI: 1, Description: NewFile("a", "b/c", nil).Description, OTI: noCode(10, 4)}}}).Marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		fdt, err := ParseFDT(data)
		if err != nil {
			return
		}
		for _, e := range fdt.Entries {
			if a, err := NewAssembly(e.OTI, nil); e.TOI == 0 || err == nil && a.Whole() != (len(a.Missing()) == 0) {
				t.Errorf("%+v", e)
			}
		}
	})
}
