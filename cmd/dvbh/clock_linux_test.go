package main

import (
	"bytes"
	"io"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

const clockService = "services: [{streams: [{destinations: 239.1.1.1, rate: 64 kbit/s}]}]\n"

func TestAClockThatCannotWorkIsRefused(t *testing.T) {
	const channel = "multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4"

	for _, c := range []struct{ keys, clock, output, want string }{
		{keys: "}", clock: "reader", output: "-", want: "valid: host, output"},
		{keys: "}", clock: "output", output: "-", want: "must be a pipe"},
		{keys: "}", clock: "output", output: os.DevNull, want: "must be a pipe"},
		{keys: "}", clock: "output", output: "udp://127.0.0.1:1234", want: "standard output or a named pipe"},
		{keys: ", sfn: on}", clock: "output", output: "-", want: "an SFN needs the clock host"},
		{keys: ", phase: 0 s}", clock: "output", output: "-", want: "ties the bursts to UTC"},
		{keys: "}\nstatus: {token: a}\npeer: http://127.0.0.1:1", clock: "output", output: "-", want: "a pair needs"},
	} {
		planFile := writePlan(t, channel+c.keys+"\n"+clockService)
		wantText(t, mustExit(t, 2, "run", planFile, "--clock", c.clock, "--output", c.output).stderr, "clock", c.want)
	}

	withCard := writePlan(t, channel+"}\nclock: output\noutputs: ['-', 'asi:///dev/asitx0']\n"+clockService)
	wantText(t, mustExit(t, 2, "check", withCard).stderr, "has a clock of its own")
}

// readAtRate reads a pipe to its end as a modulator would, in blocks at a rate in bytes a second.
func readAtRate(pipe io.Reader, rate float64) []byte {
	const blockSize = 8192

	var stream bytes.Buffer

	for began := time.Now(); ; {
		if _, err := io.CopyN(&stream, pipe, blockSize); err != nil {
			return stream.Bytes()
		}

		time.Sleep(time.Until(began.Add(time.Duration(float64(stream.Len()) / rate * float64(time.Second)))))
	}
}

func TestAModulatorOfTheWrongRateGetsAWholeStreamAndIsNamed(t *testing.T) {
	netns.Enter(t)

	// The plan has QPSK at code rate 1/2, which is 4.976 Mbit/s. The modulator is set to 16-QAM.
	const modulatorRate = 9_952_941 / 8

	run := newLiveRun(t)
	must(t, syscall.Mkfifo(run.path("pipe"), 0o666))

	run.start(`
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services: [{name: News, streams: [{feed: `+judge.Root("configs", "media", "news.mp4")+`, rate: 500 kbit/s}]}]
outputs: [pipe]`, "DVBH_CLOCK=output")

	pipe, err := os.Open(run.path("pipe"))
	must(t, err)
	defer pipe.Close()

	read := make(chan []byte, 1)
	go func() { read <- readAtRate(pipe, modulatorRate) }()

	waitUntil(t, "the alarm names the modulation", func() bool {
		status := httpGet(t, statusURL+"/api/status").body

		return bytes.Contains([]byte(status), []byte("16-QAM, code rate 1/2, guard 1/4 (9.953 Mbit/s)"))
	})
	run.wantAlarm("reader-rate")
	wantText(t, httpGet(t, statusURL+"/metrics").body, "dvbh_reader_bytes_per_second 1.", "dvbh_reader_stopped 0")

	summary := run.stop(0)
	stream := <-read

	wantEqual(t, "bytes read", len(stream), 188*summary.Packets)
	wantEqual(t, "dropped datagrams", summary.Streams[0].Dropped, 0)

	// Delta-t is true in packets, so at the plan's rate nothing is late.
	wantCleanStream(t, judge.WriteFile(t, "read.ts", stream))
}
