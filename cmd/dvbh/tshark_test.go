package main

import (
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestTsharkGetsEveryCaptureBack(t *testing.T) {
	judge.Need(t, "tshark")

	const everything = `destinations: [0.0.0.0/0, "::/0"], rate: 900 kbit/s, `

	for _, c := range []struct {
		capture    string
		streamKeys string
	}{
		{capture: "ndpi/flute.pcapng"},
		{capture: "tsduck-test/ts-over-udp-vlan.pcap", streamKeys: "llc_snap: on"},
		{capture: "wireshark-wiki/RTP_L16_monaural_sample.pcapng", streamKeys: "mpe_fec: {code_rate: 3/4}"},
		{capture: "wireshark-wiki/h263-over-rtp.pcap", streamKeys: "mpe_fec: off"},
		{capture: "wireshark-wiki/ipv4frags.pcap", streamKeys: "time_slicing: off"},
		{capture: "wireshark-wiki/mpeg2_mp2t_with_cc_drop01.pcap", streamKeys: "time_slicing: off, mpe_fec: off"},
		{capture: "wireshark-wiki/sip-rtp-opus.pcap"},
		{capture: "wireshark-wiki/2dParityFEC-Example.cap.gz", streamKeys: "llc_snap: on"},
	} {
		t.Run(c.capture, func(t *testing.T) {
			input := judge.Recording(t, c.capture)
			t.Parallel()

			stream := encapsulate(t, planWithStreams(t, everything+c.streamKeys), "--input", input)

			captured := tsharkPayloads(t, input)
			wantAtLeast(t, "payloads in the capture", len(captured), 1)
			wantPayloads(t, "on air", tsharkPayloads(t, stream), captured)
			wantNoTsharkFaults(t, stream, transportOnly...)
		})
	}
}

// Among these sizes, a section starts at every byte of a packet.
func TestTsharkFollowsSectionsOfEverySize(t *testing.T) {
	judge.Need(t, "tshark")

	var traffic []sample.Arrival
	for size := 49; size < 1000; size++ {
		traffic = append(traffic, sample.Arrival{
			At:   time.Duration(size) * 10 * time.Millisecond,
			Data: sample.Datagram("ff15::1", size, uint64(size)),
		})
	}

	input := writeCapture(t, traffic)
	stream := encapsulate(t, planWithStreams(t, `destinations: "ff15::1", rate: 700 kbit/s`), "--input", input)

	onAir := tsharkPayloads(t, stream)
	wantEqual(t, "payloads on air", len(onAir), len(traffic))
	wantPayloads(t, "on air", onAir, tsharkPayloads(t, input))
	wantNoTsharkFaults(t, stream, transportOnly...)
}

func TestTsharkAcceptsTheExamples(t *testing.T) {
	judge.Need(t, "tshark")

	forEachExample(t, func(t *testing.T, _, stream string) {
		wantNoTsharkFaults(t, stream, transportOnly...)
	})
}

// The demo was captured on loopback, where offload leaves every UDP checksum unfinished.
func TestTsharkAcceptsMendedChecksums(t *testing.T) {
	judge.Need(t, "tshark")

	badChecksums := func(file string) int {
		return tsharkCount(t, file, "udp.checksum.status == 0", "-o", "udp.check_checksum:TRUE")
	}

	inCapture := badChecksums(demoCapture)
	wantAtLeast(t, "bad checksums in the capture", inCapture, 1)
	wantEqual(t, "mended checksums", runAsJSON(t, exitGood, capturePlan).Inputs[0].Mended, inCapture)
	wantEqual(t, "bad checksums on air", badChecksums(encapsulate(t, capturePlan)), 0)
}
