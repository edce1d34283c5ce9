package aac

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// fromBits returns the bytes of fields that are written in binary, with spaces between them.
func fromBits(text string) []byte {
	digits := strings.Join(strings.Fields(text), "")
	b := make([]byte, (len(digits)+7)/8)

	for i, digit := range digits {
		b[i/8] |= byte(digit-'0') << (7 - i%8)
	}

	return b
}

func TestParseConfig(t *testing.T) {
	// A summary has the name, the rates of the core and the output, the channels, the frame length and the level.
	cases := map[string]string{
		"00010 0011 0010 000":                          "AAC 48000 48000 2 1024 29",
		"00010 0100 0110 100":                          "AAC 44100 44100 6 960 2A",
		"00010 0000 0001 000":                          "AAC 96000 96000 1 1024 2B",
		"00001 0011 0010 000":                          "AAC 48000 48000 2 1024 FE",
		"00010 1111 000000001001110001000000 0001 000": "AAC 40000 40000 1 1024 29",

		// SBR and PS stand before the core's type, or after its configuration.
		"00101 0110 0010 0011 00010 000":                             "HE-AAC 24000 48000 2 1024 2C",
		"00101 0110 0110 0011 00010 000":                             "HE-AAC 24000 48000 6 1024 2E",
		"11101 0111 0001 0100 00010 000":                             "HE-AAC v2 22050 44100 2 1024 30",
		"00010 0110 0010 000 01010110111 00101 1 0011":               "HE-AAC 24000 48000 2 1024 2C",
		"00010 0110 0001 000 01010110111 00101 1 0011 10101001000 1": "HE-AAC v2 24000 48000 2 1024 30",
		"00010 0011 0010 000 01010110111 00101 0":                    "AAC 48000 48000 2 1024 29",

		// A program_config_element has a pair at the front, and a channel for low frequencies.
		"00010 0011 0000 000 0000 01 0011 0001 0000 0000 01 000 0000 000" +
			"1 0000 0000 00000 00000000": "AAC 48000 48000 3 1024 2A",
	}

	for fields, want := range cases {
		c, err := ParseConfig(fromBits(fields))
		got := fmt.Sprintf("%s %d %d %d %d %X",
			c.Name(), c.SampleRate, c.OutputRate, c.Channels, c.FrameLength, c.ProfileLevel())

		if err != nil || got != want || c.Bytes != string(fromBits(fields)) {
			t.Errorf("%s: got %v, want %v: %v", fields, got, want, err)
		}
	}
}

func TestBadConfigs(t *testing.T) {
	cases := []string{"", "00010 001", "00010 1101 0010 000", "00010 0011 1000 000", "00000 0011 0010 000"}

	for _, fields := range cases {
		if _, err := ParseConfig(fromBits(fields)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%q gives %v", fields, err)
		}
	}

	_, err := ParseConfig(fromBits("11111 000111 0011 0010 000"))
	if unsupported, ok := errors.AsType[*UnsupportedError](err); !ok || unsupported.Kind != "AAC-ELD" {
		t.Errorf("the object type 39 gives %v", err)
	}
}

type framing interface {
	Size(header []byte) (int, uint16)
	Unpack(units [][]byte, frame []byte) ([][]byte, Config, error)
}

// loas puts the header of an AudioSyncStream before the fields of an AudioMuxElement.
func loas(fields string) []byte {
	element := fromBits(fields)

	return append([]byte{0x56, 0xE0 | byte(len(element)>>8), byte(len(element))}, element...)
}

func TestFrames(t *testing.T) {
	const threeBytes = " 00000011 10101010 10111011 11001100"

	unit := judge.Hex("AABBCC")
	version0 := loas("0 0 1 000000 0000 000 00101 0110 0010 0011 00010 000 000 11111111 0 0" + threeBytes)

	cases := map[string]struct {
		framing framing
		frames  [][]byte
		config  string
		units   [][]byte
	}{
		"ADTS": {
			framing: new(ADTS),
			frames:  [][]byte{judge.Hex("FFF1 4C80 015F FC AABBCC")},
			config:  "1190",
			units:   [][]byte{unit},
		},
		"ADTS of MPEG-2 with a CRC and six channels": {
			framing: new(ADTS),
			frames:  [][]byte{judge.Hex("FFF8 5180 019F FC 1234 AABBCC")},
			config:  "1230",
			units:   [][]byte{unit},
		},
		"LATM with HE-AAC, and then a long unit without a configuration": {
			framing: new(LATM),
			frames:  [][]byte{version0, loas("1 11111111 00000001" + strings.Repeat("10101010", 256))},
			config:  "2B118800",
			units:   [][]byte{unit, bytes.Repeat([]byte{0xAA}, 256)},
		},
		"LATM of version 1 with two units, other data and a CRC": {
			framing: new(LATM),
			frames: [][]byte{loas("0 1 0 00 11111111 1 000001 0000 000 00 00100101 " +
				"00010 0110 0010 000 01010110111 00101 1 0011 000 11111111 1 00 00000000 1 01010101" +
				threeBytes + threeBytes)},
			config: "131056E598",
			units:  [][]byte{unit, unit},
		},
	}

	for name, c := range cases {
		var got [][]byte

		for _, frame := range c.frames {
			size, _ := c.framing.Size(frame)
			units, config, err := c.framing.Unpack(nil, frame)

			if size != len(frame) || err != nil || config.Bytes != string(judge.Hex(c.config)) {
				t.Errorf("%s: %d of %d bytes, with the configuration %X: %v", name, size, len(frame), config.Bytes, err)
			}

			for _, u := range units {
				got = append(got, bytes.Clone(u))
			}
		}

		if !slices.EqualFunc(got, c.units, bytes.Equal) {
			t.Errorf("%s: the units are %X", name, got)
		}
	}

	if _, _, err := new(LATM).Unpack(nil, loas("1"+threeBytes)); err != ErrNoConfig {
		t.Errorf("LATM without a configuration gives %v", err)
	}

	if _, _, err := new(LATM).Unpack(nil, version0[:len(version0)-1]); !errors.Is(err, ErrMalformed) {
		t.Errorf("LATM that is cut off gives %v", err)
	}

	for _, frame := range []string{"FFF1 4C80 015F FD AABBCC", "FFF1 4C00 015F FC AABBCC"} {
		if _, _, err := new(ADTS).Unpack(nil, judge.Hex(frame)); !errors.As(err, new(*UnsupportedError)) {
			t.Errorf("%s gives %v", frame, err)
		}
	}
}

func FuzzFrames(f *testing.F) {
	f.Add(judge.Hex("FFF1 4C80 015F FC AABBCC"))
	f.Add(loas("0 0 1 000000 0000 000 00010 0011 0010 000 000 11111111 0 0 00000001 10101010"))
	f.Add(judge.Hex("131056E598"))

	f.Fuzz(func(t *testing.T, data []byte) {
		if config, err := ParseConfig(data); err == nil && (config.SampleRate < 7350 || config.Channels == 0) {
			t.Fatalf("%+v is accepted", config)
		}

		if len(data) < HeaderSize {
			return
		}

		for _, framing := range []framing{new(ADTS), new(LATM)} {
			size, _ := framing.Size(data)
			if size == 0 || size > len(data) {
				continue
			}

			units, config, err := framing.Unpack(nil, data[:size])
			if err == nil && (len(units) == 0 || len(units[0]) == 0 || config.SampleRate == 0) {
				t.Fatalf("got %X with %+v", units, config)
			}
		}
	})
}
