package main

import (
	"encoding/binary"
	"fmt"
	"net"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

func TestLiveOutputsCarryTheOfflineBytes(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	planFile := planWithStreams(t,
		"destinations: 239.1.1.1, rate: 100 kbit/s, time_slicing: {cycle: 400 ms}, mpe_fec: off")

	// At this rate, one second fills exactly 100 datagrams.
	flags := []string{
		"--set", "multiplex.bitrate=1052800 bit/s",
		"--duration", "1s",
		"--start-time", "2026-01-01T00:00:00Z",
	}
	offline := judge.ReadFile(t, encapsulate(t, planFile, flags...))

	udpOutput := newUDPSink(t)
	rtpOutput := newUDPSink(t)
	live := []string{"run", planFile, "-o", udpOutput.url("udp"), "-o", rtpOutput.url("rtp")}

	began := time.Now()
	mustExit(t, exitGood, append(live, flags...)...)
	wantAtLeast(t, "the time that a second of stream takes", time.Since(began), time.Second)

	plain := udpOutput.finish(t)
	inRTP := rtpOutput.finish(t)

	if len(plain) != 100 || len(inRTP) != 100 {
		t.Fatalf("%d UDP and %d RTP datagrams, want 100 of each", len(plain), len(inRTP))
	}

	wantBytes(t, "the UDP output", slices.Concat(plain...), offline)
	checkRTPWrapping(t, inRTP, plain)
}

// checkRTPWrapping checks that RTP packets carry some payloads of a transport stream, 10 ms apart.
func checkRTPWrapping(t *testing.T, packets, payloads [][]byte) {
	const (
		headerSize     = 12
		plainVersion2  = 0x80
		typeMP2T       = 33
		ticksPerPacket = 900
	)

	timestamp := func(packet []byte) uint32 { return binary.BigEndian.Uint32(packet[4:]) }

	for i, packet := range packets {
		wantEqual(t, "the first byte", packet[0], plainVersion2)
		wantEqual(t, "the payload type", packet[1], typeMP2T)
		wantEqual(t, "the sequence number", rtpSequence(packet), rtpSequence(packets[0])+uint16(i))
		wantEqual(t, "the timestamp", timestamp(packet), timestamp(packets[0])+uint32(i*ticksPerPacket))
		wantEqual(t, "the size", len(packet), headerSize+udpPayloadSize)
		wantBytes(t, "the payload", packet[headerSize:], payloads[i])

		if t.Failed() {
			t.Fatalf("RTP packet %d starts with % X", i, packet[:headerSize])
		}
	}
}

func TestEachLiveDatagramGoesOnAirOnce(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	planFile := planWithStreams(t,
		`destinations: [239.0.0.0/8, 232.0.0.0/8, "ff15::/16"], rate: 100 kbit/s, time_slicing: off, mpe_fec: off`)

	modulator := newUDPSink(t)
	run := startDvbh(t, "run", planFile, "--set", "multiplex.bitrate=500 kbit/s", "-o", modulator.url("udp"),
		"-i", "udp://239.1.1.1:5000",
		"-i", "udp://239.1.1.2:5000?iface=lo",
		"-i", "udp://[ff15::1]:5000?iface=lo",
		"-i", "udp://232.1.1.1:5000?source=127.0.0.1",
		"-i", "udp://232.1.1.2:5000?source=192.0.2.9",
		"-i", "udp://127.0.0.1:5000?to=239.7.7.7:7000",
	)
	modulator.waitFor(t, 1)

	var want []string

	for sentTo, onAir := range map[string]string{
		"239.1.1.1:5000": "239.1.1.1:5000",
		"239.1.1.2:5000": "239.1.1.2:5000",
		"[ff15::1]:5000": "[ff15::1]:5000",
		"232.1.1.1:5000": "232.1.1.1:5000",
		"127.0.0.1:5000": "239.7.7.7:7000",
		"232.1.1.2:5000": "", // The input wants another source.
		"239.1.1.3:5000": "", // No input has joined this group.
	} {
		// The payload names the destination that it must have, and fills a packet of its own.
		payload := fmt.Sprintf("%-200s", onAir)
		sendUDP(t, sentTo, payload)

		if onAir != "" {
			want = append(want, onAir+" "+payload)
		}
	}

	run.stopWith(syscall.SIGINT).mustHaveStatus(t, exitGood)
	stream := judge.WriteFile(t, "live.ts", slices.Concat(modulator.finish(t)...))

	var extracted []string

	for _, datagram := range datagramsOnAir(t, stream) {
		_, to, payload := inet.Payload(datagram)
		extracted = append(extracted, to.String()+" "+string(payload))
	}

	wantInAnyOrder(t, extracted, want)

	t.Run("tshark finds the same, with right checksums", func(t *testing.T) {
		judge.Need(t, "tshark")

		fields := []string{"ip.dst", "ipv6.dst", "udp.dstport", "udp.payload"}
		rows := judge.Tshark(t, stream, "udp.checksum.status == 1", fields, "-o", "udp.check_checksum:TRUE")

		var found []string

		for _, row := range rows {
			to := net.JoinHostPort(row[0]+row[1], row[2])
			found = append(found, to+" "+string(judge.Hex(row[3])))
		}

		wantInAnyOrder(t, found, want)
	})
}

func wantInAnyOrder(t *testing.T, got, want []string) {
	t.Helper()

	got = slices.Sorted(slices.Values(got))
	want = slices.Sorted(slices.Values(want))

	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}
