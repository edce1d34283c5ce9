package main

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

// planWithoutStatus is live, and has neither a status server nor a token.
const planWithoutStatus = smallMultiplex + `
services: [{name: News, streams: [{destinations: 239.1.1.1, rate: 64 kbit/s, time_slicing: {cycle: 400 ms}}]}]
outputs: udp://127.0.0.1:1234
`

type reloadOutcome struct {
	Reloaded  bool
	Error     string
	Warnings  []string
	Processes []int
}

// startReloadable starts a run in a directory, and returns when dvbh reload has found it once.
func startReloadable(t *testing.T, directory, path string) *process {
	cmd := judge.Command(t, "dvbh", "run", path, "--json")
	cmd.Dir = directory
	run := startProcess(t, cmd)

	waitUntil(t, "the run is found", func() bool {
		ended := runToEnd(t, judge.Command(t, "dvbh", "reload", filepath.Join(directory, path), "--json"))

		return ended.status == exitGood && decodeJSON[reloadOutcome](t, ended.stdout).Processes[0] == cmd.Process.Pid
	})

	return run
}

func TestReloadFindsTheRunOfItsPlan(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	path := judge.WriteFile(t, "plan.yaml", []byte(planWithoutStatus))
	twin := judge.WriteFile(t, "plan.yaml", []byte(planWithoutStatus))
	link := filepath.Join(t.TempDir(), "link.yaml")
	must(t, os.Symlink(path, link))

	wantText(t, mustExit(t, exitUnusable, "reload", path).stderr, "found no live run")

	run := startReloadable(t, filepath.Dir(path), "plan.yaml")
	wantText(t, mustExit(t, exitUnusable, "reload", twin).stderr, "found no live run")

	other := startReloadable(t, filepath.Dir(twin), "plan.yaml")

	// A run that is stopped is in nobody else's way.
	other.signal(syscall.SIGSTOP)
	wantText(t, mustExit(t, exitGood, "reload", link).stdout, "The plan is reloaded")

	must(t, os.WriteFile(path, []byte(planWithoutStatus+"services: [\n"), 0o666))
	wantText(t, mustExit(t, exitFaults, "reload", path).stdout, "plan.yaml:", "The plan is refused")

	// This plan is good in itself, so only the run can tell.
	must(t, os.WriteFile(path, []byte(strings.Replace(planWithoutStatus, "QPSK", "16-QAM", 1)), 0o666))
	wantText(t, decodeJSON[reloadOutcome](t, mustExit(t, exitFaults, "reload", path, "--json").stdout).Error, "restart")

	must(t, os.Remove(path))
	wantText(t, mustExit(t, exitFaults, "reload", path).stdout, "no such file")

	withoutEffect := strings.Replace(planWithoutStatus, "64 kbit/s", "64 kbit/s, max_rate: 99 kbit/s", 1)
	must(t, os.WriteFile(path, []byte(withoutEffect), 0o666))
	wantText(t, mustExit(t, exitGood, "reload", path).stdout, "warning: plan.yaml:")

	other.signal(syscall.SIGCONT)

	summary := decodeJSON[runReport](t, run.stopWith(syscall.SIGTERM).stdout)
	wantEqual(t, "reloads", summary.Reloads, 3)
	wantEqual(t, "refused reloads", summary.RefusedReloads, 3)
	wantEqual(t, "reloads of the other", decodeJSON[runReport](t, other.stopWith(syscall.SIGTERM).stdout).Reloads, 1)

	mustExit(t, exitUnusable, "reload", path)
}
