package main

import (
	"bytes"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestALiveSharedMultiplexThatComesLate(t *testing.T) {
	judge.Need(t, "ffmpeg")

	if !netns.Enter(t) {
		return
	}

	host := makeTelevision(t, 3, "-muxrate", "2M")
	stream := shareLive(t, readPackets(t, host))

	wantPayloads(t, "the checksums of the last pictures", lastPictures(t, stream), lastPictures(t, host))

	t.Run("tshark reads the PCRs", func(t *testing.T) {
		judge.Need(t, "tshark")

		wantAccuratePCRs(t, stream, 200)
	})
}

// shareLive sends a host of 2 Mbit/s to a run that has begun without it, and returns the path of the output.
//
// If the machine holds up the sender or the run, the host's clock seems to run slow or to leap, and dvbh rightly
// follows it. Such a trial says nothing of the PCRs' accuracy, so it is made again. The last trial always counts.
func shareLive(t *testing.T, host fixture.Stream) string {
	const (
		trials = 8

		// In a host of 3 s, this keeps the PCRs' mean offset within the 20 ms that dvbh takes for jitter.
		mostDelay = 300 * time.Millisecond
	)

	for trial := 1; ; trial++ {
		run := startLiveRun(t, `
multiplex: {frequency: 602 MHz, `+demoModulation+`}
shared: {input: "udp://127.0.0.1:5000", share: 2 Mbit/s}
services: [{name: Mobile, streams: [{destinations: 239.1.1.1, rate: 400 kbit/s, silence: off}]}]
outputs: out.ts`)

		delay := sendStream(t, "127.0.0.1:5000", host)
		waitUntil(t, "the host's tables are merged", func() bool { return run.status().Reloads > 0 })

		// The last packets may still wait for their turn.
		from := run.status().Duration
		waitUntil(t, "the host has left", func() bool { return run.status().Duration > from+mostDelay.Seconds() })

		delay += time.Duration(run.status().LongestStall * float64(time.Second))

		if delay <= mostDelay || trial == trials {
			run.stop(exitGood)

			return run.path("out.ts")
		}

		t.Logf("trial %d was held up for %v", trial, delay)
		run.process.kill()
	}
}

// sendStream sends a stream over UDP at 2 Mbit/s, and returns the most by which a datagram was late. At least 70 null
// packets follow the stream and fill the last datagram.
func sendStream(t *testing.T, address string, stream fixture.Stream) (delay time.Duration) {
	const interval = udpPayloadSize * 8 * time.Second / 2_000_000

	var null ts.Packet
	null.SetNull()

	stream = append(stream, slices.Repeat([]ts.Packet{null}, 70)...)
	for len(stream)%7 != 0 {
		stream = append(stream, null)
	}

	conn, err := net.Dial("udp", address)
	must(t, err)
	defer conn.Close()

	// Each datagram has its own time, so that delays do not add up.
	due := time.Now()

	for _, payload := range udpPayloadsOf(stream.Bytes()) {
		time.Sleep(time.Until(due))

		_, err := conn.Write(payload)
		must(t, err)

		delay = max(delay, time.Since(due))
		due = due.Add(interval)
	}

	return delay
}

// lastPictures returns ffmpeg's checksums of the last 50 coded pictures on PID 0x100.
func lastPictures(t *testing.T, stream string) [][]byte {
	lines := judge.Run(t, nil, "ffmpeg", "-nostdin", "-v", "quiet",
		"-i", stream, "-map", "0:i:0x100", "-c", "copy", "-f", "framemd5", "-")

	var checksums [][]byte

	for line := range bytes.Lines(lines) {
		lastField := line[bytes.LastIndexByte(line, ' ')+1:]
		checksums = append(checksums, lastField)
	}

	return checksums[len(checksums)-50:]
}
