package plan

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const basic = `network: {id: 0x3001, name: Ääni}
multiplex:
  frequency: 602 MHz
  bandwidth: 8 MHz
  mode: 8k
  constellation: 16-QAM
  code_rate: 1/2
  guard_interval: 1/8
services:
  - name: News
    id: 101
    streams:
      - pid: 0x101
        destinations: [239.1.1.1]
        rate: 400 kbit/s
        time_slicing: {cycle: 2 s}
        mpe_fec: {rows: 1024, code_rate: 3/4}
`

// edited returns the basic plan with pairs of replacements.
func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(basic) }

func mustParse(t *testing.T, text string, overrides ...Override) *Plan {
	t.Helper()
	p, err := Parse([]byte(text), filepath.Join("site", "plan.yaml"), overrides...)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// sameOnAir compares all that the multiplexer takes from two plans.
func sameOnAir(a, b *Plan) bool {
	return reflect.DeepEqual(a.Tables, b.Tables) && a.Multiplex.Clock == b.Multiplex.Clock &&
		slices.EqualFunc(a.Streams, b.Streams, func(x, y *Stream) bool {
			return reflect.DeepEqual(x.Budget, y.Budget) && x.CodeRate == y.CodeRate && x.LLCSNAP == y.LLCSNAP
		}) &&
		reflect.DeepEqual(a.Repair, b.Repair) && slices.EqualFunc(a.Carousels, b.Carousels, func(x, y *Carousel) bool {
		sameGuide := x.Guide == nil || x.Guide.Provider == y.Guide.Provider && x.Guide.Days == y.Guide.Days && x.Guide.Lead == y.Guide.Lead
		return x.Session == y.Session && x.Source == y.Source && x.Rate == y.Rate && x.Settle == y.Settle && x.defaults.Gzip == y.defaults.Gzip && sameGuide
	})
}

func TestSpellingsGiveTheSameMultiplex(t *testing.T) {
	encoded := func(e encoding.Encoding) string {
		text, _ := e.NewEncoder().String(edited("\n", "\r\n"))
		return text
	}
	want := mustParse(t, basic)
	for name, text := range map[string]string{
		"BOM and CRLF":       "\uFEFF" + edited("\n", "\r\n"),
		"CR":                 edited("\n", "\r"),
		"UTF-16LE":           encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":           encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16 without BOM": encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-32":             encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"document markers":   "---\n" + basic + "...\n---\n",
		"decomposed letters": edited("Ää", "A\u0308a\u0308"),
		"no-break spaces":    edited(" ", "\u00A0"),
		"compact":            edited("16-QAM", "16qam", "8k", "8K", "8 MHz", "8MHz", "400 kbit/s", "400kbps", "2 s", "2s"),
		"other units":        edited("16-QAM", "QAM16", "602 MHz", "602000 kHz", "8 MHz", "8000000 Hz", "400 kbit/s", "0.4\u00A0Mbit/s", "2 s", "2000 ms"),
		"hex and decimal":    edited("0x3001", "12289", "0x101", "0257", "id: 101", `id: "0X65"`, "1024", "0x400", "400 kbit/s", "0x190 kbit/s"),
		"without brackets":   edited("[239.1.1.1]", "239.1.1.1/32"),
		"anchors": "x-fec: &fec {rows: 1024, code_rate: 3/4}\nx-video: &video {rate: 1 kbit/s, mpe_fec: *fec}\n" +
			edited("mpe_fec: {rows: 1024, code_rate: 3/4}", "<<: [*video]"),
	} {
		if got, err := Parse([]byte(text), "plan.yaml"); err != nil || !sameOnAir(got, want) {
			t.Errorf("%s: differs, %v", name, err)
		}
	}
}

func TestPlatformIsFoundInEitherNormalForm(t *testing.T) {
	p := mustParse(t, "multiplex: {bitrate: 10 Mbit/s}\nplatforms: [{id: 1}, {id: 2, name: Työ}]\n"+
		"services: [{platform: Tyo\u0308, streams: [{destinations: 239.1.1.1, rate: 9 kbps}]}]")
	if id := p.Streams[0].Platform.ID; id != 2 {
		t.Errorf("platform %v", id)
	}
}

func TestReferencePlanStatesTheDefaults(t *testing.T) {
	text := string(judge.ReadFile(t, judge.Root("configs", "reference.yaml")))
	without := regexp.MustCompile(`(?m)^( *-)?.*# default.*$`).ReplaceAllString(text, "$1")
	if len(without) == len(text) || !sameOnAir(mustParse(t, text), mustParse(t, without)) {
		t.Error("a line marked as the default is not")
	}
}

func TestTimesAsPeopleWriteThem(t *testing.T) {
	for _, text := range []string{"2026-01-31T12:00:00Z", "2026-01-31 14:00:00+02:00", "2026-01-31t13:00:00+0100"} {
		if got, err := ParseTime(text); err != nil || got.Unix() != 1769860800 {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
}

func TestFileRules(t *testing.T) {
	c := mustParse(t, withCarousel(`gzip: on, entry: index.html, files: [{match: "*.jpg", gzip: off}, {match: /news, weight: 5, group: n}, {match: "news/old/*", weight: 1}]`)).Carousels[0]
	for name, want := range map[string]string{
		"index.html": "true 2 []", "a/b.jpg": "false 0 []", "news/a.jpg": "false 5 [n]", "a/news/b": "true 0 []", "news/old/x/y": "true 1 [n]",
	} {
		if s := c.SettingsOf(name); fmt.Sprint(s.Gzip, s.Weight, s.Groups) != want || c.Directory != filepath.Join("site", "a") {
			t.Errorf("%s: %+v", name, s)
		}
	}
}

func TestDerivedCycleAndFrame(t *testing.T) {
	for settings, want := range map[string]string{
		"rate: 100 kbit/s": "2s, 256 rows, 128 kbit/s",
		"rate: 256 kbit/s": "2s, 512 rows, 512 kbit/s",
		"rate: 1 Mbit/s":   "1.5s, 1024 rows, 1024 kbit/s",
		"rate: 2 Mbit/s":   "760ms, 1024 rows, 2048 kbit/s",
		"rate: 400 kbit/s, mpe_fec: {code_rate: 1/2}": "1.2s, 1024 rows, 512 kbit/s",
		"rate: 400 kbit/s, mpe_fec: {rows: 256}":      "800ms, 256 rows, 512 kbit/s",
		"rate: 400 kbit/s, mpe_fec: off":              "2s, 512 rows, 512 kbit/s",
		"rate: 400 kbit/s, time_slicing: off":         "1s, 512 rows, 512 kbit/s",
	} {
		s := mustParse(t, "multiplex: {bitrate: 10 Mbit/s}\nservices: [{streams: [{destinations: 239.1.1.1, "+settings+"}]}]").Streams[0]
		signalled := s.Budget.Signalled
		if got := fmt.Sprintf("%v, %d rows, %v", s.Cycle, signalled.FrameSize.Rows(), signalled.MaxAverageRate.BitRate()); got != want {
			t.Errorf("%s: %s, want %s", settings, got, want)
		}
	}
}

func TestDerivedIdentifiersAvoidGivenOnes(t *testing.T) {
	p := mustParse(t, `multiplex: {bitrate: 10 Mbit/s}
services:
- streams: [{destinations: 239.1.1.1, rate: 9 kbps}, {destinations: 239.1.1.2, rate: 9 kbps, pid: 0x101, component_tag: 1}]
- {id: 1, pmt_pid: 0xF00, streams: [{destinations: 239.1.1.3, rate: 9 kbps, pid: 0x1000}]}`)
	got := fmt.Sprint(p.Services[0].ID, p.Services[0].PMTPID, p.Streams[0].PID, p.Streams[0].ComponentTag, p.Platforms[0].INTPID)
	if want := "2 0x1001 0x0102 2 0x0F01"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestHierarchicalBitRates(t *testing.T) {
	for priority, want := range map[string]ts.BitRate{"HP": 5_529_412, "lp": 11_058_824} {
		x := mustParse(t, edited("16-QAM", "64-QAM\n  hierarchy: {alpha: 2, other_code_rate: 7/8, priority: "+priority+"}")).Multiplex
		if x.Clock.BitRate() != want || x.Modulation.CodeRateHP+x.Modulation.CodeRateLP != psisi.Rate7of8 {
			t.Errorf("%s: %v, %+v", priority, x.Clock.BitRate(), x.Modulation)
		}
	}
}

func TestVersionsFollowContent(t *testing.T) {
	before, after := mustParse(t, basic), mustParse(t, edited("239.1.1.1", "239.1.1.2"))
	var changed []ts.PID
	for i, table := range before.Tables {
		a, b := table.Sections[0], after.Tables[i].Sections[0]
		if !bytes.Equal(a, b) {
			changed = append(changed, table.PID)
		}
		if bytes.Equal(a, b) != (a[5] == b[5]) {
			t.Errorf("PID %v: the version does not follow the content", table.PID)
		}
	}
	if platform := after.Platforms[0]; !slices.Equal(changed, []ts.PID{platform.INTService.PMTPID, platform.INTPID}) {
		t.Errorf("a new destination changes the tables on %v", changed)
	}
}

func TestLocalTime(t *testing.T) {
	p := mustParse(t, edited("id: 0x3001", "country: fin, time_zone: Europe/Helsinki"))
	got := p.Network.TOT(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)).Descriptors[0].(psisi.LocalTimeOffsets).Regions[0]
	if got.Country.String() != "FIN" || got.Offset != 2*time.Hour || got.NextOffset != 3*time.Hour || !got.Change.Equal(time.Date(2026, 3, 29, 1, 0, 0, 0, time.UTC)) {
		t.Errorf("%+v", got)
	}
}

func TestEndpointsAndOverrides(t *testing.T) {
	text := basic + `inputs: [in.pcap, "-", "udp://@239.1.1.1:5000?iface=eth1&source=192.0.2.1", "udp://[::1]:5000?to=[ff15::1]:6000"]
outputs: [out.ts, "rtp://localhost:1234?ttl=4"]`
	p := mustParse(t, text)
	if p.Inputs[0].Path != filepath.Join("site", "in.pcap") || p.Inputs[1].Path != "-" ||
		*p.Inputs[2].UDP != (UDPInput{Address: netip.MustParseAddrPort("239.1.1.1:5000"), Interface: "eth1", Source: netip.MustParseAddr("192.0.2.1")}) ||
		p.Inputs[3].UDP.To.String() != "[ff15::1]:6000" || *p.Outputs[1].UDP != (UDPOutput{Host: "localhost", Port: 1234, RTP: true, TTL: 4, DSCP: 34}) {
		t.Errorf("%+v %+v", p.Inputs, p.Outputs)
	}
	p = mustParse(t, text, Override{"outputs", []string{"here.ts"}, "--output"}, Override{"tables.nit", []string{"10 s"}, "DVBH_TABLES_NIT"})
	if len(p.Outputs) != 1 || p.Outputs[0].Path != "here.ts" || p.Intervals.NIT != 10*time.Second {
		t.Errorf("%+v %+v", p.Outputs, p.Intervals)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(basic))
	f.Add(judge.ReadFile(f, judge.Root("configs", "reference.yaml")))
	f.Add(judge.ReadFile(f, judge.Root("configs", "minimal.yaml")))
	f.Add([]byte("&a {<<: *a, services: [*a]}"))
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := Parse(data, "plan.yaml")
		if mistakes, _ := errors.AsType[Mistakes](err); (p == nil) == (len(mistakes) == 0) {
			t.Fatalf("plan %v, error %v", p, err)
		}
		if p != nil && (p.Budget.Spare < 0 || len(p.Streams)+len(p.Carousels) == 0) {
			t.Fatalf("accepted with %d streams and the budget %+v", len(p.Streams), p.Budget)
		}
	})
}
