package mpefec

import (
	"bytes"
	"reflect"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/ts"
)

// The bytes follow table 45 of EN 301 192.
func TestSectionBytes(t *testing.T) {
	s := Section{190, 3, 63, mpe.RealTime{DeltaT: 200, TableBoundary: true, Address: 768}, []byte{0xAB}}
	if got, want := s.Append(nil), judge.Hex("78 B0 0E BE FF FF 03 3F 0C 88 03 00 AB"); !bytes.HasPrefix(got, want) || ts.CRC(got) != 0 {
		t.Errorf("got % X", got)
	}
}

func TestTSDuckSections(t *testing.T) {
	sections := slices.DeleteFunc(judge.Sections[ts.Section](t, judge.Recording(t, "tsduck-test/tables-185.bin")),
		func(s ts.Section) bool { return s.TableID() != TableID })
	for i, want := range []Section{
		{45, 0, 2, mpe.RealTime{DeltaT: 1234, TableBoundary: true, Address: 98765}, judge.Hex("01 23 45 67 89")},
		{45, 1, 2, mpe.RealTime{DeltaT: 2345, FrameBoundary: true, Address: 147}, judge.Hex("AB CD EF 01 23")},
		{45, 2, 2, mpe.RealTime{DeltaT: 852, TableBoundary: true, Address: 963}, judge.Hex("45 67 89 AB CD")},
	} {
		if got, err := Parse(sections[i]); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("section %d reads as %+v, %v", i, got, err)
		}
		// TSDuck sets private_indicator, which 9.9 says is 0.
		if got := want.Append(nil); !bytes.Equal(got[2:len(got)-4], sections[i][2:len(got)-4]) {
			t.Errorf("section %d is written as % X, not % X", i, got, sections[i])
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte{1, 2, 3, 4, 5})
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = Parse(data)
		raw := ts.Header{TableID: TableID, Extension: 0xFF, Version: 0x1F}.Append(nil, data[:min(len(data), mpe.MaxPayload)])
		if s, err := Parse(raw); err == nil && !bytes.Equal(s.Append(nil), raw) {
			t.Fatalf("% X is not written again as it was", raw)
		}
	})
}
