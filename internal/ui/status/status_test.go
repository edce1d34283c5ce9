package status

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/mux"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m)
}

// newsPlan has one stream, on PID 0x0101, in a multiplex of 4,976,471 bit/s.
const newsPlan = `
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services:
  - {name: News, streams: [{destinations: 239.1.1.1, rate: 400 kbit/s}]}
`

// fakeRun publishes the status that a test gives it, and counts reloads.
//
// Only a real run can publish a status that is on air. A status made by a test has never been counted,
// so it looks like a run that has stood still.
type fakeRun struct {
	status    *playout.Status
	reloads   int
	reloadErr error
}

func (r *fakeRun) Status() *playout.Status {
	return r.status
}

func (*fakeRun) ServePeer(w http.ResponseWriter, _ *http.Request) {
	w.WriteHeader(http.StatusAccepted)
}

func (r *fakeRun) Reload() error {
	r.reloads++

	return r.reloadErr
}

// newFakeRun returns a run of a plan that has done nothing yet.
func newFakeRun(t *testing.T, planText string) *fakeRun {
	status := new(playout.Status)
	status.Plan = fixture.Plan(t, planText)
	status.Streams = make([]mux.StreamStats, len(status.Plan.Streams))

	return &fakeRun{status: status}
}

// startLiveRun plays newsPlan to a socket on loopback until the test ends.
func startLiveRun(t *testing.T) *playout.Run {
	sink, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}

	t.Cleanup(func() { sink.Close() })

	planText := fmt.Sprintf("%soutputs: 'udp://%v'\n", newsPlan, sink.LocalAddr())

	run, err := playout.Open(fixture.Plan(t, planText), playout.Options{})
	if err != nil {
		t.Fatal(err)
	}

	ended := make(chan error, 1)

	go func() {
		_, err := run.Play(t.Context().Done())
		ended <- err
	}()

	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})

	return run
}

func request(handler http.Handler, method, path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	handler.ServeHTTP(response, httptest.NewRequest(method, path, nil))

	return response
}

// awaitAnswer asks for a path until the answer has the status code and its body contains the text.
func awaitAnswer(t *testing.T, handler http.Handler, path string, code int, text string) {
	t.Helper()

	deadline := time.Now().Add(time.Minute)

	for {
		response := request(handler, http.MethodGet, path)
		if response.Code == code && strings.Contains(response.Body.String(), text) {
			return
		}

		if time.Now().After(deadline) {
			t.Fatalf("%s answers %d, want %d with %q:\n%s", path, response.Code, code, text, response.Body)
		}

		time.Sleep(20 * time.Millisecond)
	}
}

func TestEachRouteTakesOneMethod(t *testing.T) {
	run := newFakeRun(t, newsPlan)
	handler := Handler(run, "v1")

	wantCodes := map[string]int{
		"GET /":            http.StatusOK,
		"HEAD /":           http.StatusOK,
		"GET /metrics":     http.StatusOK,
		"GET /api/status":  http.StatusOK,
		"GET /page.html":   http.StatusNotFound,
		"GET /api":         http.StatusNotFound,
		"POST /":           http.StatusMethodNotAllowed,
		"POST /metrics":    http.StatusMethodNotAllowed,
		"POST /api/status": http.StatusMethodNotAllowed,
		"GET /api/reload":  http.StatusMethodNotAllowed,
	}

	for route, want := range wantCodes {
		method, path, _ := strings.Cut(route, " ")
		response := request(handler, method, path)

		if response.Code != want {
			t.Errorf("%s answers %d, want %d", route, response.Code, want)
		}

		policy := response.Header().Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'none'; script-src 'self';") {
			t.Errorf("%s has the content security policy %q", route, policy)
		}

		if got := response.Header().Get("X-Content-Type-Options"); got != "nosniff" {
			t.Errorf("%s has X-Content-Type-Options %q, want nosniff", route, got)
		}
	}
}

func TestThePagesFilesAreServedAsTheyAre(t *testing.T) {
	handler := Handler(newFakeRun(t, newsPlan), "v1")

	cases := []struct {
		path        string
		file        string
		contentType string
	}{
		{path: "/", file: "page.html", contentType: "text/html; charset=utf-8"},
		{path: "/page.css", file: "page.css", contentType: "text/css; charset=utf-8"},
		{path: "/page.js", file: "page.js", contentType: "text/javascript; charset=utf-8"},
	}

	for _, c := range cases {
		response := request(handler, http.MethodGet, c.path)

		if got := response.Header().Get("Content-Type"); got != c.contentType {
			t.Errorf("%s has the type %q, want %q", c.path, got, c.contentType)
		}

		if response.Body.String() != string(judge.ReadFile(t, c.file)) {
			t.Errorf("%s differs from %s", c.path, c.file)
		}
	}
}

func TestEverythingWaitsUntilTheRunIsOnAir(t *testing.T) {
	handler := Handler(&fakeRun{}, "v1")

	for _, route := range []string{"GET /", "GET /healthz", "GET /metrics", "GET /api/status", "POST /api/reload"} {
		method, path, _ := strings.Cut(route, " ")

		response := request(handler, method, path)
		if response.Code != http.StatusServiceUnavailable || response.Body.String() != "starting\n" {
			t.Errorf("%s answers %d %q, want 503 and starting", route, response.Code, response.Body)
		}
	}
}

func TestStatusFollowsWhatTheRunPublishes(t *testing.T) {
	run := newFakeRun(t, newsPlan)
	handler := Handler(run, "v1.2.3")

	for _, packets := range []int64{100, 200} {
		published := *run.status
		published.Packets = packets
		run.status = &published

		response := request(handler, http.MethodGet, "/api/status")

		if got := response.Header().Get("Content-Type"); got != "application/json" {
			t.Errorf("the type is %q, want application/json", got)
		}

		if got := response.Header().Get("Cache-Control"); got != "no-store" {
			t.Errorf("Cache-Control is %q, want no-store", got)
		}

		var answer struct {
			Version string `json:"version"`
			Packets int64  `json:"packets"`
		}
		if err := json.Unmarshal(response.Body.Bytes(), &answer); err != nil {
			t.Fatal(err)
		}

		if answer.Version != "v1.2.3" || answer.Packets != packets {
			t.Errorf("got %+v, want version v1.2.3 and %d packets", answer, packets)
		}
	}
}

// alteredRun publishes a changed copy of each status of a real run.
type alteredRun struct {
	real  Run
	alter func(*playout.Status)
}

func (r alteredRun) Status() *playout.Status {
	status := *r.real.Status()
	r.alter(&status)

	return &status
}

func (alteredRun) ServePeer(http.ResponseWriter, *http.Request) {}

func (r alteredRun) Reload() error {
	return r.real.Reload()
}

func TestHealth(t *testing.T) {
	run := startLiveRun(t)
	handler := Handler(run, "v1")

	awaitAnswer(t, handler, "/healthz", http.StatusOK, "ok\n")
	awaitAnswer(t, handler, "/metrics", http.StatusOK, "\ndvbh_on_air 1\n")
	awaitAnswer(t, handler, "/api/status", http.StatusOK, `"on_air":true`)

	t.Run("the only output is down", func(t *testing.T) {
		takeOutputDown := func(status *playout.Status) {
			output := status.Outputs[0]
			output.Down = errors.New("network is unreachable")
			status.Outputs = []playout.OutputStats{output}
		}

		handler := Handler(alteredRun{real: run, alter: takeOutputDown}, "v1")

		awaitAnswer(t, handler, "/healthz", http.StatusServiceUnavailable, "no output works\n")
		awaitAnswer(t, handler, "/metrics", http.StatusOK, "\ndvbh_on_air 0\n")
		awaitAnswer(t, handler, "/api/status", http.StatusOK, `"on_air":false,"fault":"no output works"`)
	})

	t.Run("the run is ending", func(t *testing.T) {
		interrupt := func(status *playout.Status) { status.Interrupted = true }
		handler := Handler(alteredRun{real: run, alter: interrupt}, "v1")

		awaitAnswer(t, handler, "/healthz", http.StatusServiceUnavailable, "the run is ending\n")
	})

	// The JSON of a status is kept, but must not go on saying that a run is on air.
	t.Run("the run publishes nothing more", func(t *testing.T) {
		handler := Handler(&fakeRun{status: run.Status()}, "v1")

		awaitAnswer(t, handler, "/api/status", http.StatusOK, `"on_air":false`)
		awaitAnswer(t, handler, "/healthz", http.StatusServiceUnavailable, "the multiplex has stood still")
	})
}

func TestHealthIsAnsweredBeyondTheLimitOnRequests(t *testing.T) {
	handler := Handler(newFakeRun(t, newsPlan), "v1")

	// A client may make 400 requests at once.
	allowed := 0
	for request(handler, http.MethodHead, "/page.css").Code != http.StatusTooManyRequests {
		allowed++
		if allowed > 100_000 {
			t.Fatal("no request is refused")
		}
	}

	if allowed < 400 {
		t.Errorf("only %d requests were allowed, want 400 or more", allowed)
	}

	for range 100 {
		if request(handler, http.MethodGet, "/healthz").Code == http.StatusTooManyRequests {
			t.Fatal("/healthz was refused")
		}
	}
}
