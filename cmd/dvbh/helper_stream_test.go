package main

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// udpPayloadSize is the size of the seven packets that a datagram of a transport stream carries.
	udpPayloadSize = 7 * ts.PacketSize

	// ipv4AndUDPSize is the size of the headers before a UDP payload in IPv4.
	ipv4AndUDPSize = inet.IPv4HeaderSize + inet.UDPHeaderSize
)

// writeCapture writes datagrams to a temporary pcap, and returns its path.
func writeCapture(t testing.TB, arrivals []sample.Arrival) string {
	t.Helper()

	return judge.WriteFile(t, "in.pcap", sample.Pcap(arrivals))
}

// readPackets returns the packets of a file that holds a plain transport stream.
func readPackets(t testing.TB, path string) fixture.Stream {
	t.Helper()

	var packets fixture.Stream
	for packet := range slices.Chunk(judge.ReadFile(t, path), ts.PacketSize) {
		packets = append(packets, ts.Packet(packet))
	}

	return packets
}

// datagramsIn returns the IP datagrams of a pcap, without fillers.
func datagramsIn(t testing.TB, pcap string) [][]byte {
	t.Helper()

	frames, err := capture.NewReader(fixture.Buffered(judge.ReadFile(t, pcap)))
	must(t, err)

	var datagrams [][]byte

	for {
		frame, err := frames.Next()
		if err == io.EOF {
			return datagrams
		}

		must(t, err)

		if !inet.IsFiller(frame.IP) {
			datagrams = append(datagrams, bytes.Clone(frame.IP))
		}
	}
}

// datagramsOnAir returns the IP datagrams that extract gets from a recording, without fillers.
func datagramsOnAir(t testing.TB, recording string) [][]byte {
	t.Helper()

	return datagramsIn(t, extractPcap(t, exitGood, recording))
}

// payloadsOnAir returns the UDP payloads that a recording carries to one address and port.
func payloadsOnAir(t testing.TB, recording, address string) [][]byte {
	t.Helper()

	var payloads [][]byte

	for _, datagram := range datagramsOnAir(t, recording) {
		if _, to, payload := inet.Payload(datagram); to.String() == address {
			payloads = append(payloads, payload)
		}
	}

	return payloads
}

// rtpSequence returns the sequence number of an RTP packet.
func rtpSequence(packet []byte) uint16 {
	return binary.BigEndian.Uint16(packet[2:])
}
