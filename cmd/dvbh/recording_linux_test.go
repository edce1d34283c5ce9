package main

import (
	"fmt"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

func TestVerifyListensLive(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	verifier := startDvbh(t, "verify", "rtp://239.0.0.1:1234", "--json")
	extractor := startDvbh(t, "extract", "udp://127.0.0.1:1236", "--json")
	unserved := startDvbh(t, "verify", "udp://127.0.0.1:1238", "--duration", "1s")
	waitForUDPPort(t, 1234)
	waitForUDPPort(t, 1236)

	// The run has no input, so each of its four bursts holds one filler.
	planFile := planWithStreams(t, "destinations: 239.1.1.1, rate: 100 kbit/s, time_slicing: {cycle: 400 ms}")
	mustExit(t, exitGood, "run", planFile,
		"--duration", "1.5s", "-o", "rtp://239.0.0.1:1234", "-o", "udp://127.0.0.1:1236")

	verified := verifier.stopWith(syscall.SIGINT).mustHaveStatus(t, exitGood)
	report := decodeJSON[verifyReport](t, verified.stdout)
	wantCleanVerdict(t, report)
	wantEqual(t, "the source of the bit rate", report.BitRateSource, "nit")
	wantEqual(t, "bursts", report.Streams[0].Bursts, 4)

	extracted := extractor.stopWith(syscall.SIGINT).mustHaveStatus(t, exitGood)
	wantEqual(t, "fillers", decodeJSON[struct{ Datagrams int }](t, extracted.stdout).Datagrams, 4)

	wantText(t, unserved.wait().mustHaveStatus(t, exitUnusable).stderr, "no frame came")
}

func TestALiveFeedThatDiesIsNotClean(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	verifier := startDvbh(t, "verify", "rtp://127.0.0.1:1234", "--duration", "7s")
	extractor := startDvbh(t, "extract", "udp://127.0.0.1:1244", "--duration", "7s")
	waitForUDPPort(t, 1234)
	waitForUDPPort(t, 1244)

	planFile := planWithStreams(t, "destinations: 239.1.1.1, rate: 100 kbit/s, time_slicing: {cycle: 200 ms}")
	mustExit(t, exitGood, "run", planFile,
		"--duration", "0.7s", "-o", "rtp://127.0.0.1:1234", "-o", "udp://127.0.0.1:1244")

	wantText(t, verifier.wait().mustHaveStatus(t, exitFaults).stdout, "stream-pause", "the stream stops at ")
	wantText(t, extractor.wait().mustHaveStatus(t, exitGood).stderr, "the stream stops at ")
}

func TestFFmpegDecodesWhatIsRecoveredAtTwoPercentLoss(t *testing.T) {
	judge.Need(t, "ffmpeg")

	if !netns.Enter(t) {
		return
	}

	const lastPortOfSDP = 5004
	recovered := datagramsIn(t, extractPcap(t, exitGood, encapsulate(t, capturePlan), "--loss", "2%"))

	// The player listens on loopback, and the datagrams keep only their ports.
	sdp := judge.ReadFile(t, judge.Root("testdata", "demo.sdp"))
	sdp = regexp.MustCompile(`c=IN .*`).ReplaceAll(sdp, []byte("c=IN IP4 127.0.0.1"))

	player := startProcess(t, judge.Command(t, "ffmpeg", "-nostdin", "-v", "error",
		"-protocol_whitelist", "file,udp,rtp", "-buffer_size", "4000000", "-i", judge.WriteFile(t, "demo.sdp", sdp),
		"-map", "0", "-t", "11", "-f", "framecrc", "-"))

	watchdog := time.AfterFunc(time.Minute, func() { player.cmd.Process.Kill() })
	defer watchdog.Stop()

	waitForUDPPort(t, lastPortOfSDP)

	for _, datagram := range recovered {
		_, to, payload := inet.Payload(datagram)
		sendUDP(t, fmt.Sprint("127.0.0.1:", to.Port()), string(payload))

		time.Sleep(2 * time.Millisecond)
	}

	played := player.wait().mustHaveStatus(t, 0)
	wantEqual(t, "ffmpeg's complaints", played.stderr, "")

	// In 11 s there are 165 pictures at 15 a second, and 183 frames of 60 ms in each of the two sounds.
	for stream, want := range []int{165, 183, 183} {
		frames := strings.Count(played.stdout, fmt.Sprintf("\n%d, ", stream))
		wantAtLeast(t, fmt.Sprint("frames of stream ", stream), frames, want-2)
	}
}
