package psisi

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

// descriptorCases maps a descriptor's tag and data, without the length between them, to its typed form.
// Each encoding is worked out from the descriptor's syntax table.
var descriptorCases = map[string]Descriptor{
	"40 4E6574": NetworkName{Name: "Net"},

	"41 00650C FF0080": ServiceList{
		Services: []ListedService{{ID: 101, Type: 0x0C}, {ID: 0xFF00, Type: 0x80}},
	},

	"48 0C 0150 024E31": Service{Type: 0x0C, Provider: "P", Name: "N1"},

	"4A 0001 20FA 0000 0C 01": Linkage{
		TransportStreamID: 1,
		OriginalNetworkID: 0x20FA,
		Type:              0x0C,
		Data:              []byte{1},
	},

	"5F 12345678": PrivateDataSpecifier{Specifier: 0x12345678},

	"64 0005 07 025701 656E67 00": DataBroadcast{
		ID:           5,
		ComponentTag: 7,
		Selector:     MPEInfo{MACAddressRange: 2, MACIPMapping: true, MaxSectionsPerDatagram: 1}.Selector(),
		Language:     Code{'e', 'n', 'g'},
	},

	"77 BB 06 50": TimeSliceFEC{
		TimeSlicing:      true,
		MPEFEC:           ReedSolomon,
		FrameSize:        3,
		MaxBurstDuration: 6,
		MaxAverageRate:   5,
	},

	"77 18 FF 00": TimeSliceFEC{MaxBurstDuration: 0xFF},

	"57 E2 A4 92 31 32 33 3435": Telephone{
		ForeignAvailability:   true,
		ConnectionType:        2,
		CountryPrefix:         "1",
		InternationalAreaCode: "2",
		NationalAreaCode:      "3",
		CoreNumber:            "45",
	},

	"6C 0001 8000 4000 032064 08 02 0001FFFF 001002": CellList{
		Cells: []Cell{{
			ID:   1,
			Area: Area{Latitude: -32768, Longitude: 16384, LatitudeExtent: 50, LongitudeExtent: 100},
			Subcells: []Subcell{{
				Extension: 2,
				Area:      Area{Latitude: 1, Longitude: -1, LatitudeExtent: 1, LongitudeExtent: 2},
			}},
		}},
	},

	"6D 0001 03969440 05 02 00000001": CellFrequencyLink{
		Cells: []CellFrequency{{
			ID:          1,
			Frequency:   602e6,
			Transposers: []Transposer{{Extension: 2, Frequency: 10}},
		}},
	},

	"5A 03969440 13 40 12 FFFFFFFF": TerrestrialDelivery{
		Frequency: 602e6,
		Modulation: Modulation{
			Bandwidth:     Bandwidth8MHz,
			Mode:          Mode8k,
			Constellation: QAM16,
			GuardInterval: Guard1of8,
		},
		TimeSlicing: true,
		MPEFEC:      true,
	},

	"5A 03969440 6B B1 9D FFFFFFFF": TerrestrialDelivery{
		Frequency: 602e6,
		Modulation: Modulation{
			Bandwidth:          Bandwidth5MHz,
			Mode:               Mode4k,
			Constellation:      QAM64,
			CodeRateHP:         Rate2of3,
			CodeRateLP:         Rate7of8,
			GuardInterval:      Guard1of4,
			Hierarchy:          Alpha2,
			LowPriority:        true,
			InDepthInterleaver: true,
		},
		MPEFEC:         true,
		OtherFrequency: true,
	},
}

// rawFromHex reads a key of descriptorCases.
func rawFromHex(text string) Raw {
	b := judge.Hex(text)

	return Raw{Tag: b[0], Data: b[1:]}
}

func TestDescriptorBytes(t *testing.T) {
	for text, descriptor := range descriptorCases {
		raw := rawFromHex(text)

		if got := descriptor.Raw(); !reflect.DeepEqual(got, raw) {
			t.Errorf("%T is written as %02X % X, want %s", descriptor, got.Tag, got.Data, text)
		}

		if got, err := Decode(raw); err != nil || !reflect.DeepEqual(got, descriptor) {
			t.Errorf("%s reads as %+v, %v; want %+v", text, got, err, descriptor)
		}
	}
}

func TestShortDescriptorStaysRaw(t *testing.T) {
	raw := rawFromHex("77 BB")

	got, err := Decode(raw)
	if !errors.Is(err, ts.ErrMalformed) {
		t.Errorf("the error is %v, want %v", err, ts.ErrMalformed)
	}

	if !reflect.DeepEqual(got, raw) {
		t.Errorf("got %+v, want %+v", got, raw)
	}
}

// firstLoop returns the program_info of a PMT or the whole body of a transport stream description table,
// which is one descriptor loop. It returns nil for any other table.
func firstLoop(section ts.Section) []byte {
	const tableTSDT = 0x03

	switch section.TableID() {
	case TablePMT:
		length := int(section[10]&0x0F)<<8 | int(section[11])

		return section[12:][:length]
	case tableTSDT:
		return section[8 : len(section)-crcSize]
	default:
		return nil
	}
}

func TestTSDuckDescriptors(t *testing.T) {
	path := judge.Recording(t, "tsduck-test/tables-015.bin")

	decodeAndWriteAgain := func(raw Raw) (Descriptor, error) {
		d, err := Decode(raw)
		if err != nil {
			t.Errorf("% X cannot be read: %v", raw, err)
		}

		if !bytes.Equal(d.Raw().Data, raw.Data) {
			t.Errorf("% X is written again as % X", raw, d.Raw())
		}

		return d, err
	}

	var found []Descriptor

	for _, section := range judge.Sections[ts.Section](t, path) {
		list, err := ParseDescriptors(firstLoop(section), decodeAndWriteAgain)
		if err != nil {
			t.Fatal(err)
		}

		found = append(found, list...)
	}

	readByTSDuck := []Descriptor{
		TimeSliceFEC{
			TimeSlicing:      true,
			MPEFEC:           ReedSolomon,
			FrameSize:        2,
			MaxBurstDuration: 0x45,
			MaxAverageRate:   8,
		},
		TimeSliceFEC{
			FrameSize:        3,
			MaxBurstDuration: 0x67,
			MaxAverageRate:   3,
			ID:               9,
			Selector:         judge.Hex("01 23 45 67 89"),
		},
		Telephone{
			ConnectionType:        0x1E,
			CountryPrefix:         "12",
			InternationalAreaCode: "456-789",
			OperatorCode:          "1",
			NationalAreaCode:      "234",
			CoreNumber:            "567 789 0123",
		},
		CellFrequencyLink{Cells: []CellFrequency{
			{
				ID:          0x1234,
				Frequency:   1_234_456_780,
				Transposers: []Transposer{{Extension: 0xAB, Frequency: 12_345_678_910}},
			},
			{ID: 0x5678, Frequency: 9_876_543_210},
			{
				ID:        0x9ABC,
				Frequency: 234_567_890,
				Transposers: []Transposer{
					{Extension: 0xCD, Frequency: 876_650},
					{Extension: 0xEF, Frequency: 654_654_120},
				},
			},
		}},
	}

	for _, want := range readByTSDuck {
		isWanted := func(d Descriptor) bool { return reflect.DeepEqual(d, want) }

		if !slices.ContainsFunc(found, isWanted) {
			t.Errorf("TSDuck also reads %+v", want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for text := range descriptorCases {
		raw := rawFromHex(text)
		f.Add(raw.Tag, raw.Data)
	}

	f.Fuzz(func(t *testing.T, tag byte, data []byte) {
		d, firstErr := Decode(Raw{Tag: tag, Data: data[:min(len(data), MaxDescriptorData)]})

		_, secondErr := Decode(d.Raw())
		if firstErr == nil && secondErr != nil {
			t.Fatalf("%+v cannot be read again: %v", d, secondErr)
		}
	})
}
