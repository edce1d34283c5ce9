package repair

import (
	"bytes"
	"encoding/base64"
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

// The example of TS 102 591-1, 6.2.1.1.4 has a file of 399 symbols in four blocks, and a request for
// 147 of those symbols.
const (
	exampleLocation   = "www.news.ipdc.com/latest/ipdcFileTest.txt"
	exampleLength     = 199_497
	exampleSymbolSize = 500
	exampleFileQuery  = "fileURI=" + exampleLocation
	exampleQuery      = exampleFileQuery + "&SBN=0;ESI=12,44,78&SBN=2&SBN=3;ESI=55-98"
)

var (
	exampleContent = sample.Noise(1, exampleLength)
	exampleOTI     = flute.OTI{
		Layout:   raptor.Layout{Length: exampleLength, SymbolSize: exampleSymbolSize},
		MaxBlock: 100,
	}
)

// exampleFiles has the file of the example, and no other.
type exampleFiles struct{}

func (exampleFiles) Find(location string, _ []byte) (*flute.Object, time.Duration) {
	if location != exampleLocation {
		return nil, 0
	}

	return &flute.Object{Entry: flute.Entry{OTI: exampleOTI}, Content: bytes.NewReader(exampleContent)}, time.Minute
}

func newExampleServer() *Server {
	return NewServer(PointToPoint, 0, Source{Files: exampleFiles{}})
}

// newRequest returns a repair request with any query, even one that is no valid part of a URL.
func newRequest(query string) *http.Request {
	request := httptest.NewRequest(http.MethodGet, "/ipdc_file_repair_script", nil)
	request.URL.RawQuery = query

	return request
}

func serve(handler http.Handler, request *http.Request) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	handler.ServeHTTP(response, request)

	return response
}

func get(handler http.Handler, query string) *httptest.ResponseRecorder {
	return serve(handler, newRequest(query))
}

func TestTheGuidelinesExample(t *testing.T) {
	server := newExampleServer()

	response := get(server, exampleQuery)
	if response.Code != http.StatusOK {
		t.Fatalf("the status is %d, want 200: %s", response.Code, response.Body)
	}

	wantHeaders := map[string]string{
		"Content-Type":  "application/simpleSymbolContainer",
		"Cache-Control": "public, max-age=60",
	}
	for key, want := range wantHeaders {
		if got := response.Header().Get(key); got != want {
			t.Errorf("%s is %q, want %q", key, got, want)
		}
	}

	want := slices.Concat(
		judge.Hex("0001 0000 000C"), exampleContent[6000:6500],
		judge.Hex("0001 0000 002C"), exampleContent[22_000:22_500],
		judge.Hex("0001 0000 004E"), exampleContent[39_000:39_500],
		judge.Hex("0064 0002 0000"), exampleContent[100_000:150_000],
		judge.Hex("002C 0003 0037"), exampleContent[177_500:], make([]byte, 3), // padding
		judge.Hex("0000"),
	)
	if got := response.Body.Bytes(); !bytes.Equal(got, want) {
		t.Errorf("the answer of %d bytes is not the example's %d bytes", len(got), len(want))
	}

	again := newRequest(exampleQuery)
	again.Header.Set("If-None-Match", response.Header().Get("ETag"))

	if got := serve(server, again).Code; got != http.StatusNotModified {
		t.Errorf("with the answer's ETag the status is %d, want 304", got)
	}
}

func TestRefusals(t *testing.T) {
	statusByQuery := map[string]int{
		"":                                  http.StatusBadRequest,
		"SBN=1":                             http.StatusBadRequest,
		exampleFileQuery + "&SBN=4":         http.StatusBadRequest,
		exampleFileQuery + "&SBN=3;ESI=99":  http.StatusBadRequest,
		exampleFileQuery + "&SBN=1;ESI=9-3": http.StatusBadRequest,
		exampleFileQuery + "&SBN=x":         http.StatusBadRequest,
		exampleFileQuery + "&x=1":           http.StatusBadRequest,

		"fileURI=../../etc/passwd": http.StatusNotFound,

		exampleFileQuery + strings.Repeat("&SBN=0-3", 100): http.StatusRequestEntityTooLarge,
		exampleFileQuery + strings.Repeat("&SBN=0", 2000):  http.StatusRequestURITooLong,
	}

	for query, want := range statusByQuery {
		response := get(newExampleServer(), query)
		if response.Code != want {
			t.Errorf("%.80s: the status is %d, want %d: %.80s", query, response.Code, want, response.Body)
		}

		if got := response.Header().Get("Cache-Control"); got != "no-store" {
			t.Errorf("%.80s: Cache-Control is %q, want no-store", query, got)
		}
	}
}

func TestRedirectingAndHybrid(t *testing.T) {
	source := Source{Files: exampleFiles{}, Redirect: "http://example.net/repair.sdp"}

	cases := map[string]struct {
		mode        Mode
		hybridLimit int
		want        int
	}{
		"redirecting":            {mode: Redirecting, want: http.StatusFound},
		"hybrid, over the limit": {mode: Hybrid, hybridLimit: 146, want: http.StatusFound},
		"hybrid, at the limit":   {mode: Hybrid, hybridLimit: 147, want: http.StatusOK},
	}

	for name, c := range cases {
		response := get(NewServer(c.mode, c.hybridLimit, source), exampleQuery)
		if response.Code != c.want {
			t.Errorf("%s: the status is %d, want %d", name, response.Code, c.want)
		}

		location := response.Header().Get("Location")
		if c.want == http.StatusFound && !strings.HasPrefix(location, source.Redirect) {
			t.Errorf("%s: it redirects to %q, want %s", name, location, source.Redirect)
		}
	}
}

// playRound plays a round with one file, and returns when that round's FDT instance expires. Both
// times count from sample.Epoch.
func playRound(t *testing.T, carousel *flute.Carousel, at time.Duration, file *flute.File) (expiry time.Duration) {
	t.Helper()

	carousel.SetFiles([]*flute.File{file})

	var text []byte

	for _, datagram := range carousel.Round(sample.Epoch.Add(at)) {
		if packet, _ := flute.ParsePacket(datagram.Packet); packet.TOI == 0 {
			text = append(text, packet.Symbols...)
		}
	}

	fdt, err := flute.ParseFDT(text)
	if err != nil {
		t.Fatal(err)
	}

	return fdt.Expires.Near(sample.Epoch).Sub(sample.Epoch)
}

// By 6.2.1.2, requests for a new version come only after the requests for the old one have ended.
func TestVersions(t *testing.T) {
	session := flute.Session{SymbolSize: 4, Validity: 20 * time.Second, RepairWindow: time.Minute}
	carousel := flute.NewCarousel(session, flute.Allowance{Length: time.Second, Bytes: 20_000})
	server := NewServer(PointToPoint, 0, Source{Files: carousel})

	oldVersion := flute.NewFile("a%20b", "", []byte("old!"))
	newVersion := flute.NewFile("a%20b", "", []byte("new!"))

	withDigest := func(file *flute.File) string {
		return "fileURI=a%20b&Content-MD5=" + url.QueryEscape(base64.StdEncoding.EncodeToString(file.MD5))
	}

	checkAnswer := func(query, want string) {
		t.Helper()

		if response := get(server, query); !strings.Contains(response.Body.String(), want) {
			t.Errorf("%s: got %d %q, want %q in it", query, response.Code, response.Body, want)
		}
	}

	oldExpiry := playRound(t, carousel, 0, oldVersion)
	newExpiry := playRound(t, carousel, 5*time.Second, newVersion)

	if newExpiry < oldExpiry+session.RepairWindow {
		t.Errorf("the instances expire at %v and %v, want them %v apart", oldExpiry, newExpiry, session.RepairWindow)
	}

	// Within the old version's repair window, only a digest leads to the new version.
	checkAnswer("fileURI=a%20b", "old!")
	checkAnswer("fileURI=a%2520b", "old!")
	checkAnswer(withDigest(newVersion), "new!")

	// After that window, the old version is gone.
	playRound(t, carousel, 81*time.Second, newVersion)
	checkAnswer("fileURI=a%20b", "new!")
	checkAnswer(withDigest(oldVersion), "no such file")
}

func FuzzServer(f *testing.F) {
	f.Add(exampleQuery)
	server := newExampleServer()

	f.Fuzz(func(t *testing.T, query string) {
		response := get(server, query)
		if response.Code >= http.StatusInternalServerError {
			t.Errorf("the server fails with the status %d", response.Code)
		}

		if response.Code != http.StatusOK {
			return
		}

		if err := readContainer(response.Body, exampleSymbolSize, func(int, int, []byte) {}); err != nil {
			t.Errorf("the answer cannot be read: %v", err)
		}
	})
}
