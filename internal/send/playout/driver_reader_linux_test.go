package playout

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/dvbh-playout/dvbh/internal/format/media"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
)

const outputClock = "clock: output\n"

func namedPipe(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "pipe")
	must(t, syscall.Mkfifo(path, 0o666))

	return path
}

// readPipe reads a named pipe as fast as it can, until the function that it returns is called. That function leaves
// the pipe open, and returns what has been read.
func readPipe(t *testing.T, path string) (pipe *os.File, stop func() []byte) {
	pipe, err := os.OpenFile(path, os.O_RDWR, 0)
	must(t, err)
	t.Cleanup(func() { pipe.Close() })

	read := make(chan []byte, 1)

	go func() {
		data, _ := io.ReadAll(pipe) // It ends with the deadline.
		read <- data
	}()

	return pipe, func() []byte {
		must(t, pipe.SetReadDeadline(time.Now()))

		return <-read
	}
}

func TestTheMultiplexStandsStillWithItsReaderAndGoesOnWithTheNext(t *testing.T) {
	t.Parallel()

	var aliveCalls atomic.Int64

	path := namedPipe(t)
	mpe := newEncoder(t)
	data := newEncoder(t)
	text := outputClock + multiplex + "tables: {tdt: 100 ms}\n" + news +
		fmt.Sprintf("- streams: [{kind: pipe, input: 'udp://%v', rate: 50 kbit/s}]\n", data.input) +
		key("inputs", mpe.url("239.1.1.1")) + key("outputs", path)

	first, stopFirst := readPipe(t, path)
	s := startStation(t, text, Options{Alive: func() { aliveCalls.Add(1) }})

	mpe.send("before")
	s.awaitSent(newsPID, 1)
	stopFirst()

	stopped := s.await("the reader has stopped", func(status *Status) bool { return status.Reader.Stopped })
	expectError(t, stopped.Fault(), "its reader has stopped")
	expect(t, "output-down", alarmOf(stopped, OutputDown) != nil, true)

	callsBefore := aliveCalls.Load()

	mpe.send("stale", "stale")
	data.send("stale")

	still := s.await("the inputs are dropped, and the run is alive", func(status *Status) bool {
		areDropped := status.Streams[0].Drops.OutputDown == 2 && status.Data[0].OutputDown == 5

		return areDropped && aliveCalls.Load() > callsBefore
	})
	expect(t, "packets while it stands still", still.Packets, stopped.Packets)
	expect(t, "overload", alarmOf(still, Overload), nil)

	first.Close()
	s.await("the reader has gone", func(status *Status) bool { return status.Outputs[0].Dropped > 0 })

	_, stopSecond := readPipe(t, path)
	s.await("it has healed", func(status *Status) bool { return status.Fault() == nil })

	mpe.send("after")
	s.awaitSent(newsPID, 2)

	expectError(t, s.reload(text[len(outputClock):]), "a reload cannot change the clock")
	expectError(t, s.reload(outputClock+multiplex+news+key("outputs", namedPipe(t))), "the output that is the clock")
	must(t, s.reload(text))

	result := s.stop()
	endedAt := time.Now()
	stream := streamOf(stopSecond())

	expect(t, "steps of the clock", result.ClockSteps, 0)
	expect(t, "packets", result.Outputs[0].Sent+result.Outputs[0].Dropped, result.Packets)

	if payloads := payloadsOn(stream, newsPID); !slices.Equal(payloads, []string{"after"}) {
		t.Errorf("the second reader has got %q", payloads)
	}

	date := lastTDT(t, stream)
	if date.After(endedAt.Add(time.Second)) || date.Before(still.takenAt.Add(-time.Second)) {
		t.Errorf("the last TDT has %v, and the run has ended at %v", date, endedAt.UTC())
	}
}

func TestARunWhoseReaderNeverComesCanBeStopped(t *testing.T) {
	t.Parallel()

	s := startStation(t, outputClock+multiplex+news+key("outputs", namedPipe(t)), Options{})
	result := s.stop()

	expect(t, "packets", result.Packets, 0)
	expectError(t, result.Outputs[0].Down, "the pipe has no reader")
}

func TestAReadersClockChangesOnlyTheTime(t *testing.T) {
	t.Parallel()

	var read sharedBuffer

	options := Options{Duration: 4 * time.Second, Output: &read, Clock: plan.OutputClock}
	record := filepath.Join(t.TempDir(), "record")
	result := play(t, multiplex+news+"record: "+record+"\n", options)

	expect(t, "live", result.Live, true)

	segments, err := filepath.Glob(filepath.Join(record, "*.ts"))
	must(t, err)

	paced := streamOf(read.bytes())
	expect(t, "the other output is the same", slices.Equal(streamOf(judge.ReadFile(t, segments[0])), paced), true)

	_, offline := playToMemory(t, multiplex+news, Options{Duration: options.Duration, Start: result.Start})
	paced.Silence(paced.On(psisi.PIDTDT)...)
	offline.Silence(offline.On(psisi.PIDTDT)...)

	expect(t, "all but the TDT and the TOT is as offline", slices.Equal(paced, offline), true)
}

func TestAClipsSenderReportsKeepToUTCForAReaderThatComesLate(t *testing.T) {
	t.Parallel()

	path := namedPipe(t)
	clip := judge.Root("configs", "media", "radio.mp4")
	text := outputClock + multiplex + key("outputs", path) +
		fmt.Sprintf("services: [{streams: [{pid: 0x101, feed: %q, rate: 100 kbit/s, mpe_fec: off}]}]", clip)

	// By now the clip has been read far ahead.
	s := startStation(t, text, Options{})
	s.await("the multiplex stands still", func(status *Status) bool { return status.Reader.Stopped })

	began := time.Now()
	_, stop := readPipe(t, path)

	s.await("some seconds are on air", func(status *Status) bool { return status.Elapsed > 5*time.Second })
	s.stop()

	reports := 0

	for _, payload := range payloadsOn(streamOf(stop()), newsPID) {
		var report rtcp.SenderReport
		if report.Unmarshal([]byte(payload)) != nil {
			continue
		}

		reports++

		if report.NTPTime < media.NTPTimestamp(began.Add(-reportLimit-time.Second)) ||
			report.NTPTime > media.NTPTimestamp(time.Now().Add(reportLeap)) {
			t.Errorf("report %d has the time %x, and the reader came at %x", reports, report.NTPTime,
				media.NTPTimestamp(began))
		}
	}

	expect(t, "several reports", reports >= 3, true)
}

func TestTheOptionOfTheClockIsCheckedAsTheKeyIs(t *testing.T) {
	p := fixture.Plan(t, multiplex+news+key("outputs", modulatorURL(t)))

	_, err := Open(p, Options{Clock: "reader"})
	expectError(t, err, `clock: found "reader": needs host or output`)

	_, err = Open(p, Options{Clock: plan.OutputClock})
	expectError(t, err, "the first output must be standard output or a named pipe")
}
