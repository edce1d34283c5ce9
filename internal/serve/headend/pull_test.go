package headend

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func serving(t testing.TB) (*pullServer, *Publication) {
	s, b := &pullServer{stop: func() {}}, published(t, wholePlan, nil)
	s.offer(b)
	return s, b
}

func get(s *pullServer, path, query, encoding string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
	r.URL.RawQuery = query
	r.Header.Set("Accept-Encoding", encoding)
	s.handler().ServeHTTP(w, r)
	return w
}

func TestPullRequests(t *testing.T) {
	s, b := serving(t)
	const broadcast = "service_discovery?id=harbour.example&Payload=02&Segment=0000"
	version := b.Segments[1].Version
	for request, want := range map[string]int{
		"sp_discovery?id=ALL": 200, "sp_discovery?id=Harbour.example.": 200, "sp_discovery?id=other.example": 404, "sp_discovery": 400,
		"sp_discovery?id=ALL&ID=ALL": 400, "sp_discovery?id=%": 400, "sp_discovery?id=" + strings.Repeat("a", 3000): 414, "other": 404,
		broadcast: 200, strings.ToLower(broadcast): 200, broadcast + "1": 404, broadcast + "x": 400, broadcast + "&Version=100": 400,
		fmt.Sprintf("%s&Version=%02x", broadcast, version): 204, fmt.Sprintf("%s&%02x", broadcast, version): 204, fmt.Sprintf("%s&Version=%02x", broadcast, version+1): 200,
		strings.Replace(broadcast, "harbour", "other", 1): 404, "service_discovery?id=harbour.example": 400,
	} {
		path, query, _ := strings.Cut(request, "?")
		segment := b.Segments[strings.Count(path, "service")]
		if w := get(s, "/dvb/sdns/"+path, query, ""); w.Code != want || want == 200 && (!bytes.Equal(w.Body.Bytes(), segment.Data) || w.Header().Get("Content-Type") != "text/xml; charset=utf-8") {
			t.Errorf("%.100s: %d %s", request, w.Code, w.Body)
		}
	}
}

func TestPullEncodings(t *testing.T) {
	judge.Need(t, "gzip")

	s, b := serving(t)
	for accepted, want := range map[string]string{"": "200 ", "gzip": "200 gzip", "x-bim": "200 ", "gzip;q=0.5, identity": "200 ", "x-bim, identity;q=0": "406 "} {
		w := get(s, "/dvb/sdns/sp_discovery", "id=ALL", accepted)
		if got := fmt.Sprint(w.Code, " ", w.Header().Get("Content-Encoding")); got != want {
			t.Errorf("%q: %s", accepted, got)
		} else if want == "200 gzip" && !bytes.Equal(judge.Run(t, w.Body.Bytes(), "gzip", "-d"), b.Segments[0].Data) {
			t.Error("gzip reads another record")
		}
	}
}

func TestDevicesAreListedWithinALimit(t *testing.T) {
	s, _ := serving(t)
	for i := range maxDevices + 5 {
		get(s, "/dvb/boot", fmt.Sprint("DeviceID=a/b/", i), "")
	}
	for query, want := range map[string]int{"DeviceID=a/b/900&Version=1%262&RAM=64&Flash=8": 200, "DeviceID=a": 400, "DeviceID=a/b/%0A": 400, "DeviceID=a/b/c&RAM=x": 400} {
		if w := get(s, "/dvb/boot", query, ""); w.Code != want {
			t.Errorf("%s: %d", query, w.Code)
		}
	}
	list := s.devices.list()
	if d := list[0]; len(list) != maxDevices || list[maxDevices-1].ID != "a/b/5" || d.ID != "a/b/900" || d.Version != "1&2" || d.RAM != 64 || d.Flash != 8 {
		t.Errorf("%d devices, from %+v", len(list), d)
	}
}

func FuzzQuery(f *testing.F) {
	s, _ := serving(f)
	f.Add("id=harbour.example&Payload=02&Segment=0&07&DeviceID=a/b/c&RAM=1", "gzip;q=0.1")
	f.Fuzz(func(t *testing.T, query, encoding string) {
		for _, path := range []string{"/dvb/boot", "/dvb/sdns/sp_discovery", "/dvb/sdns/service_discovery"} {
			if w := get(s, path, query, encoding); w.Code >= 500 {
				t.Error(w.Code)
			}
		}
	})
}
