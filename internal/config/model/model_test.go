package model

import (
	"net/netip"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestPacketsOfABurst(t *testing.T) {
	// 100 sections of 1000 + 16 bytes are 101600 bytes, and 64 columns of 512 + 16 bytes are 33792.
	plain := &Stream{}
	withFEC := &Stream{FEC: true, Rows: 512}
	pooled := &Stream{hidden: StreamDetails{Pooled: true}}

	cases := map[string]struct {
		stream *Stream
		want   int
	}{
		"at 183 bytes a packet":                  {stream: plain, want: 556},
		"with parity":                            {stream: withFEC, want: 740},
		"at 184 bytes, and 2 more for a section": {stream: pooled, want: 554},
	}

	for name, c := range cases {
		if got := c.stream.Packets(100_000, 100); got != c.want {
			t.Errorf("%s: %d packets, want %d", name, got, c.want)
		}
	}
}

func TestTheFirstBurstKeepsThePhase(t *testing.T) {
	s := &Stream{TimeSlicing: true, Cycle: 2 * time.Second}
	s.Budget.Slot.Offset = LeadIn
	s.hidden.Phase = new(500 * time.Millisecond)

	// Bursts are due at 10.5 s and 12.5 s, but none within the lead-in of 100 ms.
	for startMilli, want := range map[int64]time.Duration{
		10_000: 500 * time.Millisecond,
		10_400: 100 * time.Millisecond,
		10_450: 2050 * time.Millisecond,
	} {
		if got := s.FirstBurst(time.UnixMilli(startMilli)); got != want {
			t.Errorf("started at %d ms: after %v, want %v", startMilli, got, want)
		}
	}
}

func TestOnlyInAPoolMayTheRateChange(t *testing.T) {
	for _, pooled := range []bool{false, true} {
		slow := &Stream{Rate: 100 * ts.Kbps, hidden: StreamDetails{Pooled: pooled}}
		fast := &Stream{Rate: 200 * ts.Kbps, hidden: StreamDetails{Pooled: pooled}}

		if got := slow.CarriedLike(fast); got != pooled {
			t.Errorf("pooled %t: carried alike is %t", pooled, got)
		}
	}
}

func TestCarouselsAreSentAlikeWhateverTheGuideSays(t *testing.T) {
	carousel := func(xmltv string, rate ts.BitRate) *Carousel {
		return &Carousel{
			Channels: []netip.AddrPort{netip.MustParseAddrPort("239.1.9.1:4001")},
			Rate:     rate,
			Guide:    &Guide{XMLTV: xmltv},
		}
	}

	if !carousel("a.xml", ts.Mbps).SentLike(carousel("b.xml", ts.Mbps)) {
		t.Error("another file of programmes makes a difference")
	}
	if carousel("a.xml", ts.Mbps).SentLike(carousel("a.xml", ts.Kbps)) {
		t.Error("another rate makes no difference")
	}
}

func TestPatterns(t *testing.T) {
	patterns := Patterns{"*.jpg", "/news"}

	for name, want := range map[string]bool{"a/b.jpg": true, "news/a/b": true, "a/news/b": false, "jpg": false} {
		if got := patterns.Match(name); got != want {
			t.Errorf("%s: matches is %t, want %t", name, got, want)
		}
	}
}

func TestASmallFrameOfAFeedGetsMoreParity(t *testing.T) {
	rate := mpefec.CodeRate{Data: 3, Total: 4}
	fed := &Stream{FEC: true, Rows: 512, CodeRate: rate, Feed: new(Feed)}
	plain := &Stream{FEC: true, Rows: 512, CodeRate: rate}

	cases := map[string]struct {
		stream      *Stream
		dataColumns int
		packets     int
		want        int
	}{
		"a small frame":             {stream: fed, dataColumns: 3, packets: 1000, want: 12},
		"a large frame":             {stream: fed, dataColumns: 60, packets: 1000, want: 20},
		"a burst of 20 x 183 bytes": {stream: fed, dataColumns: 3, packets: 20, want: 3},
		"no feed":                   {stream: plain, dataColumns: 3, packets: 1000, want: 1},
	}

	for name, c := range cases {
		if got := c.stream.Parity(c.dataColumns*512, 1, c.packets); got != c.want {
			t.Errorf("%s: %d parity columns, want %d", name, got, c.want)
		}
	}
}
