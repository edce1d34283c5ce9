package main

import (
	"bytes"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

const edgePlan = `
multiplex: {frequency: 602 MHz, bitrate: 1504 kbit/s}
services: [{name: News, streams: [{destinations: 239.1.1.1, rate: 100 kbit/s, time_slicing: {cycle: 500 ms}}]}]
outputs: ["udp://127.0.0.1:1234"]
`

// fullPipe returns a pipe that has no room for another byte.
func fullPipe(t *testing.T) (reader, writer *os.File) {
	reader, writer, err := os.Pipe()
	must(t, err)
	t.Cleanup(func() { reader.Close() })

	size, err := unix.FcntlInt(writer.Fd(), unix.F_GETPIPE_SZ, 0)
	must(t, err)

	_, err = writer.Write(bytes.Repeat([]byte{'\n'}, size))
	must(t, err)

	return reader, writer
}

// startLoggingTo starts the edgePlan with a file as its standard output and error, and closes the test's copy of that.
func startLoggingTo(t *testing.T, log *os.File, variables ...string) *liveRun {
	run := newLiveRun(t)
	run.replacePlan(edgePlan)

	cmd := judge.Command(t, "dvbh", "run", "plan.yaml")
	cmd.Dir = run.folder
	cmd.Env = append(os.Environ(), variables...)
	cmd.Stdout = log
	cmd.Stderr = log

	must(t, cmd.Start())
	log.Close()

	run.process = &process{t: t, cmd: cmd}
	t.Cleanup(run.process.kill)
	waitUntilOnAir(t)

	return run
}

func mustBeHealthy(t *testing.T) {
	t.Helper()

	waitUntil(t, "/healthz passes", func() bool {
		response, err := http.Get(statusURL + "/healthz")
		must(t, err)
		response.Body.Close()

		return response.StatusCode == http.StatusOK
	})
}

func TestNobodyWhoStopsReadingHoldsUpARun(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	systemd, err := net.ListenPacket("unixgram", "@notify")
	must(t, err)
	defer systemd.Close()

	_, writer := fullPipe(t)
	run := startLoggingTo(t, writer, "NOTIFY_SOCKET=@notify", "DVBH_MISSPELT=1")

	run.waitForAlarms("log-loss")
	mustBeHealthy(t)

	run.process.stopWith(syscall.SIGTERM).mustHaveStatus(t, exitGood)
}

func TestALogThatIsReadAgainHasAllItsLines(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	reader, writer := fullPipe(t)
	run := startLoggingTo(t, writer)
	run.mustReload(edgePlan)
	run.process.signal(syscall.SIGTERM)

	log, err := io.ReadAll(reader)
	must(t, err)
	run.process.wait().mustHaveStatus(t, exitGood)

	for _, want := range []string{"on air; the status is at", "the plan is reloaded", "stopping", "1 reload done"} {
		if !bytes.Contains(log, []byte(want)) {
			t.Errorf("the log lacks %q:\n%s", want, bytes.TrimSpace(log))
		}
	}
}

func TestAClosedLogIsCounted(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	reader, writer := fullPipe(t)
	reader.Close()

	run := startLoggingTo(t, writer)
	run.waitForAlarms("log-loss")
	mustBeHealthy(t)

	response, err := http.Get(statusURL + "/metrics")
	must(t, err)
	defer response.Body.Close()

	metrics, err := io.ReadAll(response.Body)
	must(t, err)

	_, count, found := strings.Cut(string(metrics), "\ndvbh_log_lost_lines_total ")
	if !found || count[0] == '0' {
		t.Errorf("the metrics count %.10q lost lines", count)
	}
}

func TestAReloadThatHangsIsNamedAndLeftBehind(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	run := startLiveRun(t, edgePlan)

	must(t, os.Remove(run.path("plan.yaml")))
	must(t, syscall.Mkfifo(run.path("plan.yaml"), 0o666))
	run.process.signal(syscall.SIGHUP)

	run.waitForAlarms("part-hung")
	mustBeHealthy(t)

	ended := run.process.stopWith(syscall.SIGTERM)
	ended.mustHaveStatus(t, exitGood)

	wantText(t, ended.stdout, `"reload (reading the plan)"`)
	wantText(t, ended.stderr, "left behind")
}

func TestALiveStartWaitsForInterfacesAndAddresses(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	run := startLiveRun(t, edgePlan+`
inputs: ["udp://239.1.1.1:5000?iface=late0", "udp://192.0.2.1:5002?to=239.1.1.1:5002", "ether://late0"]
shared: {input: "udp://192.0.2.1:5004", share: 60%}
`)

	inputsDown := func() int {
		return len(slices.DeleteFunc(run.alarms(), func(kind string) bool { return kind != "input-down" }))
	}

	waitUntil(t, "four inputs are down", func() bool { return inputsDown() == 4 })
	mustBeHealthy(t)

	netns.IP(t, "link add late0 type veth peer name late1")
	netns.IP(t, "address add 192.0.2.1/24 dev late0")
	netns.IP(t, "link set late0 up")
	netns.IP(t, "link set late1 up")

	waitUntil(t, "all inputs are up", func() bool { return inputsDown() == 0 })
	run.stop(exitGood)
}
