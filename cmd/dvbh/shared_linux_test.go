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
	run := startLiveRun(t, `
multiplex: {frequency: 602 MHz, `+demoModulation+`}
shared: {input: "udp://127.0.0.1:5000", share: 2 Mbit/s}
services: [{name: Mobile, streams: [{destinations: 239.1.1.1, rate: 400 kbit/s, silence: off}]}]
outputs: out.ts`)

	sendStream(t, "127.0.0.1:5000", readPackets(t, host))
	waitUntil(t, "the host's tables are merged", func() bool { return run.status().Reloads > 0 })
	run.stop(exitGood)

	stream := run.path("out.ts")
	wantPayloads(t, "the checksums of the last pictures", lastPictures(t, stream), lastPictures(t, host))

	t.Run("tshark reads the PCRs", func(t *testing.T) {
		judge.Need(t, "tshark")

		wantAccuratePCRs(t, stream, 200)
	})
}

// sendStream sends a stream over UDP at about 2 Mbit/s. At least 70 null packets follow it and fill the last datagram.
func sendStream(t *testing.T, address string, stream fixture.Stream) {
	var null ts.Packet
	null.SetNull()

	stream = append(stream, slices.Repeat([]ts.Packet{null}, 70)...)
	for len(stream)%7 != 0 {
		stream = append(stream, null)
	}

	conn, err := net.Dial("udp", address)
	must(t, err)
	defer conn.Close()

	for _, payload := range udpPayloadsOf(stream.Bytes()) {
		_, err := conn.Write(payload)
		must(t, err)

		time.Sleep(5 * time.Millisecond)
	}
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
