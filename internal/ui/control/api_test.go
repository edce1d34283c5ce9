package control

import (
	"net/http/httptest"
	"net/netip"
	"os"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/ui/status"
	"github.com/dvbh-playout/dvbh/plan"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()

	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()

	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want %q", err, text)
	}
}

// runBehindAPI accepts each plan that loads.
type runBehindAPI struct {
	status.Run // The other methods are never called.

	status playout.Status
}

func (r *runBehindAPI) Status() *playout.Status { return &r.status }

func (r *runBehindAPI) Reload() error {
	_, err := plan.Load(r.status.Plan.File)

	return err
}

func TestAReloadThroughTheStatusAPI(t *testing.T) {
	run := new(runBehindAPI)
	server := httptest.NewUnstartedServer(status.Handler(run, "test"))
	address := server.Listener.Addr().String()

	text := leastPlan + "status:\n  # the server\n  listen: " + address + "\n\n  token: open-sesame\n"
	path := judge.WriteFile(t, "plan.yaml", []byte(text))

	p, err := plan.Load(path)
	must(t, err)

	run.status.Plan = p
	run.status.Reloads.Warnings = []string{"mind the gap"}

	server.Start()
	defer server.Close()

	outcome, err := reloadThroughAPI(t.Context(), path, nil, new(survey))
	if err != nil || !outcome.Reloaded || len(outcome.Warnings) != 1 {
		t.Errorf("got %+v and %v, want a reload with its warning", outcome, err)
	}

	another := judge.WriteFile(t, "another.yaml", []byte(text+"network: {name: Other}\n"))
	_, err = reloadThroughAPI(t.Context(), another, nil, new(survey))
	wantError(t, err, "this run plays another plan")

	neighbour := &localRun{greeting: greeting{Status: netip.MustParseAddrPort(address)}}
	_, err = reloadThroughAPI(t.Context(), path, nil, &survey{runs: []*localRun{neighbour}})
	wantError(t, err, "is that of another plan")

	wrongToken := []plan.Override{{Key: "status.token", Values: []string{"not-the-one"}}}
	_, err = reloadThroughAPI(t.Context(), path, wrongToken, new(survey))
	wantError(t, err, "401")

	// The run is still found when the file is no longer YAML.
	must(t, os.WriteFile(path, []byte("network: [\n"+text+"tables: {\n"), 0o666))

	outcome, err = reloadThroughAPI(t.Context(), path, nil, new(survey))
	if err != nil || outcome.Reloaded || !strings.Contains(outcome.Error, "plan.yaml:") {
		t.Errorf("got %+v and %v, want the run's refusal", outcome, err)
	}
}
