package main

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/encoder"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

const (
	liveFeeds = 20

	// feedBitRate is that of each transport stream, and feedInterval is the time from one of its datagrams to the next.
	feedBitRate  = 500_000
	feedInterval = 8 * udpPayloadSize * time.Second / feedBitRate

	// feedWarmUp is not measured. ffmpeg takes the first 5 s of a stream to find out what is in it.
	feedWarmUp = 10 * time.Second
)

// BenchmarkFeeds runs once, for as long as -live says. dvbh and twenty ffmpegs get the same twenty streams at the same
// time. ffmpeg only repacks them into RTP, and dvbh also makes and sends the multiplex.
func BenchmarkFeeds(b *testing.B) {
	judge.Need(b, "ffmpeg")
	useBuiltProgram(b)

	length := *liveLength
	clip := encoder.MakeClip(b, feedWarmUp+length+time.Second, "-g", "25", "-b:v", "320k", "-maxrate", "320k",
		"-bufsize", "160k", "-b:a", "48k", "-muxrate", strconv.Itoa(feedBitRate))
	datagrams := slices.Collect(slices.Chunk(judge.ReadFile(b, clip), udpPayloadSize))

	multiplex := newPacingProbe(b)
	run, inputs := startFeeds(b, multiplex.address)

	var peers []*os.Process
	var repacked []*pacingProbe

	for range liveFeeds {
		probe := newPacingProbe(b)
		peer, input := startRepacker(b, probe.address)

		repacked = append(repacked, probe)
		peers = append(peers, peer)
		inputs = append(inputs, input)
	}

	waitUntil(b, "the output has begun", func() bool {
		multiplex.poll()

		return len(multiplex.lateness) > 0
	})

	spent := func() (own, peer time.Duration) {
		for _, running := range peers {
			peer += processorTime(b, running)
		}

		return processorTime(b, run.cmd.Process), peer
	}

	probes := append(repacked, multiplex)
	warm := int(feedWarmUp / feedInterval)
	began := time.Now()

	sendFeeds(inputs, datagrams[:warm], began, probes)
	ownBefore, peerBefore := spent()

	sendFeeds(inputs, datagrams[warm:][:length/feedInterval], began.Add(time.Duration(warm)*feedInterval), probes)
	own, peer := spent()

	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*float64(own-ownBefore)/float64(length), "%-of-a-core")
	b.ReportMetric(100*float64(peer-peerBefore)/float64(length), "ffmpeg-%-of-a-core")
	b.ReportMetric(float64(own-ownBefore)/float64(peer-peerBefore), "x-ffmpeg")
	b.ReportMetric(megabytesOf(run.cmd.Process, residentMemoryLine), "MB")

	wantAllRepacked(b, run, repacked, length)
}

// startFeeds starts a run with a UDP output to an address. It also returns a socket to each of its feeds.
func startFeeds(b *testing.B, to string) (run *process, inputs []net.Conn) {
	const service = "- streams: [{feed: 'udp://%v', rate: 450 kbit/s, " +
		"time_slicing: {cycle: 2 s}, mpe_fec: {code_rate: 3/4}}]\n"

	planText := "multiplex: {frequency: 602 MHz, constellation: 16-QAM, code_rate: 2/3, guard_interval: 1/8}\n" +
		"services:\n"

	for range liveFeeds {
		input := dialFreePort(b)
		inputs = append(inputs, input)
		planText += fmt.Sprintf(service, input.RemoteAddr())
	}

	return startDvbh(b, "run", writePlan(b, planText), "--json", "-o", "udp://"+to), inputs
}

// startRepacker starts an ffmpeg that sends picture and sound to an address, and returns a socket to its input. ffmpeg
// can copy the AAC of a transport stream into RTP only as LATM.
func startRepacker(b *testing.B, to string) (*os.Process, net.Conn) {
	input := dialFreePort(b)

	_, port, err := net.SplitHostPort(to)
	must(b, err)

	output := "rtp://" + to + "?rtcpport=" + port

	peer := startProcess(b, judge.Command(b, "ffmpeg", "-nostdin", "-v", "error",
		"-i", fmt.Sprint("udp://", input.RemoteAddr()),
		"-map", "0:v", "-c", "copy", "-f", "rtp", output,
		"-map", "0:a", "-c", "copy", "-rtpflags", "latm", "-f", "rtp", output))

	return peer.cmd.Process, input
}

func dialFreePort(b *testing.B) net.Conn {
	conn, err := net.Dial("udp4", fmt.Sprint("127.0.0.1:", encoder.FreePorts(b, 1)))
	must(b, err)
	b.Cleanup(func() { conn.Close() })

	return conn
}

// sendFeeds sends each datagram to all inputs when it is due, and empties the probes meanwhile.
func sendFeeds(inputs []net.Conn, datagrams [][]byte, began time.Time, probes []*pacingProbe) {
	for i, datagram := range datagrams {
		time.Sleep(time.Until(began.Add(time.Duration(i) * feedInterval)))

		for _, input := range inputs {
			_, _ = input.Write(datagram) // A program that does not listen is found out by what it has sent.
		}

		for _, probe := range probes {
			probe.poll()
		}
	}
}

// wantAllRepacked ends the run, and fails unless both sides have done their work for the measured time.
func wantAllRepacked(b *testing.B, run *process, repacked []*pacingProbe, length time.Duration) {
	const picturesPerSecond = 25

	ended := run.stopWith(syscall.SIGTERM).mustHaveStatus(b, exitGood)
	report := decodeJSON[runReport](b, ended.stdout)
	pictures := int(length.Seconds()) * picturesPerSecond

	for i, probe := range repacked {
		if stream := report.Streams[i]; stream.Sent < pictures || stream.Dropped > 0 {
			b.Fatalf("dvbh has sent %d datagrams of feed %d, and dropped %d\n%s",
				stream.Sent, i, stream.Dropped, ended.stderr)
		}

		if len(probe.lateness) < pictures {
			b.Errorf("ffmpeg has sent %d datagrams of feed %d", len(probe.lateness), i)
		}
	}
}
