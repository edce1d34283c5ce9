package media

import (
	"net/netip"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func TestPayloadsOfRFC6184(t *testing.T) {
	for text, want := range map[string]content{
		"41 9A":                  {true, true, false},
		"65 88":                  {true, true, true},
		"06 06 01 C4":            {true, false, true}, // a recovery point
		"06 05 10":               {true, false, false},
		"7C 85 88":               {true, true, true}, // the first fragment of an IDR slice
		"5C 41 00":               {true, true, false},
		"18 0002 6742 0002 6588": {true, true, true},
		"18 0005 6742":           {},
		"7C C5 88":               {},
		"E5 88":                  {},
	} {
		if got := readPayload(judge.Hex(text)); got != want {
			t.Errorf("%s: %+v", text, got)
		}
	}
}

func FuzzTracker(f *testing.F) {
	f.Add(judge.Hex("8060 0001 00000000 00000007 6588"), judge.Hex("80C8 0006 00000007 0000000100000000 00000000 0000000000000000"))
	udp := inet.UDP{Source: netip.MustParseAddrPort("192.0.2.1:1"), Destination: netip.MustParseAddrPort("239.1.1.1:1")}
	f.Fuzz(func(t *testing.T, a, b []byte) {
		var tracker Tracker
		for range 2 * proof {
			for _, payload := range [][]byte{a, b} {
				if p := tracker.Read(udp.Append(nil, payload[:min(len(payload), 2000)])); p.Access && !p.IsVideo || p.IsVideo && !p.IsRTP {
					t.Errorf("%+v", p)
				}
			}
		}
	})
}
