package esg

import (
	"bytes"
	"io"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/timeslice"
)

var (
	noon     = time.Date(2026, time.January, 31, 12, 0, 0, 0, time.UTC)
	provider = Provider{"dvbipdc://harbour.example", "Harbour", netip.MustParseAddr("192.0.2.1"), netip.MustParseAddrPort("239.1.8.1:9215"), 7}
)

func content(f *flute.File) []byte {
	b, _ := io.ReadAll(io.NewSectionReader(f.Content, 0, f.Length))
	return b
}

func news(port uint16) []Service {
	media := []Medium{
		{Kind: "video", Destination: netip.AddrPortFrom(netip.MustParseAddr("239.1.1.1"), port), PayloadType: 96, Format: "H264/90000", BitRate: 280_000},
		{Kind: "subtitles", Destination: netip.MustParseAddrPort("239.1.1.1:5004"), PayloadType: 98, Format: "3gpp-tt/1000", Language: "fi"},
	}
	sdp := StreamingSDP("News\r\na=x", provider.Source, media)
	sdp.SetBuffers(timeslice.Buffers{Delay: 2 * time.Second})
	sdp.SetBuffers(timeslice.Buffers{Burst: 9, Stream: 7, Delay: time.Second})
	return []Service{{ID: 101, Name: "<News> & \"more\"", Sessions: []Session{{SDP: sdp}}, Programmes: []Programme{
		{Start: noon, End: noon.Add(time.Hour), Titles: []Text{{"en", "Today"}}},
		{Start: noon.Add(3 * day), End: noon.Add(3*day + time.Hour), Titles: []Text{{"en", "Later"}}},
	}}}
}

func TestSDPText(t *testing.T) {
	want := `v=0|o=dvbh 1 2 IN IP4 192.0.2.1|s=News a=x|t=0 0|a=source-filter: incl IN IP4 * 192.0.2.1|a=min-buffer-time:2000|a=x-dvbh-buffers:mdb=9;rdb=7|` +
		`m=video 5000 RTP/AVP 96|c=IN IP4 239.1.1.1/64|b=AS:280|b=RR:0|a=avg-br:280000|a=rtpmap:96 H264/90000|m=video 5004 RTP/AVP 98|c=IN IP4 239.1.1.1/64|b=RR:0|a=rtpmap:98 3gpp-tt/1000|a=lang:fi|`
	if got := strings.ReplaceAll(string(news(5000)[0].Sessions[0].SDP.Marshal(1, 2, time.Time{})), "\r\n", "|"); got != want {
		t.Error(got)
	}
	channels := []netip.AddrPort{netip.MustParseAddrPort("[ff15::9]:4001"), netip.MustParseAddrPort("[ff15::a]:4002")}
	want = `v=0|o=dvbh 1 2 IN IP6 2001:db8::1|s=Files|b=AS:256|t=3978849600 0|a=source-filter: incl IN IP6 * 2001:db8::1|a=flute-tsi:3|a=flute-ch:2|a=FEC-declaration:0 encoding-id=1|` +
		`m=application 4001 FLUTE/UDP 0|c=IN IP6 ff15::9|a=FEC:0|m=application 4002 FLUTE/UDP 0|c=IN IP6 ff15::a|a=FEC:0|`
	s := FileSDP("Files", netip.MustParseAddr("2001:db8::1"), channels, flute.Session{TSI: 3, Scheme: flute.Raptor, Start: noon}, 256_000)
	if got := strings.ReplaceAll(string(s.Marshal(1, 2, time.Time{})), "\r\n", "|"); got != want {
		t.Error(got)
	}
}

func TestOnlyWhatChangesIsNew(t *testing.T) {
	g := &Guide{Provider: provider, Days: 2, Lead: time.Minute}
	first := g.Files(noon, news(5000))
	if again := g.Files(noon.Add(time.Minute), news(5000)); !slices.Equal(first, again) {
		t.Error("the same guide has new files")
	}
	changed := g.Files(noon.Add(10*time.Minute), news(5002))
	if len(changed) != 4 || changed[0] != first[0] || changed[1] == first[1] || changed[2] != first[2] {
		t.Fatalf("%d files", len(changed))
	}
	times := regexp.MustCompile(`(?s)o=dvbh (\d+) (\d+) .*t=(\d+) 0`)
	before, after := times.FindStringSubmatch(string(content(first[3]))), times.FindStringSubmatch(string(content(changed[3])))
	if after[1] != before[1] || after[2] <= before[2] || before[3] != "0" || after[3] != "3978850260" {
		t.Errorf("session, version and start: %v, then %v", before[1:], after[1:])
	}
	const versionAt = 1 + 2*8 + 2 + 4 // of a container's first fragment; each takes 8 bytes
	if a, b := content(first[1]), content(changed[1]); a[versionAt] != b[versionAt] || a[versionAt+8]+1 != b[versionAt+8] {
		t.Error("the acquisition's version, and no other, must rise")
	}
}

func TestTheScheduleFollowsTheClock(t *testing.T) {
	g := &Guide{Provider: provider, Days: 2}
	for after, want := range map[time.Duration]string{0: "Today", time.Hour: "", 2 * day: "Later"} {
		var got string
		for _, f := range g.Files(noon.Add(after), news(5000)) {
			got += strings.Join(regexp.MustCompile("Today|Later").FindAllString(string(content(f)), -1), "")
		}
		if got != want {
			t.Errorf("after %v: %q", after, got)
		}
	}
}

func TestAccessDescriptorBytes(t *testing.T) {
	if got := content(provider.Bootstrap()[1]); !bytes.Equal(got, judge.Hex("0001 01 0F 3F 0001 C0000201 EF010801 23FF 0007")) {
		t.Errorf("% X", got)
	}
}

const listings = `<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE tv SYSTEM "xmltv.dtd"><tv>
<channel id="1.example"><display-name>News</display-name></channel>
<programme channel="1.example" start="202601311500 +0200" stop="20260131160000 +0200"><title>Second</title></programme>
<programme channel="1.example" start="20260131120000"><title lang="fi">S` + "\xE4\xE4" + `</title><desc>a&nbsp;b</desc></programme>
<programme channel="other" start="junk"/></tv>`

func TestXMLTV(t *testing.T) {
	got, err := ParseXMLTV(strings.NewReader(listings), func(name string) bool { return name == "News" })
	if list := got["News"]; err != nil || len(list) != 2 || list[0].Titles[0] != (Text{"fi", "Sää"}) || !list[0].End.Equal(noon.Add(time.Hour)) || !list[1].End.Equal(noon.Add(2*time.Hour)) {
		t.Errorf("%+v, %v", got, err)
	}
	if _, err := ParseXMLTV(strings.NewReader(listings), func(string) bool { return true }); err == nil || !strings.HasPrefix(err.Error(), `line 5: the time "junk"`) {
		t.Error(err)
	}
}

func FuzzXMLTV(f *testing.F) {
	f.Add(listings)
	f.Fuzz(func(t *testing.T, text string) {
		channels, _ := ParseXMLTV(strings.NewReader(text), func(name string) bool { return name != "other" })
		for _, list := range channels {
			if files := (&Guide{Days: MaxDays}).Files(noon, []Service{{Programmes: list}}); len(files) > MaxDays+2 {
				t.Errorf("%d containers", len(files))
			}
		}
	})
}

func FuzzSDP(f *testing.F) {
	f.Add(judge.ReadFile(f, judge.Root("testdata", "demo.sdp")))
	f.Fuzz(func(t *testing.T, text []byte) {
		if s, err := ParseSDP(text); err == nil {
			s.components()
			if len(s.Destinations()) > bytes.Count(s.Marshal(1, 2, noon), []byte("\nm=")) {
				t.Error("more destinations than media")
			}
		}
	})
}

func TestWhatDoesNotFitIsTold(t *testing.T) {
	for inner, want := range map[string]bool{
		strings.Repeat("<title>"+strings.Repeat("a", 4000)+"</title>", 8): false,
		"<desc>" + strings.Repeat("a", 4001) + "</desc>":                  true,
		strings.Repeat("<title>a</title>", 9):                             true,
	} {
		got, err := ParseXMLTV(strings.NewReader(`<tv><programme channel="a" start="20260131" stop="20260201">`+inner+"</programme></tv>"), func(string) bool { return true })
		if err != nil || got["a"][0].Shortened != want {
			t.Errorf("%.30s: %v, want shortened %t", inner, err, want)
		}
	}
	var s Service
	for minute := range time.Duration(250) {
		s.Programmes = append(s.Programmes, Programme{Start: noon.Add(minute * time.Minute), End: noon.Add((minute + 1) * time.Minute)})
	}
	g := &Guide{Days: 1}
	for after, want := range map[time.Duration]int{0: 10, 4 * time.Minute: 6, time.Hour: 0} {
		if g.Files(noon.Add(after), []Service{s}); g.LeftOut() != want {
			t.Errorf("after %v: %d left out, want %d", after, g.LeftOut(), want)
		}
	}
}
