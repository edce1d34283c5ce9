package playout

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const writerName = "the program's writer"

// expectOnlyTheWriter checks that Options.Output has taken the whole stream, in place of a file.
func expectOnlyTheWriter(t *testing.T, result Result, stream fixture.Stream, file string) {
	t.Helper()

	if len(result.Outputs) != 1 || len(result.Plan.Outputs) != 1 {
		t.Fatalf("the outputs are %+v and the plan's are %+v, want one", result.Outputs, result.Plan.Outputs)
	}

	expect(t, "the output", result.Outputs[0].Name, writerName)
	expect(t, "the output of the plan on air", result.Plan.Outputs[0].Name, writerName)
	expect(t, "packets that the writer got", int64(len(stream)), result.Packets)
	expectNoFile(t, file)
}

func TestOutputTakesThePlaceOfThePlansOutputs(t *testing.T) {
	file := filepath.Join(t.TempDir(), "out.ts")
	text := multiplex + news + key("inputs", captureOf(t, sample.Steady("239.1.1.1", 80_000, 1000, time.Second)))

	// Without the option, the socket would make this run live.
	result, stream := playToMemory(t, text+key("outputs", file, modulatorURL(t)), Options{})
	expectOnlyTheWriter(t, result, stream, file)
	expect(t, "live", result.Live, false)

	play(t, text+key("outputs", file), Options{})

	if !bytes.Equal(stream.Bytes(), judge.ReadFile(t, file)) {
		t.Error("the writer has got other bytes than a file gets")
	}
}

func TestOutputLeavesTheCallersPlanAlone(t *testing.T) {
	file := filepath.Join(t.TempDir(), "out.ts")
	p := fixture.Plan(t, multiplex+news+key("outputs", file))

	r, err := Open(p, Options{Duration: time.Second, Output: new(bytes.Buffer)})
	must(t, err)

	_, err = r.Play(nil)
	must(t, err)

	expect(t, "the plan's output", p.Outputs[0].Path, file)
}

func TestOutputKeepsTheRecording(t *testing.T) {
	directory := t.TempDir()
	text := multiplex + news + fmt.Sprintf("record: {directory: %q, segment: 1 min}\n", directory)

	_, stream := playToMemory(t, text, Options{Duration: time.Second})

	segments, err := filepath.Glob(filepath.Join(directory, "*.ts"))
	must(t, err)

	if len(segments) != 1 || !bytes.Equal(judge.ReadFile(t, segments[0]), stream.Bytes()) {
		t.Errorf("the recording is %q, want one segment with the writer's bytes", segments)
	}
}

// A plan with a state is read from its text again, which brings its own outputs back.
func TestOutputHoldsWithAStateFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "out.ts")
	rest := key("outputs", file) + stateKey(filepath.Join(t.TempDir(), "state.json"))

	sdtVersion := func(name string) byte {
		text := multiplex + strings.Replace(news, "News", name, 1) + rest

		result, stream := playToMemory(t, text, Options{Duration: time.Second})
		expectOnlyTheWriter(t, result, stream, file)
		expect(t, "the state's error", result.StateErr, nil)

		return stream.Sections(psisi.PIDSDT)[0].Section[5] >> 1 & 0x1F
	}

	first := sdtVersion("News")
	expect(t, "the version after a restart", sdtVersion("News"), first)
	expect(t, "the version after a change", sdtVersion("Weather"), (first+1)%32)
}

// television returns a transport stream with some programmes, for a plan to share.
func television(t *testing.T, length time.Duration, programmes int) []byte {
	text := "multiplex: {frequency: 602 MHz, bitrate: 752 kbit/s}\nservices:\n"
	for i := range programmes {
		text += fmt.Sprintf("- {id: %d, streams: [{pid: %d, destinations: 239.7.7.%d, rate: 16 kbit/s}]}\n",
			1+i, 0x701+i, i)
	}

	return fixture.Encapsulate(t, fixture.Plan(t, text), length).Bytes()
}

// programmeCounts returns the number of services in each PAT that differs from the one before it.
func programmeCounts(t *testing.T, stream fixture.Stream) (counts []int) {
	for _, section := range stream.Sections(psisi.PIDPAT) {
		pat, err := psisi.ParsePAT(section.Section)
		must(t, err)

		counts = append(counts, len(pat.Programs))
	}

	return slices.Compact(counts)
}

func expectOneMoreProgramme(t *testing.T, stream fixture.Stream) {
	t.Helper()

	if counts := programmeCounts(t, stream); len(counts) != 2 || counts[1] != counts[0]+1 {
		t.Errorf("the PATs list %v programmes, want one change that adds one", counts)
	}
}

const sharingMultiplex = "multiplex: {frequency: 602 MHz, bitrate: 3008 kbit/s}\n"

func TestOutputHoldsThroughNewTablesOfASharedMultiplex(t *testing.T) {
	shared := slices.Concat(television(t, 4*time.Second, 1), television(t, 4*time.Second, 2))
	file := filepath.Join(t.TempDir(), "out.ts")

	// The plan has more outputs than the run, so a mix-up of the two cannot pass unseen.
	text := sharingMultiplex + news + key("outputs", file, file+".copy") +
		fmt.Sprintf("shared: {input: %q, share: 50%%}\n", judge.WriteFile(t, "shared.ts", shared))

	result, stream := playToMemory(t, text, Options{})
	expectOnlyTheWriter(t, result, stream, file)
	expectOneMoreProgramme(t, stream)
	expect(t, "shared packets dropped", result.Shared.Overrun+result.Shared.Clashing, 0)
}

func TestOutputHoldsThroughNewTablesOfALiveSharedMultiplex(t *testing.T) {
	t.Parallel()

	shared := slices.Concat(television(t, 600*time.Millisecond, 1), television(t, 4*time.Second, 2))
	file := filepath.Join(t.TempDir(), "out.ts")

	text := sharingMultiplex + news + key("outputs", file) + key("inputs", newEncoder(t).url("239.1.1.1")) +
		fmt.Sprintf("shared: {input: %q, share: 50%%}\n", judge.WriteFile(t, "shared.ts", shared))

	var out sharedBuffer
	s := startStation(t, text, Options{Output: &out})

	merged := s.await("the new tables are merged", func(status *Status) bool { return status.Reloads.Done > 0 })
	s.await("they have been on air for a while", func(status *Status) bool {
		return status.Elapsed > merged.Elapsed+500*time.Millisecond
	})

	result := s.stop()
	expectOnlyTheWriter(t, result, streamOf(out.bytes()), file)
	expect(t, "reloads refused", result.Reloads.Refused, 0)
}

func TestOutputHoldsThroughAReload(t *testing.T) {
	t.Parallel()

	e := newEncoder(t)
	file := filepath.Join(t.TempDir(), "out.ts")
	rest := key("inputs", e.url("239.1.1.1")) + key("outputs", file) + stateKey(t.TempDir())

	var out sharedBuffer
	s := startStation(t, multiplex+news+rest, Options{Output: &out})

	e.send("before")
	s.awaitSent(newsPID, 1)

	must(t, s.reload(multiplex+news+sport+rest))
	e.send("after")
	s.awaitSent(newsPID, 2)

	result := s.stop()
	stream := streamOf(out.bytes())

	expectOnlyTheWriter(t, result, stream, file)
	expectOneMoreProgramme(t, stream)
	expect(t, "the payloads", strings.Join(payloadsOn(stream, newsPID), " "), "before after")
}

// fullDisk is a writer that fails once it has taken so many bytes.
type fullDisk struct {
	room int
}

var errDiskFull = errors.New("the disk is full")

func (d *fullDisk) Write(data []byte) (int, error) {
	taken := min(len(data), d.room)
	d.room -= taken

	if taken < len(data) {
		return taken, errDiskFull
	}

	return taken, nil
}

func TestAWriterThatFailsEndsAnOfflineRun(t *testing.T) {
	// The capture is long enough for its goroutine to be waiting with full batches.
	input := captureOf(t, sample.Steady("239.1.1.1", 160_000, 1000, time.Minute))
	options := Options{MaxGap: DefaultMaxGap, Output: &fullDisk{room: 1000 * ts.PacketSize}}

	r, err := Open(fixture.Plan(t, multiplex+news+key("inputs", input)), options)
	must(t, err)

	result, err := r.Play(nil)
	expectError(t, err, errDiskFull.Error())
	expect(t, "packets written", result.Outputs[0].Sent, 1000)
	expect(t, "packets built", result.Packets, 1400)
}
