package main

import (
	"encoding/binary"
	"flag"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

// The tests of this file send multiplexes through GNU Radio's DVB-T modulator and demodulator. They write only to
// files and pipes.

var withGNURadio = flag.Bool("gnuradio", false, "run the slow tests that need GNU Radio, as .ci/gnuradio does")

// debianPython is the interpreter for which Debian installs GNU Radio.
const debianPython = "/usr/bin/python3"

var (
	modulateScript   = judge.Root("packaging", "dvbh-modulate.py")
	demodulateScript = judge.Root("cmd", "dvbh", "testdata", "demodulate.py")
)

const (
	// clearSNR loses no packet in any mode, in dB.
	clearSNR = "35"

	// marginalSNR is where gr-dtv's demodulator damages about one packet in a hundred of QPSK 1/2, in dB.
	marginalSNR = "4.65"

	// feedPID is that of the first stream of a plan.
	feedPID = 0x101
)

func needGNURadio(t *testing.T) {
	t.Helper()

	if !*withGNURadio {
		t.Skip("this test takes long; .ci/gnuradio runs it")
	}

	if exec.Command(debianPython, "-c", "from gnuradio import dtv").Run() != nil {
		judge.Absent(t, "GNU Radio is not installed")
	}
}

func TestGNURadioCarriesAFeedToTheViewer(t *testing.T) {
	judge.Need(t, "ffmpeg", "tshark")
	needGNURadio(t)

	clip := makeSourceClip(t)
	source := decodeMedia(t, clip)
	planFile := writePlan(t, smallMultiplex+"services:\n"+serviceWithFeed("News", clip))
	sentFile := encapsulate(t, planFile)
	sent := readPackets(t, sentFile)

	// The demodulator begins with the second super-frame, and keeps the last symbols back.
	const superFramePackets = 1008

	padded := slices.Concat(nullPackets(2*superFramePackets), sent, nullPackets(superFramePackets/4))
	samples := modulateFile(t, planFile, judge.WriteFile(t, "padded.ts", padded.Bytes()), "--format", "cs8")

	t.Run("without loss", func(t *testing.T) {
		received := demodulate(t, samples, "--snr", clearSNR)

		if !strings.Contains(readText(t, received), string(sent.Bytes())) {
			t.Fatal("the demodulator does not give the packets that were sent")
		}

		wantSameMedia(t, watchNews(t, received, exitGood), source)

		// The other subtest relies on the parity being all that withoutParity takes away.
		wantSameMedia(t, watchNews(t, withoutParity(t, received, sent), exitGood), source)
	})

	t.Run("only thanks to MPE-FEC", func(t *testing.T) {
		received := demodulate(t, samples, "--snr", marginalSNR, "--seed", "1")

		missing := packetsMissing(sent, readPackets(t, received))
		wantAtLeast(t, "packets of the feed that are lost or damaged", missing, 3)

		sections := intactMPESections(t, sentFile)
		intact := intactMPESections(t, received)
		wantAtMost(t, "MPE sections that tshark finds intact", intact, sections-1)

		wantSameMedia(t, watchNews(t, received, exitGood), source)

		unrepaired := watchNews(t, withoutParity(t, received, sent), exitFaults)
		wantAtMost(t, "pictures without the parity", len(unrepaired.pictures), len(source.pictures)-1)

		t.Logf("%d of %d packets are lost or damaged", missing, len(sent.On(feedPID)))
		t.Logf("%d of %d MPE sections are intact", intact, sections)
		t.Logf("without the parity, %d of %d pictures come out", len(unrepaired.pictures), len(source.pictures))
	})
}

func TestGNURadioFollowsTheSettings(t *testing.T) {
	needGNURadio(t)

	cases := map[string]struct {
		keys        string
		demodulator string
		fftSize     int
		guard       int

		// tps has the bits s25 to s39: constellation, hierarchy, both code rates, guard interval and mode.
		tps string
	}{
		"2k 16-QAM": {
			keys:        "bandwidth: 6 MHz, mode: 2k, constellation: 16-QAM, code_rate: 2/3, guard_interval: 1/8",
			demodulator: "--fft 2048 --constellation 16QAM --code-rate 2_3 --guard 8",
			fftSize:     2048,
			guard:       256,
			tps:         "01" + "000" + "001" + "000" + "10" + "00",
		},
		"8k 64-QAM": {
			keys:        "bandwidth: 5 MHz, constellation: 64-QAM, code_rate: 7/8, guard_interval: 1/32",
			demodulator: "--constellation 64QAM --code-rate 7_8 --guard 32",
			fftSize:     8192,
			guard:       256,
			tps:         "10" + "000" + "100" + "000" + "00" + "01",
		},
	}

	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			planFile := planWithModulation(t, "cell_id: 0x12C4, "+c.keys)
			stream := encapsulate(t, planFile, "--duration", "1s")

			samples := judge.ReadFile(t, modulateFile(t, planFile, stream, "--format", "cs16", "--duration", "0.25"))
			frames := readTPS(samples, c.fftSize, c.guard)

			for i, cellByte := range []string{"00010010", "11000100"} {
				wantEqual(t, "the modulation in the TPS", frames[i][25:40], c.tps)
				wantEqual(t, "the cell id in the TPS", frames[i][40:48], cellByte)
				wantEqual(t, "the DVB-H bits, which gr-dtv does not set", frames[i][48:50], "00")
			}

			options := append(strings.Fields(c.demodulator), "--snr", clearSNR)
			received := readText(t, demodulate(t, modulateFile(t, planFile, stream, "--format", "cs8"), options...))

			sent := readText(t, stream)
			if middle := sent[len(sent)*6/10 : len(sent)*9/10]; !strings.Contains(received, middle) {
				t.Error("the demodulator does not give the packets that were sent")
			}
		})
	}
}

func TestGNURadioRefusesWhatItCannotSend(t *testing.T) {
	needGNURadio(t)

	goodPlan := planWithModulation(t, demoModulation)
	good := settingsOf(t, goodPlan)
	stream := encapsulate(t, goodPlan, "--duration", "100ms")
	packets := judge.ReadFile(t, stream)

	with := func(keys string) string { return settingsOf(t, planWithModulation(t, keys)) }
	file := func(content []byte) string { return judge.WriteFile(t, "input", content) }
	hierarchy := ", hierarchy: {alpha: 2, priority: HP}"

	// The keys are what the program must say.
	cases := map[string][]string{
		"no mode 4k; it has 2k, 8k":              {with(demoModulation + ", mode: 4k")},
		"no interleaver in-depth; it has native": {with(demoModulation + ", mode: 2k, interleaver: in-depth")},
		"no second input for a hierarchy":        {with(demoModulation + hierarchy)},
		"names no modulation":                    {with("bitrate: 5 Mbit/s")},
		"is not the output of dvbh check --json": {goodPlan},
		`has no "modulator"`:                     {file([]byte("[]"))},
		"is empty":                               {good, "--input", file(nil)},
		"no packet of 188 bytes begins at byte":  {good, "--input", file(packets[1:])},
		"add --duration":                         {good, "--input", stream, "--loop"},
	}

	for complaint, args := range cases {
		t.Run(complaint, func(t *testing.T) {
			samples := judge.WriteFile(t, "samples", []byte("kept"))

			refused := runModulator(t, slices.Insert(args, 1, samples)...).mustHaveStatus(t, 2)
			wantText(t, refused.stderr, complaint)
			wantEqual(t, "the old samples", readText(t, samples), "kept")
		})
	}

	t.Run("its own input as the output", func(t *testing.T) {
		wantText(t, runModulator(t, good, stream, "--input", stream).mustHaveStatus(t, 2).stderr, "would overwrite")
	})

	t.Run("a cut stream", func(t *testing.T) {
		cut := file(packets[:100*ts.PacketSize+1])
		ended := runModulator(t, good, os.DevNull, "--input", cut).mustHaveStatus(t, exitFaults)
		wantText(t, ended.stderr, "ends inside the packet at byte 18800")
	})

	t.Run("a full disk", func(t *testing.T) {
		ended := runModulator(t, good, "/dev/full", "--input", stream).mustHaveStatus(t, exitFaults)
		wantText(t, ended.stderr, "No space left")
	})
}

func TestGNURadioWritesOnlySamplesToStandardOutput(t *testing.T) {
	needGNURadio(t)

	planFile := planWithModulation(t, demoModulation)
	stream := encapsulate(t, planFile, "--duration", "20ms")

	piped := runModulator(t, settingsOf(t, planFile), "-", "--input", stream).mustHaveStatus(t, exitGood)
	wantBytes(t, "the samples", []byte(piped.stdout), judge.ReadFile(t, modulateFile(t, planFile, stream)))
	wantText(t, piped.stderr, "9142857.143 samples/s", "602000000 Hz", "no DVB-H bits")
}

func TestGNURadioRunsTheManualsCommands(t *testing.T) {
	judge.Need(t, "sh", "ffmpeg")
	needGNURadio(t)

	bin := t.TempDir()
	must(t, os.Symlink(modulateScript, filepath.Join(bin, "dvbh-modulate")))
	t.Setenv("PATH", bin+string(os.PathListSeparator)+os.Getenv("PATH"))

	folder := t.TempDir()
	copyExamples(t, folder)

	page, _, _ := strings.Cut(readText(t, judge.Root("docs", "modulators.md")), "### What was tested")

	for _, block := range commandBlocksIn(page) {
		block.saved.writeTo(t, folder)

		for _, command := range block.commands {
			runManualLine(t, folder, command.text)
		}
	}

	isOfSource := map[string]bool{}
	for _, picture := range decodeMedia(t, judge.Root("configs", "media", "news.mp4")).pictures {
		isOfSource[picture.hash] = true
	}

	for _, name := range []string{"live.cs8", "loop.cs8"} {
		t.Run(name, func(t *testing.T) {
			received := demodulate(t, filepath.Join(folder, name), "--snr", clearSNR)
			pictures := watchNews(t, received, exitGood).pictures

			// The clip has 15 pictures a second, so these are more than one play of the loop holds.
			wantAtLeast(t, "pictures", len(pictures), 31)

			for i, picture := range pictures {
				if !isOfSource[picture.hash] {
					t.Fatalf("picture %d is not one of the source", i)
				}
			}
		})
	}
}

func TestGNURadioEndsInTimeThoughItsInputFallsSilent(t *testing.T) {
	needGNURadio(t)

	planFile := planWithModulation(t, demoModulation)
	cmd := judge.Command(t, modulateScript, settingsOf(t, planFile), os.DevNull, "--duration", "0.01")

	input, err := cmd.StdinPipe()
	must(t, err)

	modulator := startProcess(t, cmd)

	_, err = input.Write(nullPackets(300).Bytes())
	must(t, err)

	modulator.wait().mustHaveStatus(t, exitGood)
}

// planWithModulation writes a plan with a small carousel, so that its packets differ from each other.
func planWithModulation(t *testing.T, keys string) string {
	const text = "multiplex: {frequency: 602 MHz, %s}\n" +
		"services: [{streams: [{rate: 500 kbit/s, time_slicing: {cycle: 250 ms}, " +
		"carousels: [{directory: %q, destination: 239.1.9.1:4001}]}]}]"

	return writePlan(t, fmt.Sprintf(text, keys, judge.Root("configs", "demo", "site")))
}

// settingsOf returns the path of a file with what check --json prints for a plan.
func settingsOf(t *testing.T, planFile string) string {
	return judge.WriteFile(t, "settings.json", []byte(mustExit(t, exitGood, "check", planFile, "--json").stdout))
}

func runModulator(t *testing.T, args ...string) outcome {
	return runToEnd(t, judge.Command(t, modulateScript, args...))
}

// modulateFile returns the path of a stream's samples, which are removed when the test ends.
func modulateFile(t *testing.T, planFile, stream string, options ...string) string {
	samples := filepath.Join(t.TempDir(), "samples")
	args := append([]string{settingsOf(t, planFile), samples, "--input", stream}, options...)

	runModulator(t, args...).mustHaveStatus(t, exitGood)

	return samples
}

// demodulate returns the path of the stream that gr-dtv receives from samples of the format cs8.
func demodulate(t *testing.T, samples string, options ...string) string {
	stream := filepath.Join(t.TempDir(), "received.ts")
	judge.Run(t, nil, debianPython, append([]string{demodulateScript, samples, stream}, options...)...)

	return stream
}

// watchNews returns what a viewer of the service News gets from a recording.
func watchNews(t *testing.T, recording string, status int) decodedMedia {
	t.Helper()

	watched := filepath.Join(t.TempDir(), "watched.ts")
	mustExit(t, status, "watch", recording, "--service", "News", "--output", watched)

	return decodeMedia(t, watched)
}

func nullPackets(count int) fixture.Stream {
	packets := make(fixture.Stream, count)
	for i := range packets {
		packets[i].SetNull()
	}

	return packets
}

// packetsMissing counts the packets of the feed that have not arrived as they were sent. It compares whole packets,
// because gr-dtv passes damaged ones on without the transport_error_indicator, and now and then drops some.
func packetsMissing(sent, received fixture.Stream) int {
	arrived := map[ts.Packet]bool{}
	for _, packet := range received {
		arrived[packet] = true
	}

	missing := 0

	for _, i := range sent.On(feedPID) {
		if !arrived[sent[i]] {
			missing++
		}
	}

	return missing
}

// intactMPESections returns the number of the feed's datagrams that tshark, which has no MPE-FEC, gets from a stream.
func intactMPESections(t *testing.T, stream string) int {
	filter := fmt.Sprintf("mp2t.pid == %d && mpeg_sect.tid == 0x3e", feedPID)
	intact := 0

	for _, row := range judge.Tshark(t, stream, filter, []string{"mpeg_sect.tid", "mpeg_sect.crc.status"}) {
		statuses := strings.Split(row[1], ",")

		for i, tableID := range strings.Split(row[0], ",") {
			if tableID == "0x3e" && i < len(statuses) && statuses[i] == "1" {
				intact++
			}
		}
	}

	return intact
}

// withoutParity returns a copy of a reception in which null packets replace those that hold only the feed's parity.
func withoutParity(t *testing.T, recording string, sent fixture.Stream) string {
	holdsData := map[ts.Packet]bool{}

	for _, section := range sent.Sections(feedPID) {
		for _, i := range section.Packets {
			holdsData[sent[i]] = holdsData[sent[i]] || section.TableID() != mpefec.TableID
		}
	}

	received := readPackets(t, recording)

	for i, packet := range received {
		if hasData, isOfFeed := holdsData[packet]; isOfFeed && !hasData {
			received.Silence(i)
		}
	}

	return judge.WriteFile(t, "without-parity.ts", received.Bytes())
}

// readTPS returns the bits s0 to s67 of the first two frames in samples of the format cs16. A TPS carrier turns by
// half a circle from one symbol to the next for each 1 (EN 300 744, 4.6).
func readTPS(samples []byte, fftSize, guard int) [2]string {
	const (
		tpsCarrier   = 34
		frameSymbols = 68
		sampleSize   = 4
	)

	centreCarrier := 852 * fftSize / 2048
	radiansPerSample := 2 * math.Pi * float64(tpsCarrier-centreCarrier) / float64(fftSize)

	var frames [2]string
	var previous complex128

	for symbol := range len(frames) * frameSymbols {
		useful := samples[(symbol*(fftSize+guard)+guard)*sampleSize:]

		var carrier complex128

		for n := range fftSize {
			i := int16(binary.LittleEndian.Uint16(useful[n*sampleSize:]))
			q := int16(binary.LittleEndian.Uint16(useful[n*sampleSize+2:]))
			carrier += complex(float64(i), float64(q)) * cmplx.Rect(1, -radiansPerSample*float64(n))
		}

		hasTurned := real(carrier*cmplx.Conj(previous)) < 0
		frames[symbol/frameSymbols] += fmt.Sprint(bitOf(hasTurned))
		previous = carrier
	}

	return frames
}
