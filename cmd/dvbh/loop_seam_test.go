package main

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// slowMultiplex is the first line of a plan, up to further keys of its multiplex. It carries 3.11 Mbit/s.
var slowMultiplex = strings.TrimSuffix(smallMultiplex, "}\n")

// everyCarriage has a stream of each kind of MPE, without a guide.
const everyCarriage = `
services:
- streams: [{destinations: 239.1.1.1, rate: 200 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: {code_rate: 3/4}}]
- streams: [{destinations: 239.1.1.2, rate: 100 kbit/s, time_slicing: {cycle: 2 s}, mpe_fec: off}]
- streams: [{destinations: 239.1.1.3, rate: 100 kbit/s, time_slicing: off, mpe_fec: {code_rate: 3/4}}]
- streams: [{destinations: 239.1.1.4, rate: 100 kbit/s, time_slicing: off, mpe_fec: off}]
`

// loopReport is the summary of dvbh run --loop.
type loopReport struct {
	Packets int
	Streams []struct{ In, Sent, Fillers int }

	Loop struct {
		Seamless  bool
		Asked     float64 `json:"asked_seconds"`
		Length    float64 `json:"length_seconds"`
		DateShift float64 `json:"date_shift_seconds"`
		MIPJump   float64 `json:"mip_jump_seconds"`

		Shortened []struct {
			Cycle float64 `json:"cycle_seconds"`
		} `json:"shortened_cycles"`
	}
}

// writtenLoop is a file that dvbh run --loop has written, and the same three times in a row.
type writtenLoop struct {
	plan, once, thrice string
	loopReport
}

func writeLoop(t *testing.T, planFile, duration string, flags ...string) writtenLoop {
	t.Helper()

	once := filepath.Join(t.TempDir(), "loop.ts")
	args := append([]string{"run", planFile, "--loop", "--duration", duration, "--json", "-o", once}, flags...)
	report := decodeJSON[loopReport](t, mustExit(t, exitGood, args...).stdout)
	thrice := judge.WriteFile(t, "thrice.ts", bytes.Repeat(judge.ReadFile(t, once), 3))

	return writtenLoop{plan: planFile, once: once, thrice: thrice, loopReport: report}
}

// loopOfEveryCarriage writes a loop of everyCarriage, from a capture that is longer than the loop.
func loopOfEveryCarriage(t *testing.T, multiplexKeys string) writtenLoop {
	t.Helper()

	var arrivals []sample.Arrival
	for i := 1; i <= 4; i++ {
		arrivals = append(arrivals, sample.Steady(fmt.Sprint("239.1.1.", i), 90_000, 1000, 20*time.Second)...)
	}

	slices.SortStableFunc(arrivals, func(a, b sample.Arrival) int { return int(a.At - b.At) })

	planFile := writePlan(t, slowMultiplex+multiplexKeys+"}"+everyCarriage)

	return writeLoop(t, planFile, "3s", "--input", writeCapture(t, arrivals))
}

func (l writtenLoop) wantClean(t *testing.T) {
	t.Helper()

	wantEqual(t, "seamless", l.Loop.Seamless, true)
	wantCleanVerdict(t, verifyAsJSON(t, exitGood, l.once, "--plan", l.plan))
	wantCleanVerdict(t, verifyAsJSON(t, exitGood, l.thrice))
	wantCleanVerdict(t, verifyAsJSON(t, exitGood, l.thrice, "--plan", l.plan))
}

func TestALoopHasNoSeam(t *testing.T) {
	for keys, want := range map[string]struct {
		length    float64
		shortened int
	}{
		"":                         {length: 4},
		", scheduler: statistical": {length: 4},
		", phase: 990 ms":          {length: 4},

		// At 5 MHz, 16 mega-frames of 544 symbols of 1.792 ms take 15.597568 s.
		", sfn: on": {length: 15.597568, shortened: 3},
	} {
		t.Run("multiplex"+keys, func(t *testing.T) {
			t.Parallel()

			loop := loopOfEveryCarriage(t, keys)
			loop.wantClean(t)

			wantEqual(t, "the length asked for", loop.Loop.Asked, 3)
			wantEqual(t, "the length", loop.Loop.Length, want.length)
			wantEqual(t, "shortened cycles", len(loop.Loop.Shortened), want.shortened)
			wantEqual(t, "a moved date", loop.Loop.DateShift != 0, strings.Contains(keys, "phase"))

			for _, s := range loop.Streams {
				wantNear(t, "datagrams", float64(s.In), want.length*90_000/8000, 1)
				wantEqual(t, "datagrams sent", s.Sent, s.In)
				wantEqual(t, "fillers", s.Fillers, 0)
			}
		})
	}
}

func TestALoopGivesTheSameBytesEachTime(t *testing.T) {
	first := judge.ReadFile(t, loopOfEveryCarriage(t, ", scheduler: statistical").once)
	second := judge.ReadFile(t, loopOfEveryCarriage(t, ", scheduler: statistical").once)

	wantBytes(t, "the second file", second, first)
}

// loopOfDataStreams writes a loop of pipes and PES streams whose files end within it, or go beyond it.
func loopOfDataStreams(t *testing.T) (loop writtenLoop, content []byte) {
	t.Helper()

	content = sample.Noise(1, 185*20+1)
	file := judge.WriteFile(t, "data.bin", content)
	text := smallMultiplex + "services:\n- streams:\n"

	for _, keys := range []string{
		"kind: pipe, rate: 64 kbit/s",
		"kind: asynchronous, rate: 64 kbit/s, packet_size: 185",
		"kind: pipe, rate: 64 kbit/s, repeat: on",
		"kind: synchronous, rate: 64 kbit/s, repeat: on",
		"kind: synchronized, rate: 16 kbit/s, packet_size: 5, repeat: on",
	} {
		text += fmt.Sprintf("  - {input: %q, %s}\n", file, keys)
	}

	text += fmt.Sprintf("- streams: [{kind: data-carousel, directory: %q, rate: 200 kbit/s}]\n", filepath.Dir(file))

	return writeLoop(t, writePlan(t, text), "3s"), content
}

func TestTheDataInALoopGetsNoByteMoreOrLess(t *testing.T) {
	loop, content := loopOfDataStreams(t)
	loop.wantClean(t)

	once := extractFiles(t, exitGood, loop.once)
	thrice := extractFiles(t, exitGood, loop.thrice)

	for pid := 1; pid <= 5; pid++ {
		name := fmt.Sprintf("pid-0x010%d.bin", pid)
		wantAtLeast(t, name, len(once[name]), len(content))
		wantBytes(t, name+" three times", thrice[name], bytes.Repeat(once[name], 3))

		if pid <= 2 {
			wantBytes(t, name, once[name], content)
		} else {
			wantBytes(t, name, once[name], bytes.Repeat(content, 20)[:len(once[name])])
		}
	}
}

func TestOutsideDecodersFindNoSeamInALoop(t *testing.T) {
	judge.Need(t, "tshark", "ffprobe")

	continuityErrors := func(file string) int {
		output, err := judge.Command(t, "ffprobe", "-v", "debug", "-count_packets", "-show_streams", file).
			CombinedOutput()
		must(t, err)

		return bytes.Count(output, []byte("Continuity check failed"))
	}

	mpe := loopOfEveryCarriage(t, "")
	data, _ := loopOfDataStreams(t)

	wantNoTsharkFaults(t, mpe.thrice, transportOnly...)
	wantEqual(t, "tshark's continuity errors in the data", tsharkCount(t, data.thrice, "mp2t.cc.drop"), 0)
	wantEqual(t, "ffmpeg's continuity errors in MPE", continuityErrors(mpe.thrice), 0)
	wantEqual(t, "ffmpeg's continuity errors in the data", continuityErrors(data.thrice), 0)

	// Both judges do see the seam of an ordinary file.
	ordinary := judge.ReadFile(t, encapsulate(t, mpe.plan, "--duration", "3s"))
	seamed := judge.WriteFile(t, "seamed.ts", bytes.Repeat(ordinary, 2))

	wantAtLeast(t, "tshark's errors at a seam", tsharkCount(t, seamed, "mp2t.cc.drop"), 1)
	wantAtLeast(t, "ffmpeg's errors at a seam", continuityErrors(seamed), 1)
}

func TestWhatCannotLoopIsRefused(t *testing.T) {
	plain := planWithStreams(t, "destinations: 239.1.1.1, rate: 100 kbit/s")
	file := filepath.Join(t.TempDir(), "loop.ts")

	shared := planOnDemoMultiplex(t, "cell_id: 1", fmt.Sprintf("shared: {input: %q, share: 2 Mbit/s}\n", file)+
		"services: [{streams: [{destinations: 239.1.1.1, rate: 100 kbit/s}]}]")

	for want, args := range map[string][]string{
		"needs --duration":      {plain, "-o", file},
		"at most 24 hours":      {plain, "-o", file, "--duration", "25h"},
		"needs files as inputs": {plain, "-o", file, "--duration", "5s", "-i", "udp://" + sample.FreeUDPAddress(t)},
		"give --output FILE":    {plain, "-o", "udp://" + sample.FreeUDPAddress(t), "--duration", "5s"},
		"a shared multiplex":    {shared, "-o", file + ".out", "--duration", "5s"},
	} {
		wantText(t, mustExit(t, exitUnusable, append([]string{"run", "--loop"}, args...)...).stderr, want)
	}

	wantEqual(t, "files written", len(glob(t, filepath.Join(filepath.Dir(file), "*"))), 0)
}
