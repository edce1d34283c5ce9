package mpe

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"reflect"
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
	for want, s := range map[string]Section{
		"3E B0 0F 06 05 C1 00 00 04 03 02 01 45 00": {MAC: MAC{1, 2, 3, 4, 5, 6}, Payload: []byte{0x45, 0}},
		"3E B0 0E 00 00 E7 01 02 00 00 00 00 AA":    {Scrambling: 0b1001, LLCSNAP: true, Number: 1, Last: 2, Payload: []byte{0xAA}},
		"3E B0 0E 06 05 C1 00 00 C0 16 AB CD 45":    sliced,
	} {
		got := s.Append(nil)
		if !bytes.Equal(got[:len(got)-4], judge.Hex(want)) {
			t.Errorf("got % X, want %s", got, want)
		}
		if back, err := Parse(got); err != nil || !reflect.DeepEqual(back, s) {
			t.Errorf("%s reads as %+v, %v", want, back, err)
		}
		got[HeaderSize] ^= 1
		if _, err := Parse(got); !errors.Is(err, ts.ErrCRC) {
			t.Errorf("with a wrong bit: %v", err)
		}
	}
}

func TestMACFor(t *testing.T) {
	for address, want := range map[string]string{
		"239.129.2.3":     "01:00:5e:01:02:03",
		"ff15::1234:5678": "33:33:12:34:56:78",
		"192.0.2.1":       "ff:ff:ff:ff:ff:ff",
	} {
		if got := MACFor(netip.MustParseAddr(address)).String(); got != want {
			t.Errorf("%s maps to %s, want %s", address, got, want)
		}
	}
}

func TestLLCSNAP(t *testing.T) {
	for _, want := range []string{"AA AA 03 00 00 00 08 00 45", "AA AA 03 00 00 00 86 DD 60"} {
		payload := judge.Hex(want)
		datagram, err := StripLLCSNAP(payload)
		if got := AppendLLCSNAP(nil, payload[8:]); err != nil || len(datagram) != 1 || !bytes.Equal(got, payload) {
			t.Errorf("got % X and % X, %v; want %s", got, datagram, err, want)
		}
	}
	if _, err := StripLLCSNAP(judge.Hex("AA AA 03 00 00 00 08 06 00")); !errors.Is(err, ts.ErrUnsupported) {
		t.Errorf("ARP: %v", err)
	}
}

func TestOtherMakersSections(t *testing.T) {
	judge.Need(t, "tshark")

	path := judge.Recording(t, "tsduck-test/mpe.ts")
	var assembler ts.Assembler
	var got []string
	for data := judge.ReadFile(t, path); len(data) > 0; data = data[ts.PacketSize:] {
		if packet := (*ts.Packet)(data); packet.PID() == 0x3E9 {
			assembler.Push(packet, 0, func(raw ts.Section, _ int64) {
				s, err := Parse(raw)
				if err != nil || !bytes.Equal(s.Append(nil), raw) {
					t.Fatalf("section %d is not written again as it was: %v", len(got), err)
				}
				got = append(got, hex.EncodeToString(inet.Segment(s.Payload)[inet.UDPHeaderSize:]))
			})
		}
	}
	var want []string
	for _, row := range judge.Tshark(t, path, "udp", []string{"udp.payload"}, "-d", "udp.port==0-65535,data") {
		want = append(want, strings.Split(row[0], ",")...)
	}
	if len(got) != 660 || !reflect.DeepEqual(got, want) {
		t.Errorf("%d payloads differ from tshark's %d", len(got), len(want))
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte{1, 2, 3, 4, 0x45})
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = Parse(data)
		_, _ = StripLLCSNAP(data)
		raw := ts.Header{TableID: TableID}.Append(nil, data[:min(len(data), MaxPayload)])
		if s, err := Parse(raw); err == nil && !bytes.Equal(s.Append(nil), raw) {
			t.Fatalf("% X is not written again as it was", raw)
		}
	})
}
