package main

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

// loopedThrice writes a loop that leaves nothing queued, and returns the path of a file with three turns of it.
func loopedThrice(t *testing.T, planFile, duration string) string {
	t.Helper()

	turn := filepath.Join(t.TempDir(), "turn.ts")
	run := mustExit(t, exitGood, "run", planFile, "--loop", "--duration", duration, "--output", turn, "--json")

	for _, stream := range decodeJSON[struct{ Streams []struct{ Queued int } }](t, run.stdout).Streams {
		wantEqual(t, "datagrams left in a queue", stream.Queued, 0)
	}

	return judge.WriteFile(t, "turns.ts", bytes.Repeat(judge.ReadFile(t, turn), 3))
}

// wantThreeTurnsOf checks that watch gives three equal turns, each with the first pictures of a repeated clip.
func wantThreeTurnsOf(t *testing.T, turns, service, source string, least, most int) {
	t.Helper()

	watched := filepath.Join(t.TempDir(), "watched.ts")
	mustExit(t, exitGood, "watch", turns, "--service", service, "--output", watched)

	got := clip.PictureHashes(t, watched)
	wantBetween(t, "pictures in a turn", len(got)/3, least, most)

	turn := slices.Repeat(clip.PictureHashes(t, source), most)[:len(got)/3]
	wantPayloads(t, "the pictures", got, slices.Repeat(turn, 3))
}

func TestFFmpegSeesEachTurnOfTheLoopedDemo(t *testing.T) {
	judge.Need(t, "ffmpeg")
	t.Parallel()

	turns := loopedThrice(t, "../../configs/demo.yaml", "8s")
	wantThreeTurnsOf(t, turns, "News", "../../configs/media/news.mp4", 117, 120)

	wantText(t, mustExit(t, exitGood, "verify", turns).stdout, ": CLEAN", "played in a loop", "2 times")
}

// planWithAllContent writes a plan with a feed, a guide, and a directory in each kind of carousel.
func planWithAllContent(t *testing.T, feed string, files fileTree) string {
	const text = `
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services:
  - name: Film
    streams: [{feed: %[1]q, rate: 300 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: {code_rate: 3/4}}]
  - name: Raptor
    streams:
      - pid: 0x201
        rate: 200 kbit/s
        carousels:
          - {directory: %[2]q, destination: "239.1.9.1:4001", channels: ["239.1.9.2:4001"], passes: 1}
  - name: Plain
    streams:
      - pid: 0x202
        rate: 100 kbit/s
        time_slicing: off
        mpe_fec: off
        carousels:
          - directory: %[2]q
            destination: 239.1.9.3:4001
            fec: {scheme: none}
            end: 2001-01-01T00:00:00Z
            files: [{match: "*.txt", start: 2035-01-01T00:00:00Z}]
  - {name: Data, streams: [{pid: 0x203, kind: data-carousel, directory: %[2]q, rate: 100 kbit/s}]}
  - {name: Objects, streams: [{pid: 0x204, kind: object-carousel, directory: %[2]q, rate: 100 kbit/s}]}
guide: on
`

	return writePlan(t, fmt.Sprintf(text, feed, files.writeTo(t, t.TempDir())))
}

func TestALoopHoldsEachFileWholeOrSaysHowLongItMustBe(t *testing.T) {
	t.Parallel()

	files := fileTree{"large.bin": sample.Noise(1, 40_000), "small.txt": []byte("Hello")}
	planFile := planWithAllContent(t, clip.New(clip.Options{}).Write(t, "film.mp4"), files)
	output := filepath.Join(t.TempDir(), "short.ts")

	refusal := mustExit(t, exitUnusable, "run", planFile, "--loop", "--duration", "2s", "--output", output).stderr
	wantText(t, refusal, "too short to hold each file of the carousel", "data-carousel", "object-carousel")

	if _, err := os.Stat(output); err == nil {
		t.Error("the refused loop has left a file")
	}

	turns := loopedThrice(t, planFile, regexp.MustCompile(`--duration (\d+s)`).FindStringSubmatch(refusal)[1])
	wantCleanStream(t, turns)

	// A receiver joins in the middle of a turn, and listens for a turn and a half.
	packets := judge.ReadFile(t, turns)
	late := judge.WriteFile(t, "late.ts", packets[len(packets)/ts.PacketSize/2*ts.PacketSize:])

	for _, pid := range []string{"0x201", "0x202", "0x203", "0x204"} {
		got := slices.Collect(maps.Values(extractFiles(t, exitGood, late, "--pid", pid)))
		slices.SortFunc(got, func(a, b []byte) int { return len(b) - len(a) })

		wantPayloads(t, "the files on PID "+pid, got, [][]byte{files["large.bin"], files["small.txt"]})
	}

	t.Run("tshark sees nothing close or expire", func(t *testing.T) {
		judge.Need(t, "tshark")

		options := slices.Concat(alcOptions, []string{"-d", "udp.port==9214,alc", "-d", "udp.port==9215,alc"})
		fields := []string{"rmt-lct.flags.close_session", "rmt-lct.flags.close_object", "udp.payload"}

		var text []byte

		for _, row := range judge.Tshark(t, extractPcap(t, exitGood, late), "alc", fields, options...) {
			if flags := row[0] + row[1]; flags != "00" && flags != "FalseFalse" {
				t.Fatalf("a packet has the close flags %s", flags)
			}

			payload, err := hex.DecodeString(row[2])
			must(t, err)

			text = append(text, payload...)
		}

		times := map[string]string{`Expires="\d+"`: `Expires="4294967295"`, `\nt=\d+ \d+`: "\nt=0 0"}

		for pattern, want := range times {
			found := regexp.MustCompile(pattern).FindAllString(string(text), -1)
			wantEqual(t, "the times", strings.Join(slices.Compact(found), " "), want)
		}
	})
}

func TestAFeedFillsALoopWithWholePictures(t *testing.T) {
	judge.Need(t, "ffmpeg")
	t.Parallel()

	// The clip has B-pictures, and a key frame that comes just before the end of a loop of 2 s.
	options := clip.Options{Length: 3 * time.Second, KeyInterval: 48, Width: 320, Height: 240}
	source := clip.Encode(t, "film.mp4", options, "-b:v", "250k")

	tests := map[string]struct {
		multiplex, stream, duration string
		least, most                 int
	}{
		"cut":      {stream: "rate: 600 kbit/s", duration: "2s", least: 47, most: 50},
		"repeated": {stream: "rate: 600 kbit/s", duration: "4s", least: 96, most: 100},
		"without bursts": {
			stream:   "rate: 400 kbit/s, time_slicing: off, mpe_fec: off",
			duration: "2s", least: 47, most: 50,
		},
		"in a pool": {
			multiplex: "scheduler: statistical",
			stream:    "rate: 600 kbit/s, time_slicing: {cycle: 2 s, random_access: on}",
			duration:  "4s", least: 96, most: 100,
		},
	}

	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			const text = "services: [{name: Film, streams: [{feed: %q, %s}]}]\nguide: on"

			services := fmt.Sprintf(text, source, test.stream)
			turns := loopedThrice(t, planOnDemoMultiplex(t, test.multiplex, services), test.duration)

			wantThreeTurnsOf(t, turns, "Film", source, test.least, test.most)
		})
	}
}
