package mip

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// everyFunction is worked out from tables 7 to 14 of TS 101 191.
const everyFunction = `
	000B 12  00 04 FF9C  01 05 FFFF06  02 04 0276  03 05 01AB FF
	FFFF 15  00 04 7FFF  01 05 800000  04 05 1234 80  06 03 01  02 04 FFFF
	0000 15  00 04 8000  01 05 7FFFFF  04 05 0007 00  06 03 00  05 04 04 06`

// withAddressing returns the bytes of a MIP before its CRC, given its individual addressing in hex.
func withAddressing(text string) []byte {
	addressing := judge.Hex(text)

	head := judge.Hex("47 6015 10  00 00 0000 0000 000000 000000  00 06 00 00  00")
	head[5] = byte(19 + len(addressing))
	head[20] = byte(len(addressing))

	return append(head, addressing...)
}

func TestBytesOfTheFunctions(t *testing.T) {
	transmitters := []Transmitter{
		{ID: 11, Functions: []Function{
			TimeOffset(-10 * time.Microsecond), FrequencyOffset(-250), Power(630), PrivateData([]byte{1, 0xAB, 0xFF}),
		}},
		{ID: 0xFFFF, Functions: []Function{
			TimeOffset(MaxTimeOffset), FrequencyOffset(MinFrequencyOffset), CellID(0x1234, true),
			Bandwidth5MHz(true), Power(MaxPower),
		}},
		{ID: All, Functions: []Function{
			TimeOffset(MinTimeOffset), FrequencyOffset(MaxFrequencyOffset), CellID(7, false),
			Bandwidth5MHz(false), Enable([]Tag{TagCellID, TagBandwidth}),
		}},
	}
	want := sealed(withAddressing(everyFunction))

	var packet ts.Packet
	(&MIP{Transmitters: transmitters}).Put(&packet, 0)

	if packet != *want {
		t.Errorf("the packet is\n% X, want\n% X", packet, *want)
	}

	const wantText = "[{id 11, time_offset -10 µs, frequency_offset -250 Hz, power 63.0 dBm, private_data 01 AB FF} " +
		"{id 65535, time_offset 3276.7 µs, frequency_offset -8388608 Hz, cell_id 4660 once enabled, " +
		"bandwidth 5 MHz once enabled, power 6553.5 dBm} " +
		"{id all, time_offset -3276.8 µs, frequency_offset 8388607 Hz, cell_id 7, bandwidth 5 MHz, " +
		"enable cell_id, bandwidth}]"

	if m, err := Parse(want); fmt.Sprint(m.Transmitters) != wantText || err != nil {
		t.Errorf("it reads as %v, %v", m.Transmitters, err)
	}
}

func TestMalformedFunctions(t *testing.T) {
	for addressing, want := range map[string]string{
		"0001 04  00 02 FF9C":   "transmitter 1: the function time_offset has the function_length 2, and needs 4",
		"0001 05  02 05 000000": "power has the function_length 5, and needs 4",
		"0001 04  04 05 0001":   "cell_id has the function_length 5, and its loop allows 2 to 4",
		"0001 02  03 00":        "private_data has the function_length 0",
		"0001 03  70 04 00":     "0x70 has the function_length 4",
		"0001 04  06 03 00  05": "ends inside the header of a function",
		"0001 05  00 04 0000":   "goes beyond individual_addressing_length",
		"0001 03  06 03 00  00": "goes beyond individual_addressing_length",
	} {
		if _, err := Parse(sealed(withAddressing(addressing))); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: the error is %v, want %q", addressing, err, want)
		}
	}
}

func TestReservedValuesAreNotMalformed(t *testing.T) {
	const want = "[{id 1, 0x70 AA, bandwidth the reserved code 3, enable 0x70}]"

	m, err := Parse(sealed(withAddressing("0001 09  70 03 AA  06 03 06  05 03 70")))
	if fmt.Sprint(m.Transmitters) != want || err != nil {
		t.Errorf("got %v, %v; want %s", m.Transmitters, err, want)
	}
}

func TestTurnsCarryEveryTransmitter(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		bandwidth := rapid.SampledFrom([]psisi.Bandwidth{psisi.Bandwidth5MHz, psisi.Bandwidth8MHz}).Draw(t, "bandwidth")
		implied := Implied(nil, bandwidth)
		sizes := rapid.SliceOfN(rapid.IntRange(1, Room(implied)-5), 0, 30).Draw(t, "private bytes")

		var sent, heard []Transmitter
		for i, size := range sizes {
			sent = append(sent, Transmitter{ID: TransmitterID(i + 1), Functions: []Function{
				PrivateData(sample.Noise(uint64(i), size)),
			}})
		}

		for _, turn := range Turns(sent, bandwidth) {
			var packet ts.Packet
			(&MIP{Transmitters: turn}).Put(&packet, 0)

			m, err := Parse(&packet)
			if err != nil || fmt.Sprint(m.Transmitters[:len(implied)]) != fmt.Sprint(implied) {
				t.Fatalf("a turn reads as %v, %v", m.Transmitters, err)
			}

			heard = append(heard, m.Transmitters[len(implied):]...)
		}

		if fmt.Sprint(heard) != fmt.Sprint(sent) {
			t.Fatalf("the turns carry %v", heard)
		}
	})
}

func TestSettingsKeepTheLatestOfEachFunction(t *testing.T) {
	const want = "[{id 1, time_offset 1 µs, power 0.2 dBm} {id 2, power 0.3 dBm}]"

	settings := Settings{}
	settings.Update([]Transmitter{{ID: 2, Functions: []Function{Power(3)}}, {ID: 1, Functions: []Function{Power(1)}}})
	settings.Update([]Transmitter{{ID: 1, Functions: []Function{Power(2)}}, {ID: 3}})
	settings.Update([]Transmitter{{ID: 1, Functions: []Function{TimeOffset(time.Microsecond)}}})

	if got := fmt.Sprint(settings.Sorted()); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func FuzzAddressing(f *testing.F) {
	f.Add(judge.Hex(everyFunction))

	f.Fuzz(func(t *testing.T, addressing []byte) {
		transmitters, err := readAddressing(addressing)
		if err != nil {
			return
		}

		if again := appendAddressing(nil, transmitters); !bytes.Equal(again, addressing) {
			t.Errorf("% X became % X", addressing, again)
		}

		settings := Settings{}
		settings.Update(transmitters)

		if text := fmt.Sprint(settings.Sorted()); strings.Contains(text, "PANIC") {
			t.Errorf("% X is spelled %s", addressing, text)
		}
	})
}
