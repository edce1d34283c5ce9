package main

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// A live run has its status server at a fixed address, since it is alone in its test's network namespace.
const (
	statusAddress = "127.0.0.1:8080"
	statusURL     = "http://" + statusAddress
	reloadToken   = "open-sesame"
)

// markupName is a name that would run a script if a page or a record took it for markup.
const markupName = `<img src=x onerror="document.title='run'"> & Ää`

// quotedInYAML returns a text as a single-quoted scalar.
func quotedInYAML(text string) string {
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}

// liveRun is "dvbh run" with a status server, in a process and a folder of its own. It can be started again in the same
// folder after it has ended. The test must have entered a network namespace.
type liveRun struct {
	t       *testing.T
	folder  string
	process *process
}

// newLiveRun makes the folder of a run, so that a test can put files there before it starts the run.
func newLiveRun(t *testing.T) *liveRun {
	return &liveRun{t: t, folder: t.TempDir()}
}

// startLiveRun starts a run of a plan in an empty folder, and returns when the run is on air.
func startLiveRun(t *testing.T, planText string) *liveRun {
	t.Helper()

	run := newLiveRun(t)
	run.start(planText)

	return run
}

// path returns the path of a file in the run's folder.
func (r *liveRun) path(name string) string {
	return filepath.Join(r.folder, name)
}

// replacePlan adds the status server to a plan, and replaces plan.yaml in one step. It does not reload.
func (r *liveRun) replacePlan(planText string) {
	r.t.Helper()

	planText += "\nstatus: {listen: 8080, token: " + reloadToken + "}\n"

	must(r.t, os.WriteFile(r.path("next"), []byte(planText), 0o666))
	must(r.t, os.Rename(r.path("next"), r.path("plan.yaml")))
}

// start runs a plan with further variables in the environment, and returns when the run is on air.
func (r *liveRun) start(planText string, variables ...string) {
	r.t.Helper()

	r.replacePlan(planText)

	cmd := judge.Command(r.t, "dvbh", "run", "plan.yaml", "--json")
	cmd.Dir = r.folder
	cmd.Env = append(os.Environ(), variables...)

	r.process = startProcess(r.t, cmd)
	waitUntilOnAir(r.t)
}

// waitUntilOnAir waits until the status server of the test's namespace has a status to give.
func waitUntilOnAir(t *testing.T) {
	t.Helper()

	waitUntil(t, "the run is on air", func() bool {
		response, err := http.Get(statusURL + "/api/status")
		if err != nil {
			return false
		}
		defer response.Body.Close()

		return response.StatusCode == http.StatusOK
	})
}

// status asks the status server for the counts so far.
func (r *liveRun) status() runReport {
	r.t.Helper()

	return decodeJSON[runReport](r.t, httpGet(r.t, statusURL+"/api/status").body)
}

// alarms returns the kind of each alarm that stands.
func (r *liveRun) alarms() []string {
	r.t.Helper()

	var kinds []string
	for _, alarm := range r.status().Alarms {
		kinds = append(kinds, alarm.Kind)
	}

	return kinds
}

// waitForAlarms waits until alarms of all the given kinds stand at the same time.
func (r *liveRun) waitForAlarms(kinds ...string) {
	r.t.Helper()

	waitUntil(r.t, fmt.Sprint("these alarms stand: ", kinds), func() bool {
		standing := r.alarms()
		isMissing := func(kind string) bool { return !slices.Contains(standing, kind) }

		return !slices.ContainsFunc(kinds, isMissing)
	})
}

// wantAlarm checks that an alarm of a kind stands already.
func (r *liveRun) wantAlarm(kind string) {
	r.t.Helper()

	if standing := r.alarms(); !slices.Contains(standing, kind) {
		r.t.Errorf("the alarms are %q, want %s among them", standing, kind)
	}
}

// reload replaces the plan, and asks the status server to reload it.
func (r *liveRun) reload(planText string) httpAnswer {
	r.t.Helper()

	r.replacePlan(planText)

	return requestReload(r.t, http.MethodPost, "Bearer "+reloadToken)
}

// mustReload reloads a plan, and ends the test if the run refuses it.
func (r *liveRun) mustReload(planText string) {
	r.t.Helper()

	if answer := r.reload(planText); answer.status != http.StatusOK {
		r.t.Fatalf("the reload is refused with %d: %s\n%s", answer.status, answer.body, planText)
	}
}

func requestReload(t *testing.T, method, authorization string) httpAnswer {
	t.Helper()

	request := newRequest(t, method, statusURL+"/api/reload", "")
	request.Header.Set("Authorization", authorization)

	return answerTo(t, request)
}

// stop ends the run cleanly, demands an exit status, and returns the summary.
func (r *liveRun) stop(status int) runReport {
	r.t.Helper()

	ended := r.process.stopWith(syscall.SIGTERM).mustHaveStatus(r.t, status)

	return decodeJSON[runReport](r.t, ended.stdout)
}

// keepCopy returns the path of a copy of one of the run's files, which a later start does not overwrite.
func (r *liveRun) keepCopy(name string) string {
	r.t.Helper()

	return judge.WriteFile(r.t, name, judge.ReadFile(r.t, r.path(name)))
}
