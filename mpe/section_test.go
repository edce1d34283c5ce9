package mpe

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

// The bytes follow tables 3 and 46 and figures 1 and 20 of EN 301 192.
func TestSectionBytes(t *testing.T) {
	sliced := Section{MAC: MAC{1, 2, 3, 4, 5, 6}, Payload: []byte{0x45}}
	sliced.SetRealTime(RealTime{DeltaT: 0xC01, FrameBoundary: true, Address: 0x2ABCD})

	cases := map[string]struct {
		section Section
		want    string // without the CRC
	}{
		"plain": {
			section: Section{MAC: MAC{1, 2, 3, 4, 5, 6}, Payload: []byte{0x45, 0}},
			want:    "3E B0 0F 06 05 C1 00 00 04 03 02 01 45 00",
		},
		"flags and numbers": {
			section: Section{Scrambling: 0b1001, LLCSNAP: true, Number: 1, Last: 2, Payload: []byte{0xAA}},
			want:    "3E B0 0E 00 00 E7 01 02 00 00 00 00 AA",
		},
		"real-time parameters": {
			section: sliced,
			want:    "3E B0 0E 06 05 C1 00 00 C0 16 AB CD 45",
		},
	}

	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			raw := c.section.Append(nil)
			if !bytes.Equal(raw[:len(raw)-crcSize], judge.Hex(c.want)) {
				t.Errorf("written as % X, want %s and a CRC", raw, c.want)
			}

			if got, err := Parse(raw); err != nil || !reflect.DeepEqual(got, c.section) {
				t.Errorf("read as %+v, %v; want %+v", got, err, c.section)
			}

			raw[HeaderSize] ^= 1

			if _, err := Parse(raw); !errors.Is(err, ts.ErrCRC) {
				t.Errorf("a wrong bit gives %v, want %v", err, ts.ErrCRC)
			}
		})
	}
}

func TestOtherMakersSections(t *testing.T) {
	path := judge.Recording(t, "tsduck-test/mpe.ts")

	const (
		mpePID       = 0x3E9
		wantSections = 660
	)

	var payloads []string // of UDP, in hexadecimal

	read := func(raw ts.Section, _ int64) {
		section, err := Parse(raw)
		if err != nil {
			t.Fatalf("section %d: %v", len(payloads), err)
		}

		if !bytes.Equal(section.Append(nil), raw) {
			t.Fatalf("section %d is not written again as it was", len(payloads))
		}

		udp := inet.Segment(section.Payload)
		payloads = append(payloads, hex.EncodeToString(udp[inet.UDPHeaderSize:]))
	}

	var assembler ts.Assembler

	for data := range slices.Chunk(judge.ReadFile(t, path), ts.PacketSize) {
		if packet := (*ts.Packet)(data); packet.PID() == mpePID {
			assembler.Push(packet, 0, read)
		}
	}

	if len(payloads) != wantSections {
		t.Errorf("got %d sections, want %d", len(payloads), wantSections)
	}

	t.Run("tshark reads the same payloads", func(t *testing.T) {
		judge.Need(t, "tshark")

		rows := judge.Tshark(t, path, "udp", []string{"udp.payload"}, "-d", "udp.port==0-65535,data")

		var want []string
		for _, row := range rows {
			want = append(want, strings.Split(row[0], ",")...)
		}

		if !slices.Equal(payloads, want) {
			t.Errorf("%d payloads differ from tshark's %d", len(payloads), len(want))
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte{1, 2, 3, 4, 0x45})

	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = Parse(data)
		_, _ = StripLLCSNAP(data)

		// As the body of a section with a good CRC, the data gets past the first checks.
		body := data[:min(len(data), MaxPayload)]
		raw := ts.Header{TableID: TableID}.Append(nil, body)

		section, err := Parse(raw)
		if err == nil && !bytes.Equal(section.Append(nil), raw) {
			t.Fatalf("% X is not written again as it was", raw)
		}
	})
}
