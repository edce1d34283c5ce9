package carousel

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
)

const acknowledgement = "<receptionReport><receptionAcknowledgement>" +
	"<fileURI>a</fileURI></receptionAcknowledgement></receptionReport>"

// repairedFile is on air as "a", in symbols of 100 bytes.
var repairedFile = string(sample.Noise(1, 1000))

// repairSite is a repair server for a carousel that is on air.
type repairSite struct {
	t      *testing.T
	server RepairServer
	log    logBuffer
}

// follow makes the server serve a new plan, whose repair has some keys, and returns what is on air.
func (r *repairSite) follow(keys string) heardFiles {
	r.t.Helper()

	directory := tree{"a": repairedFile}.writeTo(r.t, r.t.TempDir())
	repair := "repair: {url: 'http://example.net', " + keys + "}"
	p := directoryPlan(r.t, directory, "fec: none, symbol_size: 100, tsi: 9", repair)

	s := loadedStation(r.t, p, p.Carousels[0])
	r.server.Follow(p.Repair, []*Sender{s.sender}, zerolog.New(&r.log))

	return s.listen()
}

// request has the server answer a request, and checks the status.
func (r *repairSite) request(method, target, body string, wantStatus int) *httptest.ResponseRecorder {
	r.t.Helper()

	response := httptest.NewRecorder()
	r.server.ServeHTTP(response, httptest.NewRequest(method, target, strings.NewReader(body)))

	if response.Code != wantStatus {
		r.t.Errorf("%s %s gives status %d, want %d: %s", method, target, response.Code, wantStatus, response.Body)
	}

	return response
}

func (r *repairSite) get(target string, wantStatus int) *httptest.ResponseRecorder {
	r.t.Helper()

	return r.request(http.MethodGet, target, "", wantStatus)
}

func (r *repairSite) wantStats(want RepairStats) {
	r.t.Helper()

	if got := r.server.Stats(); got != want {
		r.t.Errorf("the counts are %+v, want %+v", got, want)
	}
}

func TestTheServerAnswersWithSymbolsAndDescriptions(t *testing.T) {
	site := &repairSite{t: t}
	site.wantStats(RepairStats{})
	onAir := site.follow("")

	symbols := site.get("/repair?fileURI=a&SBN=0;ESI=2-3", http.StatusOK).Body.String()
	if !strings.Contains(symbols, repairedFile[200:400]) {
		t.Errorf("the answer of %d bytes does not have the symbols 2 and 3", len(symbols))
	}

	procedures := site.get("/procedures.xml", http.StatusOK).Body.String()
	if want := onAir["urn:dvbh:procedures"].content; procedures != want {
		t.Errorf("the server describes the procedures as %s, and the carousel as %s", procedures, want)
	}

	sdp := site.get("/sessions/1.sdp", http.StatusOK).Body.String()
	wantText(t, "the SDP", sdp, "s=Downloads", "a=flute-tsi:9", "c=IN IP4 239.1.9.1")

	site.get("/repair?fileURI=unknown", http.StatusNotFound)
	site.get("/sessions/2.sdp", http.StatusNotFound)
	site.request(http.MethodPost, "/reports", acknowledgement, http.StatusNotFound)

	site.wantStats(RepairStats{Answered: 1, Symbols: 2, Refused: 1})
}

func TestRedirectsAndCountsGoOnThroughReloads(t *testing.T) {
	const request = "/repair?fileURI=a&SBN=0;ESI=2"

	site := &repairSite{t: t}
	site.follow("")
	site.get(request, http.StatusOK)

	site.follow("mode: redirect")
	wantText(t, "the redirect", site.get(request, http.StatusFound).Header().Get("Location"),
		"http://example.net/sessions/1.sdp")

	site.follow("mode: redirect, redirect: 'http://example.org/repair'")
	wantText(t, "the redirect", site.get(request, http.StatusFound).Header().Get("Location"),
		"http://example.org/repair")

	site.wantStats(RepairStats{Answered: 1, Symbols: 1, Redirected: 2})
}

func TestAClientOverItsRateIsRefused(t *testing.T) {
	// The clock stands still in the bubble, so that no token comes back.
	synctest.Test(t, func(t *testing.T) {
		site := &repairSite{t: t}
		site.follow("request_rate: 1")

		site.get("/procedures.xml", http.StatusOK)
		site.get("/procedures.xml", http.StatusOK)
		site.get("/procedures.xml", http.StatusTooManyRequests)

		site.wantStats(RepairStats{Refused: 1})
	})
}

func TestReportsAreStoredInAFileThatCanBeRotated(t *testing.T) {
	path := filepath.Join(t.TempDir(), "reports.jsonl")
	site := &repairSite{t: t}
	site.follow(fmt.Sprintf("reports: %q", path))

	wantLines := func(want int) {
		t.Helper()

		if got := strings.Count(string(judge.ReadFile(t, path)), `"received":["a"]`); got != want {
			t.Errorf("the file has %d reports, want %d", got, want)
		}
	}

	site.request(http.MethodPost, "/reports", acknowledgement, http.StatusOK)
	site.request(http.MethodPost, "/reports", acknowledgement, http.StatusOK)
	site.request(http.MethodPost, "/reports", "no report", http.StatusBadRequest)
	wantLines(2)

	must(t, os.Rename(path, path+".1"))
	site.request(http.MethodPost, "/reports", acknowledgement, http.StatusOK)
	wantLines(1)

	site.wantStats(RepairStats{Reports: 3, Received: 3, Refused: 1})
}

func TestAFullReportLogRefusesLinesAndSaysSoOnce(t *testing.T) {
	path := judge.WriteFile(t, "reports.jsonl", nil)

	var log logBuffer
	reports := &reportLog{path: path, log: zerolog.New(&log)}

	steps := []struct {
		size       int64 // The file is sparse, and takes no room.
		wantStored bool
		wantLogged int
	}{
		{size: 1<<30 + 1, wantLogged: 1},
		{size: 1<<30 + 1, wantLogged: 1},
		{size: 0, wantStored: true, wantLogged: 1},
		{size: 1<<30 + 1, wantLogged: 2},
	}

	for i, step := range steps {
		must(t, os.Truncate(path, step.size))

		if _, err := reports.Write([]byte("line\n")); (err == nil) != step.wantStored {
			t.Errorf("step %d: the error is %v", i, err)
		}
		if got := strings.Count(log.String(), "has reached 1024 MiB"); got != step.wantLogged {
			t.Errorf("step %d: the failure has been logged %d times, want %d", i, got, step.wantLogged)
		}
	}

	// A full file raises an alarm, and does not keep a plan off the air.
	wantText(t, "the error", fmt.Sprint(reports.try(time.Now())), "has reached 1024 MiB")
	must(t, CheckReports(&plan.Repair{Reports: path}))
}

func TestALostReportCountsAgainstItsFileForAWhile(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no device that is always full")
	}

	reports := &reportLog{path: "/dev/full", log: zerolog.Nop()}
	must(t, reports.try(time.Now()))

	before := time.Now()
	_, _ = reports.Write([]byte("line\n"))

	wantText(t, "the error", fmt.Sprint(reports.try(before)), "no space")
	must(t, reports.try(time.Now().Add(lostReportHold)))
}

func TestCheckReportsRefusesAFileThatCannotBeMade(t *testing.T) {
	must(t, CheckReports(&plan.Repair{}))

	path := filepath.Join(t.TempDir(), "missing", "reports.jsonl")
	wantText(t, "the error", fmt.Sprint(CheckReports(&plan.Repair{Reports: path})), "repair.reports: ", path)
}
