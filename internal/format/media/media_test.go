package media

import (
	"net/netip"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func TestPayloadsOfRFC6184(t *testing.T) {
	slice := content{valid: true, slice: true}
	idrSlice := content{valid: true, slice: true, access: true}
	idrWithSPS := content{valid: true, slice: true, access: true, sps: true}

	for _, c := range []struct {
		name    string
		payload string
		want    content
	}{
		{name: "slice", payload: "41 9A", want: slice},
		{name: "IDR slice", payload: "65 88", want: idrSlice},
		{name: "recovery point", payload: "06 06 01 C4", want: content{valid: true, access: true}},
		{name: "other SEI", payload: "06 05 10", want: content{valid: true}},
		{name: "first fragment of an IDR slice", payload: "7C 85 88", want: idrSlice},
		{name: "last fragment of a slice", payload: "5C 41 00", want: slice},
		{name: "aggregate", payload: "18 0002 6742 0002 6588", want: idrWithSPS},
		{name: "aggregate that is cut off", payload: "18 0005 6742"},
		{name: "fragment that starts and ends", payload: "7C C5 88"},
		{name: "forbidden bit", payload: "E5 88"},
	} {
		if got := readPayload(judge.Hex(c.payload)); got != c.want {
			t.Errorf("%s: %+v, want %+v", c.name, got, c.want)
		}
	}
}

func FuzzTracker(f *testing.F) {
	idrSlice := judge.Hex("8060 0001 00000000 00000007 6588")
	senderReport := judge.Hex("80C8 0006 00000007 0000000100000000 00000000 0000000000000000")
	f.Add(idrSlice, senderReport)

	udp := inet.UDP{
		Source:      netip.MustParseAddrPort("192.0.2.1:1"),
		Destination: netip.MustParseAddrPort("239.1.1.1:1"),
	}

	f.Fuzz(func(t *testing.T, first, second []byte) {
		var tracker Tracker

		for range 2 * minVideoRun {
			for _, payload := range [][]byte{first, second} {
				p := tracker.Read(udp.Append(nil, payload[:min(len(payload), 2000)]))

				if p.Access && !p.IsVideo {
					t.Errorf("%+v is an access point, but no video", p)
				}

				if p.IsVideo && !p.IsRTP {
					t.Errorf("%+v is video, but no RTP", p)
				}
			}
		}
	})
}
