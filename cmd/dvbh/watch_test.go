package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// watchReport is the result of dvbh watch --service.
type watchReport struct {
	FirstPicture struct {
		Seconds  float64
		Tables   float64 `json:"tables_seconds"`
		Guide    float64 `json:"guide_seconds"`
		KeyFrame float64 `json:"key_frame_seconds"`
	} `json:"first_picture"`

	Media []struct {
		Frames    int
		Discarded int `json:"discarded_frames"`
	}

	Repaired int
	Stop     struct{ Link, State, Text string }
}

const demoVideo = `{kind: video, destination: "239.1.1.1:5000", payload_type: 96, format: H264/90000}`

// demoOnAir returns a multiplex of the demo's capture, with one service whose guide has some keys.
func demoOnAir(t *testing.T, name, guideKeys string) string {
	return onAirWithGuide(t, demoCapture, name, guideKeys)
}

func onAirWithGuide(t *testing.T, capture, name, guideKeys string) string {
	const text = `
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services:
  - name: %q
    id: 7
    guide: {%s}
    streams:
      - destinations: [239.1.1.1, "ff15::1"]
        rate: 500 kbit/s
        time_slicing: {cycle: 1 s}
        mpe_fec: {code_rate: 3/4}
guide: on
`

	planFile := writePlan(t, fmt.Sprintf(text, name, guideKeys))

	return encapsulate(t, planFile, "--input", capture)
}

func watchAsJSON(t *testing.T, status int, recording string, flags ...string) watchReport {
	t.Helper()

	args := append([]string{"watch", recording, "--service", "7", "--json"}, flags...)

	return decodeJSON[watchReport](t, mustExit(t, status, args...).stdout)
}

func TestWatchCountsWhatIsOnAirAndWhatIsLost(t *testing.T) {
	const pictures = 180

	stream := demoOnAir(t, "News", "media: ["+demoVideo+"]")
	whole := filepath.Join(t.TempDir(), "whole.ts")
	repaired := filepath.Join(t.TempDir(), "repaired.ts")

	clean := watchAsJSON(t, exitGood, stream, "--output", whole)
	wantEqual(t, "pictures", clean.Media[0].Frames, pictures)

	first := clean.FirstPicture
	wantBetween(t, "the time of the tables", first.Tables, 0.0001, 0.1)
	wantBetween(t, "the time of the first picture", first.Seconds, 0.1, 2)
	wantEqual(t, "the time of the first picture", first.Seconds, max(first.Guide, first.KeyFrame))

	wantAtLeast(t, "repaired", watchAsJSON(t, exitGood, stream, "--output", repaired, "--loss", "5%").Repaired, 50)
	wantBytes(t, "the stream after repair", judge.ReadFile(t, repaired), judge.ReadFile(t, whole))

	damaged := watchAsJSON(t, exitFaults, stream, "--loss", "20%", "--burst-length", "100")
	wantBetween(t, "pictures after a loss beyond repair", damaged.Media[0].Frames, 1, pictures-1)
}

func TestWatchNamesTheLinkThatIsBroken(t *testing.T) {
	stream := demoOnAir(t, "News", "media: ["+strings.Replace(demoVideo, "5000", "5010", 1)+"]")
	output := filepath.Join(t.TempDir(), "news.ts")

	stop := watchAsJSON(t, exitFaults, stream, "--output", output).Stop
	wantEqual(t, "link", stop.Link+" "+stop.State, "datagrams broken")
	wantText(t, stop.Text, "the video of News on 239.1.1.1:5010 has no packets")

	if _, err := os.Stat(output); err == nil {
		t.Error("an empty file is left")
	}
}

// The INT gives the group to one PID for one source, and to another for all other sources. The SDP names no source.
func TestWatchFindsAGroupThatTheINTSharesOutBySource(t *testing.T) {
	planFile := writePlan(t, `
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services:
  - name: Radio
    guide: {media: [{kind: audio, destination: "[ff15::1]:5004", payload_type: 98, format: opus/48000/2}]}
    streams:
      - {destinations: "ff15::/16", rate: 96 kbit/s}
      - {destinations: [{destination: "ff15::1", source: "2001:db8::/32"}], rate: 96 kbit/s}
guide: on
`)
	recording := encapsulate(t, planFile, "--input", demoCapture)
	sound := filepath.Join(t.TempDir(), "radio.ts")

	printed := mustExit(t, exitGood, "watch", recording, "--service", "Radio", "--output", sound, "--json")
	if media := decodeJSON[watchReport](t, printed.stdout).Media; len(media) != 1 || media[0].Frames != 201 {
		t.Errorf("the media are %+v, want the capture's 201 frames of sound", media)
	}
}
