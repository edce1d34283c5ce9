package extract

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/dvbh-playout/dvbh/flute/repair"
)

// afterLosses returns a session of three files, and a receiver that has only the first of them whole.
func afterLosses(t *testing.T) (*session, *Files, tree) {
	sent := tree{"whole": noise(1, 500), "partial": noise(2, 1000), "unheard": noise(3, 300)}

	s := newSession(1)
	datagrams := s.round(
		fileOf("whole", sent["whole"]),
		fileOf("partial", sent["partial"]),
		fileOf("unheard", sent["unheard"]),
	)

	f := newFiles(t)
	takeAll(f, without(without(datagrams, sent["partial"][300:500]), sent["unheard"]))

	return s, f, sent
}

func TestRepairFetchesOnlyWhatIsMissing(t *testing.T) {
	s, f, sent := afterLosses(t)

	handler := repair.NewServer(repair.PointToPoint, 0, repair.Source{Files: s.carousel})
	server := httptest.NewServer(handler)
	defer server.Close()

	f.Repair(t.Context(), server.Client(), server.URL)

	wantWritten(t, f, sent)
	for _, file := range wantList(t, f, "whole: whole", "partial: partial", "unheard: unheard") {
		if want := file.Location != "whole"; file.Repaired != want {
			t.Errorf("for %s, Repaired is %v, want %v", file.Location, file.Repaired, want)
		}
	}

	if got := handler.Symbols.Load(); got != 5 {
		t.Errorf("the server has sent %d symbols, want the 2 and the 3 that were lost", got)
	}
}

func TestAServerThatLacksTheFilesLeavesThemIncomplete(t *testing.T) {
	_, f, sent := afterLosses(t)

	handler := repair.NewServer(repair.PointToPoint, 0)
	server := httptest.NewServer(handler)
	defer server.Close()

	f.Repair(t.Context(), server.Client(), server.URL)

	const failure = ": it is incomplete, and repair failed: "

	wantWritten(t, f, tree{"whole": sent["whole"]})
	wantList(t, f, "whole: whole", "partial"+failure, "unheard"+failure)

	if got := handler.Refused.Load(); got != 2 {
		t.Errorf("the server has refused %d requests, want one for each file", got)
	}
}

// deadNetwork is a transport on which each request fails without leaving the process.
type deadNetwork struct {
	requests int
}

func (n *deadNetwork) RoundTrip(*http.Request) (*http.Response, error) {
	n.requests++

	return nil, errors.New("no route")
}

func TestAnUnreachableServerIsAskedOnce(t *testing.T) {
	_, f, _ := afterLosses(t)

	network := new(deadNetwork)
	f.Repair(t.Context(), &http.Client{Transport: network}, "http://repair.invalid")

	const failure = ": it is incomplete, and repair failed: no route"

	wantList(t, f, "whole: whole", "partial"+failure, "unheard"+failure)

	if network.requests != 1 {
		t.Errorf("%d requests were made, want 1", network.requests)
	}
}
