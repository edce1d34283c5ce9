package main

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestAFailingOutputHoldsUpNoOtherAndIsRetried(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	// These are the outputs in the order of the plan.
	const (
		file = iota
		pipe
		fullDisk
		unrouted
	)

	run := newLiveRun(t)
	whyDown := func(output int) string { return run.status().Outputs[output].Down }

	must(t, syscall.Mkfifo(run.path("pipe"), 0o666))
	idleReader, err := os.OpenFile(run.path("pipe"), os.O_RDWR, 0)
	must(t, err)

	run.start(smallMultiplex + `
services: [{streams: [{destinations: 239.1.1.1, rate: 64 kbit/s}]}]
outputs: [out.ts, pipe, /dev/full, 'rtp://192.0.2.50:1234']`)

	waitUntil(t, "three outputs are down", func() bool {
		return whyDown(pipe) != "" && whyDown(fullDisk) != "" && whyDown(unrouted) != ""
	})
	wantEqual(t, "the status of /healthz", httpGet(t, statusURL+"/healthz").status, http.StatusOK)
	run.wantAlarm("output-down")

	idleReader.Close()
	changeNetwork(t, "address add 192.0.2.50/32 dev lo")
	waitUntil(t, "the pipe has lost its reader", func() bool { return strings.Contains(whyDown(pipe), "no reader") })

	piped := readInBackground(t, run.path("pipe"))
	waitUntil(t, "two outputs are back", func() bool { return whyDown(pipe) == "" && whyDown(unrouted) == "" })

	summary := run.stop(exitFaults)
	wantEqual(t, "packets that the file dropped", summary.Outputs[file].Dropped, 0)
	wantText(t, run.process.stderr.String(), "no space left")
	wantCleanStream(t, run.path("out.ts"))

	tail := <-piped
	wantEqual(t, "bytes of a broken packet in the pipe", len(tail)%ts.PacketSize, 0)

	if !bytes.HasSuffix(judge.ReadFile(t, run.path("out.ts")), tail) {
		t.Error("the pipe's second reader did not get the end of the stream")
	}
}

// readInBackground opens a named pipe, and delivers all that was written to it once the writer has closed it.
func readInBackground(t *testing.T, path string) <-chan []byte {
	t.Helper()

	pipe, err := os.Open(path)
	must(t, err)

	content := make(chan []byte, 1)

	go func() {
		defer pipe.Close()

		data, _ := io.ReadAll(pipe) // After an error the data is short, which the test sees.
		content <- data
	}()

	return content
}
