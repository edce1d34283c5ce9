package main

import (
	"bytes"
	"context"
	"encoding/hex"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

// awaitPort waits until a socket of the namespace listens on a UDP port.
func awaitPort(t *testing.T, port int) {
	for range 3000 {
		if bytes.Contains(slices.Concat(judge.ReadFile(t, "/proc/net/udp"), judge.ReadFile(t, "/proc/net/udp6")), fmt.Appendf(nil, ":%04X ", port)) {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
	t.Fatalf("nothing listens on port %d", port)
}

func TestVerifyListensLive(t *testing.T) {
	if !netns.Enter(t) {
		return
	}
	waitRTP := background(t, "verify", "rtp://239.0.0.1:1234", "--json")
	waitUDP := background(t, "extract", "udp://127.0.0.1:1236", "--json")
	silent := start(t, "verify", "udp://127.0.0.1:1238", "--duration", "1s")
	awaitPort(t, 1234)
	awaitPort(t, 1236)
	dvbh(t, exitGood, "run", writePlan(t, "destinations: 239.1.1.1, rate: 100 kbit/s, time_slicing: {cycle: 400 ms}"),
		"--duration", "1.5s", "-o", "rtp://239.0.0.1:1234", "-o", "udp://127.0.0.1:1236")
	if v := decode[verification](t, waitRTP().must(t, exitGood).out); v.Verdict != "clean" || v.Source != "nit" || v.Streams[0].Bursts != 4 {
		t.Errorf("%+v", v)
	}
	if x := decode[struct{ Datagrams int }](t, waitUDP().must(t, exitGood).out); x.Datagrams != 4 {
		t.Errorf("%d fillers", x.Datagrams)
	}
	if o := silent().must(t, exitUnusable); !strings.Contains(o.err, "no frame came") {
		t.Error(o.err)
	}
}

func TestFFmpegDecodesWhatIsRecoveredAtTwoPercentLoss(t *testing.T) {
	judge.Need(t, "ffmpeg", "tshark")

	if !netns.Enter(t) {
		return
	}
	pcap := extracted(t, exitGood, encapsulate(t, demoPlan), "--loss", "2%")
	sdp := regexp.MustCompile(`c=IN .*`).ReplaceAll(judge.ReadFile(t, judge.Root("testdata", "demo.sdp")), []byte("c=IN IP4 127.0.0.1"))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var frames, complaints bytes.Buffer
	player := exec.CommandContext(ctx, "ffmpeg", "-nostdin", "-v", "error", "-protocol_whitelist", "file,udp,rtp", "-buffer_size", "4000000",
		"-i", judge.WriteFile(t, "demo.sdp", sdp), "-map", "0", "-t", "11", "-f", "framecrc", "-")
	player.Stdout, player.Stderr = &frames, &complaints
	rows := judge.Tshark(t, pcap, "udp", []string{"udp.dstport", "data.data"}, transportOnly...)
	if err := player.Start(); err != nil {
		t.Fatal(err)
	}
	awaitPort(t, 5004)
	for _, row := range rows {
		payload, _ := hex.DecodeString(row[1])
		send(t, "127.0.0.1:"+row[0], string(payload))
		time.Sleep(2 * time.Millisecond)
	}
	if err := player.Wait(); err != nil || complaints.Len() > 0 {
		t.Fatal(err, &complaints)
	}
	// 11 s of 15 pictures a second, and of two sounds in frames of 60 ms.
	for stream, want := range []int{165, 183, 183} {
		if got := strings.Count(frames.String(), fmt.Sprintf("\n%d, ", stream)); got < want-2 {
			t.Errorf("stream %d has %d of %d frames", stream, got, want)
		}
	}
}
