package read_test

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/testkit/configtest"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

func mustRead(t *testing.T, text string, setting configtest.Setting) *model.Plan {
	t.Helper()

	p, doc := configtest.Read(t, text, setting)
	if doc.HasMistakes() {
		t.Fatal(doc.Mistakes())
	}

	return p
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()

	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func TestPlatformIsFoundInEitherNormalForm(t *testing.T) {
	const text = "multiplex: {bitrate: 10 Mbit/s}\n" +
		"platforms: [{id: 1}, {id: 2, name: Työ}]\n" +
		"services: [{platform: Tyo\u0308, streams: [{destinations: 239.1.1.1, rate: 9 kbps}]}]"

	p := mustRead(t, text, configtest.Setting{})
	expect(t, "platform", p.Streams[0].Platform.ID, 2)
}

func TestFileRules(t *testing.T) {
	text := configtest.WithCarousel(`gzip: on, entry: index.html, files: [{match: "*.jpg", gzip: off}, ` +
		`{match: /news, weight: 5, group: n}, {match: "news/old/*", weight: 1}]`)

	c := mustRead(t, text, configtest.Setting{}).Carousels[0]
	expect(t, "directory", c.Directory, filepath.Join("site", "a"))

	for name, want := range map[string]string{
		"index.html":   "true 2 []",
		"a/b.jpg":      "false 0 []",
		"news/a.jpg":   "false 5 [n]",
		"a/news/b":     "true 0 []",
		"news/old/x/y": "true 1 [n]",
	} {
		settings := c.SettingsOf(name)
		expect(t, "gzip, weight and groups of "+name, fmt.Sprint(settings.Gzip, settings.Weight, settings.Groups), want)
	}
}

func TestCarouselsShareWhatIsLeftOfTheRate(t *testing.T) {
	text := configtest.WithCarousel("rate: 24 kbit/s}, " +
		"{directory: b, destination: 239.1.9.2:1}, {directory: c, destination: 239.1.9.3:1")
	p := mustRead(t, text, configtest.Setting{})

	for i, want := range []ts.BitRate{24 * ts.Kbps, 20 * ts.Kbps, 20 * ts.Kbps} {
		expect(t, p.Carousels[i].Name, p.Carousels[i].Rate, want)
	}
}

func TestHierarchicalBitRates(t *testing.T) {
	for priority, want := range map[string]ts.BitRate{"HP": 5_529_412, "lp": 11_058_824} {
		hierarchy := "\n  hierarchy: {alpha: 2, other_code_rate: 7/8, priority: " + priority + "}"
		x := mustRead(t, configtest.Edited("16-QAM", "64-QAM"+hierarchy), configtest.Setting{}).Multiplex

		expect(t, priority+": bit rate", x.Clock.BitRate(), want)

		// The code of the plan's own rate, 1/2, is 0.
		expect(t, priority+": code rates", x.Modulation.CodeRateHP+x.Modulation.CodeRateLP, psisi.Rate7of8)
	}
}

func TestLocalTime(t *testing.T) {
	p := mustRead(t, configtest.Edited("id: 0x3001", "country: fin, time_zone: Europe/Helsinki"), configtest.Setting{})

	tot := p.Network.TOT(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC))
	region := tot.Descriptors[0].(psisi.LocalTimeOffsets).Regions[0]

	expect(t, "country", region.Country.String(), "FIN")
	expect(t, "offset", region.Offset, 2*time.Hour)
	expect(t, "next offset", region.NextOffset, 3*time.Hour)
	expect(t, "change", region.Change.UTC().Format(time.RFC3339), "2026-03-29T01:00:00Z")
}

func TestAHostSuppliesTheIDsThatAreLeftOut(t *testing.T) {
	setting := configtest.Setting{Host: model.Host{
		PAT: &psisi.PAT{TransportStreamID: 9},
		SDT: &psisi.SDT{OriginalNetworkID: 8},
		NIT: &psisi.NIT{ID: 7},
	}}

	shared := mustRead(t, configtest.Basic+"shared: {input: tv.ts, share: 50%}", setting)
	expect(t, "transport stream", shared.Multiplex.TransportStreamID, 9)
	expect(t, "original network", shared.Network.OriginalID, 8)
	expect(t, "written network", shared.Network.ID, 0x3001)

	alone := mustRead(t, configtest.Basic, setting)
	expect(t, "transport stream without the key shared", alone.Multiplex.TransportStreamID, 1)
}

const withEndpoints = configtest.Basic + `inputs:
  - in.pcap
  - "-"
  - "udp://@239.1.1.1:5000?iface=eth1&source=192.0.2.1"
  - "udp://[::1]:5000?to=[ff15::1]:6000"
outputs: [out.ts, "rtp://localhost:1234?ttl=4"]`

func TestEndpoints(t *testing.T) {
	p := mustRead(t, withEndpoints, configtest.Setting{})

	expect(t, "capture", p.Inputs[0].Path, filepath.Join("site", "in.pcap"))
	expect(t, "standard input", p.Inputs[1].Path, "-")
	expect(t, "readdressed input", p.Inputs[3].UDP.To.String(), "[ff15::1]:6000")

	expect(t, "multicast input", *p.Inputs[2].UDP, model.UDPInput{
		Address:   netip.MustParseAddrPort("239.1.1.1:5000"),
		Interface: "eth1",
		Source:    netip.MustParseAddr("192.0.2.1"),
	})

	expect(t, "output", *p.Outputs[1].UDP, model.UDPOutput{Host: "localhost", Port: 1234, RTP: true, TTL: 4, DSCP: 34})
}

func TestOverrides(t *testing.T) {
	p := mustRead(t, withEndpoints, configtest.Setting{Overrides: []document.Override{
		{Key: "outputs", Values: []string{"here.ts"}, Origin: "--output"},
		{Key: "tables.nit", Values: []string{"10 s"}, Origin: "DVBH_TABLES_NIT"},
	}})

	expect(t, "outputs", len(p.Outputs), 1)
	expect(t, "path", p.Outputs[0].Path, "here.ts")
	expect(t, "the NIT's interval", p.Intervals.NIT, 10*time.Second)
}
