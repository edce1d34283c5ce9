package main

import (
	"fmt"
	"net/http"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// twinPort is where the second path of SMPTE 2022-7 goes.
const twinPort = 7000

// mergeReport is the part of a report that describes two paths.
type mergeReport struct {
	Merge struct {
		Differing int `json:"differing_datagrams"`
		Paths     []struct {
			Datagrams int
			Lost      int `json:"lost_datagrams"`
			Foreign   int `json:"foreign_datagrams"`
			Dead      bool
		}
	}
}

func TestTwinsWithAllOptions(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	tap := openUDPTap(t)
	captured := make(chan []sample.Arrival, 1)

	go func() { captured <- readUntilEmptyDatagram(tap) }()

	const format = "&twin=main&packets=5&packet=204&fec=10x5&raptor=10%"

	file := judge.WriteFile(t, "mux.ts", nil)
	planFile := planWithStreams(t,
		"destinations: 239.1.1.1, rate: 400 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: off")

	mustExit(t, exitGood, "run", planFile,
		"-i", demoCapture,
		"-o", file,
		"-o", fmt.Sprint("rtp://127.0.0.1:", mediaPort, "?source=127.0.0.8:4000", format),
		"-o", fmt.Sprint("rtp://127.0.0.1:", twinPort, "?source=127.0.0.9:4002", format),
		"--set", "multiplex.bandwidth=5MHz",
		"--duration", "2.2s",
	)
	sendUDP(t, "127.0.0.1:9", "")

	sent := <-captured
	whole := writeCapture(t, sent)
	wanted := datagramsOnAir(t, file)

	t.Run("tshark finds the same RTP on both paths", func(t *testing.T) {
		judge.Need(t, "tshark")

		rows := judge.Tshark(t, whole, "rtp.p_type == 33 && udp.length == 1040",
			[]string{"ip.src", "udp.srcport", "udp.dstport", "rtp.ssrc", "rtp.seq", "rtp.timestamp", "rtp.payload"},
			"-d", "udp.port==6000,rtp", "-d", "udp.port==7000,rtp", "--disable-protocol", "mp2t")

		wantEqual(t, "datagrams", len(rows), 2*len(mediaBySequence(sent)))

		for pair := range slices.Chunk(rows, 2) {
			ends := fmt.Sprint(pair[0][:3], pair[1][:3])
			if ends != "[127.0.0.8 4000 6000] [127.0.0.9 4002 7000]" || !slices.Equal(pair[0][3:], pair[1][3:]) {
				t.Fatalf("the paths have %.20q and %.20q", pair[0], pair[1])
			}
		}
	})

	t.Run("ffprobe finds the services in the packets of 204 bytes", func(t *testing.T) {
		judge.Need(t, "ffprobe")

		var payloads []byte

		for _, arrival := range sent {
			if portOf(arrival) == mediaPort {
				payloads = append(payloads, arrival.Data[20+8+12:]...)
			}
		}

		tables := func(stream string) string {
			return string(judge.Run(t, nil, "ffprobe", "-v", "error", "-of", "compact",
				"-show_entries", "program=program_id:program_tags=service_name:stream=id", stream))
		}

		got := tables(judge.WriteFile(t, "204.ts", payloads))
		wantText(t, got, "service_name=")
		wantEqual(t, "the services and PIDs", got, tables(file))
	})

	// Each path loses runs that are too long for its FEC, and the second comes 300 ms late.
	first := onPath(sent, mediaPort, 100, 0)
	second := onPath(sent, twinPort, 300, 300*time.Millisecond)
	both := slices.Concat(first, second)
	slices.SortStableFunc(both, func(a, b sample.Arrival) int { return int(a.At - b.At) })

	mustExit(t, exitFaults, "verify", writeCapture(t, first))

	for _, args := range [][]string{
		{writeCapture(t, both), "--merge", fmt.Sprint("127.0.0.1:", twinPort)},
		{writeCapture(t, first), "--merge", writeCapture(t, second)},
	} {
		verified := mustExit(t, exitGood, append([]string{"verify"}, args...)...)
		wantText(t, verified.stdout, "of 204 bytes", "path 1 lost 100 datagrams, and path 2 lost 100", "path-loss")

		extracted := extractPcap(t, exitGood, args[0], args[1:]...)
		wantPayloads(t, "after the merge", datagramsIn(t, extracted), wanted)
	}

	wantText(t, mustExit(t, exitUnusable, "verify", whole, "--merge", whole).stderr, "the same as the first")
	wantText(t, mustExit(t, exitUnusable, "verify", whole, "--merge", file).stderr, "no RTP to merge")
}

// onPath returns what was sent to a port and its FEC, later by a delay, and without a run of 100 media datagrams.
func onPath(sent []sample.Arrival, port uint16, firstLost int, delay time.Duration) (path []sample.Arrival) {
	media := 0

	for _, arrival := range sent {
		offset := portOf(arrival) - port
		if offset == 0 {
			media++
		}

		isLost := offset == 0 && media > firstLost && media <= firstLost+100
		if offset <= raptorPort-mediaPort && !isLost {
			path = append(path, sample.Arrival{At: arrival.At + delay, Data: arrival.Data})
		}
	}

	return path
}

func TestOnePathGoesDownAndComesBackInStep(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	// The second path's datagrams come back to this host through its group, but only while its link is up.
	const second = "rtp://239.2.2.2:1234?iface=cable"

	netns.IP(t, plugInCable...)

	run := startLiveRun(t, smallMultiplex+`
services: [{name: News, streams: [{destinations: 239.1.1.1, rate: 64 kbit/s, silence: off}]}]
outputs: ['rtp://[::1]:1236?twin=a&source=[::1]:4000', '`+second+`&twin=a']
`)

	verifier := startDvbh(t, "verify", "rtp://[::1]:1236", "--merge", second, "--json")
	waitForUDPPort(t, 1234)

	waitForPackets := func() {
		before := run.status().Outputs[1].Sent
		waitUntil(t, "the second path has sent", func() bool { return run.status().Outputs[1].Sent > before+700 })
	}

	waitForPackets()

	changeNetwork(t, "link set cable down")
	run.waitForOutputsDown(1, "cable")
	run.wantHealth(http.StatusOK)

	changeNetwork(t, "link set cable up")
	run.waitForOutputsDown(0, "nothing")
	waitForPackets()

	merge := decodeJSON[mergeReport](t, verifier.stopWith(syscall.SIGINT).stdout).Merge
	working := merge.Paths[0]
	failed := merge.Paths[1]

	if working.Lost > 0 || failed.Lost == 0 || failed.Foreign+merge.Differing > 0 || failed.Datagrams < 100 {
		t.Errorf("the merge is %+v, want losses on the second path alone, and the same packets", merge)
	}

	wantEqual(t, "packets dropped on the first path", run.stop(exitGood).Outputs[0].Dropped, 0)
}
