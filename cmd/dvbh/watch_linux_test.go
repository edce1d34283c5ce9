package main

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestWatchEndsQuietlyWhenThePlayerIsClosed(t *testing.T) {
	stream := demoOnAir(t, "News", "media: ["+demoVideo+"]")

	player, pipe, err := os.Pipe()
	must(t, err)
	must(t, player.Close())

	defer pipe.Close()

	streams := console{out: pipe, err: emptyFile(t)}
	status := execute([]string{"watch", stream, "--service", "News", "--output", "-"}, streams)

	wantEqual(t, "exit status", status, exitGood)
	wantEqual(t, "standard error", readText(t, streams.err.Name()), "")
}

func TestWatchWritesNoStreamToATerminal(t *testing.T) {
	screen, terminal, err := pty.Open()
	must(t, err)

	defer screen.Close()
	defer terminal.Close()

	streams := console{out: terminal, err: emptyFile(t)}
	status := execute([]string{"watch", "mux.ts", "--service", "News", "--output", "-"}, streams)

	wantEqual(t, "exit status", status, exitUnusable)
	wantText(t, readText(t, streams.err.Name()), "standard output is a terminal")
}

func TestExtractForwardsOneFlow(t *testing.T) {
	stream := demoOnAir(t, "News", "media: ["+demoVideo+"]")
	sink := newUDPSink(t)

	flags := []string{"--duration", "1.5s"}
	pcap := extractPcap(t, exitGood, stream, flags...)

	args := append([]string{"extract", stream, "--to", sink.url("udp"), "--destination", "239.1.1.1:5002"}, flags...)
	wantText(t, mustExit(t, exitGood, args...).stdout, "of the flow 239.1.1.1:5002 to udp://127.0.0.1:")

	var want [][]byte

	for _, datagram := range datagramsIn(t, pcap) {
		if _, to, payload := inet.Payload(datagram); to.Port() == 5002 {
			want = append(want, payload)
		}
	}

	wantAtLeast(t, "payloads on air", len(want), 10)
	wantPayloads(t, "payloads", sink.finish(t), want)
}

// The multiplex is sent faster than in real time, but no faster than it is read.
func TestWatchALiveAddress(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	const address = "127.0.0.1:1234"

	stream := judge.ReadFile(t, demoOnAir(t, "News", "media: ["+demoVideo+"]"))

	// The list ends by itself, though the address never does.
	lister := startDvbh(t, "watch", "udp://"+address)
	waitForUDPPort(t, 1234)
	sendAsItIsRead(t, address, stream)
	wantText(t, lister.wait().mustHaveStatus(t, exitGood).stdout, "1 service", "News")

	output := filepath.Join(t.TempDir(), "live.ts")
	viewer := startDvbh(t, "watch", "udp://"+address, "--service", "News", "--output", output)
	waitForUDPPort(t, 1234)
	sendAsItIsRead(t, address, stream)

	waitUntil(t, "pictures are written before the end", func() bool { return len(judge.ReadFile(t, output)) > 400_000 })
	wantText(t, viewer.stopWith(syscall.SIGINT).mustHaveStatus(t, exitGood).stdout, "Wrote 180 pictures")
}

// sendAsItIsRead sends a transport stream in datagrams, and lets the only listener of the namespace keep up.
func sendAsItIsRead(t *testing.T, address string, stream []byte) {
	const (
		datagramSize = 7 * ts.PacketSize
		batchSize    = 64 * datagramSize
	)

	socket, err := net.Dial("udp4", address)
	must(t, err)

	defer socket.Close()

	for batch := range slices.Chunk(stream, batchSize) {
		for datagram := range slices.Chunk(batch, datagramSize) {
			_, _ = socket.Write(datagram) // The listener may have ended.
		}

		waitUntil(t, "the datagrams are read", func() bool {
			sockets := readText(t, "/proc/net/udp")

			return strings.Count(sockets, " 00000000:00000000 ") == strings.Count(sockets, "\n")-1
		})
	}
}
