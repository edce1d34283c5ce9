package psisi

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

// Each encoding is worked out from the descriptor's syntax table.
var descriptorCases = map[string]Descriptor{
	"40 4E6574":                   NetworkName{"Net"},
	"41 00650C FF0080":            ServiceList{[]ListedService{{101, 0x0C}, {0xFF00, 0x80}}},
	"48 0C 0150 024E31":           Service{0x0C, "P", "N1"},
	"4A 0001 20FA 0000 0C 01":     Linkage{1, 0x20FA, 0, 0x0C, []byte{1}},
	"5F 12345678":                 PrivateDataSpecifier{0x12345678},
	"64 0005 07 025701 656E67 00": DataBroadcast{5, 7, MPEInfo{2, true, false, 1}.Selector(), Code{'e', 'n', 'g'}, ""},
	"77 BB 06 50":                 TimeSliceFEC{true, ReedSolomon, 3, 6, 5, 0, nil},
	"77 18 FF 00":                 TimeSliceFEC{MaxBurstDuration: 0xFF},
	"57 E2 A4 92 31 32 33 3435":   Telephone{true, 2, "1", "2", "", "3", "45"},
	"6C 0001 8000 4000 032064 08 02 0001FFFF 001002": CellList{[]Cell{{1, Area{-32768, 16384, 50, 100}, []Subcell{{2, Area{1, -1, 1, 2}}}}}},
	"6D 0001 03969440 05 02 00000001":                CellFrequencyLink{[]CellFrequency{{1, 602e6, []Transposer{{2, 10}}}}},
	"5A 03969440 13 40 12 FFFFFFFF": TerrestrialDelivery{602e6,
		Modulation{Bandwidth: Bandwidth8MHz, Mode: Mode8k, Constellation: QAM16, GuardInterval: Guard1of8}, true, true, false},
	"5A 03969440 6B B1 9D FFFFFFFF": TerrestrialDelivery{602e6,
		Modulation{Bandwidth5MHz, Mode4k, QAM64, Rate2of3, Rate7of8, Guard1of4, Alpha2, true, true}, false, true, true},
}

func TestDescriptorBytes(t *testing.T) {
	for text, d := range descriptorCases {
		want := Raw{judge.Hex(text)[0], judge.Hex(text)[1:]}
		if got := d.Raw(); !reflect.DeepEqual(got, want) {
			t.Errorf("%T is written as %02X % X, want %s", d, got.Tag, got.Data, text)
		}
		if got, err := Decode(want); err != nil || !reflect.DeepEqual(got, d) {
			t.Errorf("%s reads as %+v, %v", text, got, err)
		}
	}
	if d, err := Decode(Raw{0x77, []byte{0xBB}}); !errors.Is(err, ts.ErrMalformed) || d.Raw().Data[0] != 0xBB {
		t.Errorf("a short descriptor gives %+v, %v", d, err)
	}
}

func TestTSDuckDescriptors(t *testing.T) {
	var found []Descriptor
	for _, s := range judge.Sections[ts.Section](t, judge.Recording(t, "tsduck-test/tables-015.bin")) {
		var loop []byte
		switch s.TableID() {
		case TablePMT:
			loop = s[12:][:int(s[10]&0x0F)<<8|int(s[11])]
		case 0x03: // the TSDT is one descriptor loop
			loop = s[8 : len(s)-4]
		}
		list, err := ParseDescriptors(loop, func(raw Raw) (Descriptor, error) {
			d, err := Decode(raw)
			if err != nil || !bytes.Equal(d.Raw().Data, raw.Data) {
				t.Errorf("% X is written again as % X, %v", raw, d.Raw(), err)
			}
			return d, err
		})
		if found = append(found, list...); err != nil {
			t.Fatal(err)
		}
	}
	for _, want := range []Descriptor{
		TimeSliceFEC{true, ReedSolomon, 2, 0x45, 8, 0, nil},
		TimeSliceFEC{false, 0, 3, 0x67, 3, 9, judge.Hex("01 23 45 67 89")},
		Telephone{false, 0x1E, "12", "456-789", "1", "234", "567 789 0123"},
		CellFrequencyLink{[]CellFrequency{
			{0x1234, 1_234_456_780, []Transposer{{0xAB, 12_345_678_910}}},
			{0x5678, 9_876_543_210, nil},
			{0x9ABC, 234_567_890, []Transposer{{0xCD, 876_650}, {0xEF, 654_654_120}}},
		}},
	} {
		if !slices.ContainsFunc(found, func(d Descriptor) bool { return reflect.DeepEqual(d, want) }) {
			t.Errorf("TSDuck also reads %+v", want)
		}
	}
}

func TestTimeSliceCodes(t *testing.T) {
	for d, want := range map[time.Duration]BurstDuration{20 * time.Millisecond: 0, 20*time.Millisecond + 1: 1, 5120 * time.Millisecond: 255} {
		if got, ok := BurstDurationFor(d); !ok || got != want {
			t.Errorf("%v is coded as %d", d, got)
		}
	}
	for rate, want := range map[ts.BitRate]AverageRate{1: 0, 16_000: 0, 16_001: 1, 2_048_000: 7} {
		if got, ok := AverageRateFor(rate); !ok || got != want {
			t.Errorf("%v is coded as %d", rate, got)
		}
	}
	_, long := BurstDurationFor(5120*time.Millisecond + 1)
	if _, fast := AverageRateFor(2_048_001); long || fast {
		t.Error("a value beyond the last code was coded")
	}
}

func FuzzDecode(f *testing.F) {
	for text := range descriptorCases {
		f.Add(judge.Hex(text)[0], judge.Hex(text)[1:])
	}
	f.Fuzz(func(t *testing.T, tag byte, data []byte) {
		d, err := Decode(Raw{tag, data[:min(len(data), MaxDescriptorData)]})
		if _, again := Decode(d.Raw()); err == nil && again != nil {
			t.Fatalf("%+v cannot be read again: %v", d, again)
		}
	})
}
