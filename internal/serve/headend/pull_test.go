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

// serving returns a server that offers wholePlan. It counts as started, so it needs no listener.
func serving(t testing.TB) (*pullServer, *Publication) {
	pub := published(t, wholePlan, nil)
	server := &pullServer{stop: func() {}}
	server.offer(pub)

	return server, pub
}

func get(server *pullServer, path, query, acceptEncoding string) *httptest.ResponseRecorder {
	request := httptest.NewRequest(http.MethodGet, path, nil)
	request.URL.RawQuery = query
	request.Header.Set("Accept-Encoding", acceptEncoding)

	response := httptest.NewRecorder()
	server.handler().ServeHTTP(response, request)

	return response
}

func TestPullRequests(t *testing.T) {
	const broadcast = "service_discovery?id=harbour.example&Payload=02&Segment=0000"

	server, pub := serving(t)
	version := pub.Segments[broadcastSegment].Version

	for _, c := range []struct {
		request string
		status  int
	}{
		{request: "sp_discovery?id=ALL", status: 200},
		{request: "sp_discovery?id=Harbour.example.", status: 200},
		{request: "sp_discovery?id=other.example", status: 404},
		{request: "sp_discovery", status: 400},
		{request: "sp_discovery?id=ALL&ID=ALL", status: 400},
		{request: "sp_discovery?id=%", status: 400},
		{request: "sp_discovery?id=" + strings.Repeat("a", 3000), status: 414},
		{request: "other", status: 404},

		{request: broadcast, status: 200},
		{request: strings.ToLower(broadcast), status: 200},
		{request: broadcast + "1", status: 404},
		{request: broadcast + "x", status: 400},
		{request: broadcast + "&Version=100", status: 400},
		{request: fmt.Sprintf("%s&Version=%02x", broadcast, version), status: 204},
		{request: fmt.Sprintf("%s&%02x", broadcast, version), status: 204},
		{request: fmt.Sprintf("%s&Version=%02x", broadcast, version+1), status: 200},
		{request: strings.Replace(broadcast, "harbour", "other", 1), status: 404},
		{request: "service_discovery?id=harbour.example", status: 400},
	} {
		path, query, _ := strings.Cut(c.request, "?")

		response := get(server, "/dvb/sdns/"+path, query, "")
		if response.Code != c.status {
			t.Errorf("%.100s: got %d %s, want %d", c.request, response.Code, response.Body, c.status)
		}

		if c.status != http.StatusOK {
			continue
		}

		want := pub.Segments[broadcastSegment]
		if path == "sp_discovery" {
			want = pub.Segments[providerSegment]
		}

		if !bytes.Equal(response.Body.Bytes(), want.Data) {
			t.Errorf("%s: got %s, want the %v", c.request, response.Body, want.Key)
		}

		if got := response.Header().Get("Content-Type"); got != "text/xml; charset=utf-8" {
			t.Errorf("%s: the type is %q, want XML in UTF-8", c.request, got)
		}
	}
}

func TestPullEncodings(t *testing.T) {
	server, pub := serving(t)

	for _, c := range []struct {
		accepted string
		status   int
		encoding string
	}{
		{accepted: "", status: 200},
		{accepted: "gzip", status: 200, encoding: "gzip"},
		{accepted: "x-bim", status: 200},
		{accepted: "gzip;q=0.5, identity", status: 200},
		{accepted: "x-bim, identity;q=0", status: 406},
	} {
		response := get(server, "/dvb/sdns/sp_discovery", "id=ALL", c.accepted)

		if got := response.Header().Get("Content-Encoding"); response.Code != c.status || got != c.encoding {
			t.Errorf("%q: got %d in %q, want %d in %q", c.accepted, response.Code, got, c.status, c.encoding)
		}
	}

	t.Run("gzip reads it", func(t *testing.T) {
		judge.Need(t, "gzip")

		zipped := get(server, "/dvb/sdns/sp_discovery", "id=ALL", "gzip").Body.Bytes()
		if !bytes.Equal(judge.Run(t, zipped, "gzip", "-d"), pub.Segments[providerSegment].Data) {
			t.Error("gzip reads another record")
		}
	})
}

func TestDevicesAreListedWithinALimit(t *testing.T) {
	server, _ := serving(t)
	for i := range maxDevices + 5 {
		get(server, "/dvb/boot", fmt.Sprint("DeviceID=a/b/", i), "")
	}

	for query, want := range map[string]int{
		"DeviceID=a/b/900&Version=1%262&RAM=64&Flash=8": 200,

		"DeviceID=a":           400,
		"DeviceID=a/b/%0A":     400,
		"DeviceID=a/b/c&RAM=x": 400,
	} {
		if got := get(server, "/dvb/boot", query, "").Code; got != want {
			t.Errorf("%s: got %d, want %d", query, got, want)
		}
	}

	devices := server.devices.snapshot()
	if len(devices) != maxDevices {
		t.Fatalf("%d devices are listed, want %d", len(devices), maxDevices)
	}

	if oldest := devices[maxDevices-1].ID; oldest != "a/b/5" {
		t.Errorf("the oldest is %s, want a/b/5", oldest)
	}

	latest := devices[0]
	want := Device{ID: "a/b/900", Version: "1&2", RAM: 64, Flash: 8, Address: latest.Address, Seen: latest.Seen}

	if latest != want {
		t.Errorf("the latest is %+v, want %+v", latest, want)
	}
}

func FuzzQuery(f *testing.F) {
	server, _ := serving(f)
	f.Add("id=harbour.example&Payload=02&Segment=0&07&DeviceID=a/b/c&RAM=1", "gzip;q=0.1")

	f.Fuzz(func(t *testing.T, query, encoding string) {
		for _, path := range []string{"/dvb/boot", "/dvb/sdns/sp_discovery", "/dvb/sdns/service_discovery"} {
			if status := get(server, path, query, encoding).Code; status >= 500 {
				t.Errorf("%s answers with %d", path, status)
			}
		}
	})
}
