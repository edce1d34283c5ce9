package repair

import (
	"bytes"
	"encoding/base64"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/raptor"
)

const exampleQuery = "fileURI=www.news.ipdc.com/latest/ipdcFileTest.txt&SBN=0;ESI=12,44,78&SBN=2&SBN=3;ESI=55-98"

var exampleContent = sample.Noise(1, 199_497)

// example is the file of TS 102 591-1, 6.2.1.1.4.
type example struct{}

func (example) Find(location string, _ []byte) (*flute.Object, time.Duration) {
	if location != "www.news.ipdc.com/latest/ipdcFileTest.txt" {
		return nil, 0
	}
	oti := flute.OTI{Layout: raptor.Layout{Length: 199_497, SymbolSize: 500}, MaxBlock: 100}
	return &flute.Object{Entry: flute.Entry{OTI: oti}, Content: bytes.NewReader(exampleContent)}, time.Minute
}

func get(h http.Handler, query string, header ...string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(http.MethodGet, "/ipdc_file_repair_script", nil), httptest.NewRecorder()
	for pair := range slices.Chunk(header, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	r.URL.RawQuery = query
	h.ServeHTTP(w, r)
	return w
}

func TestTheGuidelinesExample(t *testing.T) {
	server := NewServer(PointToPoint, 0, Source{Files: example{}})
	w, c := get(server, exampleQuery), exampleContent
	want := slices.Concat(
		judge.Hex("0001 0000 000C"), c[6000:6500], judge.Hex("0001 0000 002C"), c[22_000:22_500], judge.Hex("0001 0000 004E"), c[39_000:39_500],
		judge.Hex("0064 0002 0000"), c[100_000:150_000], judge.Hex("002C 0003 0037"), c[177_500:], judge.Hex("000000  0000"))
	if w.Code != http.StatusOK || w.Header().Get("Content-Type") != "application/simpleSymbolContainer" || !bytes.Equal(w.Body.Bytes(), want) {
		t.Fatalf("%d %v, %d bytes", w.Code, w.Header(), w.Body.Len())
	}
	if again := get(server, exampleQuery, "If-None-Match", w.Header().Get("ETag")); again.Code != http.StatusNotModified || w.Header().Get("Cache-Control") != "public, max-age=60" {
		t.Errorf("%d, %v", again.Code, w.Header())
	}
}

// The example's answer has its groups in another order than the request.
func TestTheGuidelinesAnswerCompletesTheFile(t *testing.T) {
	object, _ := example{}.Find("www.news.ipdc.com/latest/ipdcFileTest.txt", nil)
	a, _ := flute.NewAssembly(object.OTI, new(flute.MemoryStore))
	c := exampleContent
	for i := range 300 {
		if i != 12 && i != 44 && i != 78 {
			n := i + i/200*100
			if block, id := n/100, n%100; block < 3 || id < 55 {
				a.Add(block, id, c[n*500:][:500])
			}
		}
	}
	answer := slices.Concat(judge.Hex("0001 0000 000C"), c[6000:6500], judge.Hex("0001 0000 002C"), c[22_000:22_500], judge.Hex("0022 0003 0041"), c[182_500:], make([]byte, 3),
		judge.Hex("0064 0002 0000"), c[100_000:150_000], judge.Hex("0001 0000 004E"), c[39_000:39_500], judge.Hex("000A 0003 0037"), c[177_500:182_500])
	if query, _ := queryFor(&flute.Entry{Description: flute.Description{Location: "x"}}, a.Missing(), 1000); query != "fileURI=x&SBN=0;ESI=12,44,78&SBN=2;ESI=0-99&SBN=3;ESI=55-98" {
		t.Error(query)
	}
	var got bytes.Buffer
	err := readContainer(bytes.NewReader(answer), 500, func(block, id int, symbol []byte) { a.Add(block, id, symbol) })
	if _, readErr := got.ReadFrom(a.Reader()); errors.Join(err, readErr) != nil || !bytes.Equal(got.Bytes(), c) {
		t.Errorf("%d bytes; %v, %v", got.Len(), err, readErr)
	}
}

func TestRefusals(t *testing.T) {
	const file = "fileURI=www.news.ipdc.com/latest/ipdcFileTest.txt"
	for query, want := range map[string]int{
		"": 400, "SBN=1": 400, file + "&SBN=4": 400, file + "&SBN=3;ESI=99": 400, file + "&SBN=1;ESI=9-3": 400, file + "&SBN=x": 400, file + "&x=1": 400,
		"fileURI=../../etc/passwd": 404, file + strings.Repeat("&SBN=0-3", 100): 413, file + strings.Repeat("&SBN=0", 2000): 414,
	} {
		if w := get(NewServer(PointToPoint, 0, Source{Files: example{}}), query); w.Code != want || w.Header().Get("Cache-Control") != "no-store" {
			t.Errorf("%.80s: %d %s", query, w.Code, w.Body)
		}
	}
}

func TestRedirectingAndHybrid(t *testing.T) {
	source := Source{example{}, "http://example.net/repair.sdp"}
	for server, want := range map[*Server]int{NewServer(Redirecting, 0, source): 302, NewServer(Hybrid, 146, source): 302, NewServer(Hybrid, 147, source): 200} {
		if w := get(server, exampleQuery); w.Code != want || want == 302 && !strings.HasPrefix(w.Header().Get("Location"), source.Redirect) {
			t.Errorf("limit %d: %d %v", server.hybridLimit, w.Code, w.Header())
		}
	}
}

// By 6.2.1.2, requests for a new version come only after those for the old one have ended.
func TestVersions(t *testing.T) {
	c := flute.NewCarousel(flute.Session{SymbolSize: 4, Validity: 20 * time.Second, RepairWindow: time.Minute}, flute.Allowance{Length: time.Second, Bytes: 20_000})
	server, old, fresh := NewServer(PointToPoint, 0, Source{Files: c}), flute.NewFile("a%20b", "", []byte("old!")), flute.NewFile("a%20b", "", []byte("new!"))
	play := func(second time.Duration, f *flute.File) (expires time.Duration) {
		c.SetFiles([]*flute.File{f})
		var text []byte
		for _, d := range c.Round(sample.Epoch.Add(second * time.Second)) {
			if p, _ := flute.ParsePacket(d.Packet); p.TOI == 0 {
				text = append(text, p.Symbols...)
			}
		}
		fdt, err := flute.ParseFDT(text)
		if err != nil {
			t.Fatal(err)
		}
		return fdt.Expires.Near(sample.Epoch).Sub(sample.Epoch)
	}
	asks := func(query, want string) {
		t.Helper()
		if w := get(server, query); !strings.Contains(w.Body.String(), want) {
			t.Errorf("%s: %d %q", query, w.Code, w.Body)
		}
	}
	named := func(f *flute.File) string {
		return "fileURI=a%20b&Content-MD5=" + url.QueryEscape(base64.StdEncoding.EncodeToString(f.MD5))
	}
	if first, second := play(0, old), play(5, fresh); second < first+time.Minute {
		t.Errorf("the instances expire at %v and %v", first, second)
	}
	asks("fileURI=a%20b", "old!")
	asks("fileURI=a%2520b", "old!")
	asks(named(fresh), "new!")
	play(81, fresh)
	asks("fileURI=a%20b", "new!")
	asks(named(old), "no such file")
}

const statistics = `<receptionReport><statisticalReport clientId="a&#10;b" sessionId="1"><fileURI>x</fileURI><fileURI receptionSuccess="false">y</fileURI></statisticalReport></receptionReport>`

func TestReports(t *testing.T) {
	var log bytes.Buffer
	h := &Reports{Log: &log, Now: func() time.Time { return time.Unix(0, 0) }}
	for body, want := range map[string]int{statistics: 200, "<receptionReport/>": 400, "junk": 400, "<receptionReport>" + strings.Repeat(" ", maxReport): 413} {
		w := httptest.NewRecorder()
		if h.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body))); w.Code != want {
			t.Errorf("%.40s: %d", body, w.Code)
		}
	}
	const line = `{"time":"1970-01-01T00:00:00Z","sender":"192.0.2.1","kind":"statistics","client_id":"a\nb","session_id":"1","received":["x"],"failed":["y"]}` + "\n"
	if log.String() != line || h.Stored.Load() != 1 || h.Failed.Load() != 1 || h.Refused.Load() != 3 {
		t.Error(&log)
	}
}

func TestProcedureDescription(t *testing.T) {
	got := strings.Join(strings.Fields(string(Procedures{50 * time.Second, 10 * time.Minute, "http://a/?x&y", "http://b/", 0.1}.Marshal())), " ")
	for _, want := range []string{
		`<postFileRepair offsetTime="50" randomTimePeriod="600"> <serverURI>http://a/?x&amp;y</serverURI> </postFileRepair>`,
		`<postReceptionReport offsetTime="50" randomTimePeriod="600" samplePercentage="10"> <serverURI>http://b/</serverURI>`,
	} {
		if !strings.Contains(got, want) {
			t.Error(got)
		}
	}
}

func FuzzServer(f *testing.F) {
	f.Add(exampleQuery)
	server := NewServer(PointToPoint, 0, Source{Files: example{}})
	f.Fuzz(func(t *testing.T, query string) {
		if w := get(server, query); w.Code >= 500 || w.Code == 200 && readContainer(w.Body, 500, func(int, int, []byte) {}) != nil {
			t.Errorf("%d", w.Code)
		}
	})
}

func FuzzContainer(f *testing.F) {
	f.Add(judge.Hex("0002 0001 0002 AABBCCDD EE"))
	f.Fuzz(func(t *testing.T, data []byte) {
		taken := 0
		if readContainer(bytes.NewReader(data), 4, func(_, _ int, symbol []byte) { taken += len(symbol) }); taken > len(data) {
			t.Errorf("%d bytes out of %d", taken, len(data))
		}
	})
}

func FuzzReport(f *testing.F) {
	f.Add(statistics)
	f.Fuzz(func(t *testing.T, text string) {
		if r, err := parseReport(strings.NewReader(text)); err == nil && (r.Kind == "" || r.Received == nil) {
			t.Errorf("%+v", r)
		}
	})
}
