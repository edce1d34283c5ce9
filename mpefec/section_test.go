package mpefec

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/ts"
)

// The bytes follow table 45 of EN 301 192.
func TestSectionBytes(t *testing.T) {
	section := Section{
		PaddingColumns: 190,
		Column:         3,
		LastColumn:     63,
		RealTime:       mpe.RealTime{DeltaT: 200, TableBoundary: true, Address: 768},
		Parity:         []byte{0xAB},
	}
	want := judge.Hex("78 B0 0E BE FF FF 03 3F 0C 88 03 00 AB")

	got := section.Append(nil)
	if !bytes.HasPrefix(got, want) {
		t.Errorf("got % X, want % X and a CRC", got, want)
	}

	if ts.CRC(got) != 0 {
		t.Errorf("the CRC of % X is wrong", got)
	}
}

func TestTSDuckSections(t *testing.T) {
	path := judge.Recording(t, "tsduck-test/tables-185.bin")

	var recorded []ts.Section

	for _, raw := range judge.Sections[ts.Section](t, path) {
		if raw.TableID() == TableID {
			recorded = append(recorded, raw)
		}
	}

	sections := []Section{
		{
			PaddingColumns: 45,
			Column:         0,
			LastColumn:     2,
			RealTime:       mpe.RealTime{DeltaT: 1234, TableBoundary: true, Address: 98765},
			Parity:         judge.Hex("01 23 45 67 89"),
		},
		{
			PaddingColumns: 45,
			Column:         1,
			LastColumn:     2,
			RealTime:       mpe.RealTime{DeltaT: 2345, FrameBoundary: true, Address: 147},
			Parity:         judge.Hex("AB CD EF 01 23"),
		},
		{
			PaddingColumns: 45,
			Column:         2,
			LastColumn:     2,
			RealTime:       mpe.RealTime{DeltaT: 852, TableBoundary: true, Address: 963},
			Parity:         judge.Hex("45 67 89 AB CD"),
		},
	}

	for i, want := range sections {
		if got, err := Parse(recorded[i]); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("section %d reads as %+v, %v; want %+v", i, got, err, want)
		}

		// TSDuck sets private_indicator, which 9.9 says is 0. That bit's byte and the CRC thus differ.
		written := want.Append(nil)
		end := len(written) - crcSize

		if !bytes.Equal(written[2:end], recorded[i][2:end]) {
			t.Errorf("section %d is written as % X, want % X", i, written, recorded[i])
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte{1, 2, 3, 4, 5})

	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = Parse(data)

		// As the body of a section with a good CRC, the data gets past the first checks.
		header := ts.Header{TableID: TableID, Extension: 0xFF, Version: 0x1F}
		raw := header.Append(nil, data[:min(len(data), mpe.MaxPayload)])

		section, err := Parse(raw)
		if err == nil && !bytes.Equal(section.Append(nil), raw) {
			t.Fatalf("% X is not written again as it was", raw)
		}
	})
}
