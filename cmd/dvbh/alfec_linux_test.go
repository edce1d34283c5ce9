package main

import (
	"bytes"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// An RTP output has its RTCP and the two layers of its application-layer FEC on the ports above its own.
const (
	mediaPort  = 6000
	columnPort = 6002
	raptorPort = 6004
)

func TestRTPWithBothFECLayers(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	tap := openUDPTap(t)
	sent := captureRTPOutput(t, tap, "fec=10x5&raptor=10%&ttl=9")
	whole := writeCapture(t, sent)

	t.Run("tshark reads the media, the columns and RTCP", func(t *testing.T) {
		judge.Need(t, "tshark")

		options := []string{
			"-d", "udp.port==6000,rtp",
			"-d", "udp.port==6001,rtcp",
			"-d", "udp.port==6002,rtp",
			"-o", "2dparityfec.enable:TRUE",
		}

		const (
			media = "udp.dstport == 6000 && rtp.p_type == 33 && udp.length == 1336 && " +
				"ip.dsfield.dscp == 34 && ip.ttl == 9"
			columns   = "2dparityfec.offset == 10 && 2dparityfec.na == 5 && 2dparityfec.d == 0 && 2dparityfec.e == 1"
			reports   = "rtcp.pt == 200 && rtcp.sdes.type == 1 && rtcp.sender.octetcount > 0"
			goodbyes  = "rtcp.pt == 203 && rtcp.sender.packetcount == 1241"
			malformed = "udp.dstport > 6000 && udp.dstport < 6004 && _ws.malformed"
		)

		for filter, want := range map[string]int{media: 1241, columns: 241, reports: 3, goodbyes: 1, malformed: 0} {
			wantEqual(t, filter, tsharkCount(t, whole, filter, options...), want)
		}
	})

	// The ten columns cannot repair 16 losses in a row, so the repair needs Raptor.
	received := withBurstsLost(sent, 16)
	lost := len(sent) - len(received)
	lossy := writeCapture(t, received)

	verified := mustExit(t, exitGood, "verify", lossy)
	wantText(t, verified.stdout, fmt.Sprintf("rebuilt %d datagrams", lost), "PASSES with 1 warning")
	wantPayloads(t, "after the repair", datagramsOnAir(t, lossy), datagramsOnAir(t, whole))

	withoutRaptor := slices.DeleteFunc(received, func(a sample.Arrival) bool { return portOf(a) == raptorPort })
	mustExit(t, exitFaults, "verify", writeCapture(t, withoutRaptor))
}

func TestGStreamerRepairsWithOurColumns(t *testing.T) {
	judge.Need(t, "gst-inspect-1.0", "gst-launch-1.0")

	if !netns.Enter(t) {
		return
	}

	// The plugin is a package of its own. This look for it has ended before the test starts anything.
	if err := judge.Command(t, "gst-inspect-1.0", "rtpst2022-1-fecdec").Run(); err != nil {
		judge.Absent(t, "GStreamer has no rtpst2022-1-fecdec: "+err.Error())
	}

	tap := openUDPTap(t)
	sent := captureRTPOutput(t, tap, "fec=10x5")
	media := mediaBySequence(sent)

	sink := newUDPSink(t)
	decoder := startFECDecoder(t, sink.port())
	replay(t, withBurstsLost(sent, 10))
	sink.waitFor(t, len(media))
	decoder.kill()

	repaired := map[uint16][]byte{}
	for _, packet := range sink.finish(t) {
		repaired[rtpSequence(packet)] = packet
	}

	for sequence, want := range media {
		wantBytes(t, fmt.Sprint("RTP packet ", sequence), repaired[sequence], want)
	}
}

// startFECDecoder starts GStreamer's decoder of SMPTE 2022-1, which sends the repaired RTP on to a port of loopback.
func startFECDecoder(t *testing.T, outputPort int) *process {
	const source = " udpsrc address=127.0.0.1 buffer-size=4000000 port=%d " +
		"caps=application/x-rtp,media=video,clock-rate=90000,encoding-name=MP2T,payload=%d ! %s"

	pipeline := "-q rtpst2022-1-fecdec name=decoder size-time=20000000000" +
		fmt.Sprint(" ! udpsink sync=false async=false host=127.0.0.1 port=", outputPort) +
		fmt.Sprintf(source, mediaPort, 33, "decoder.sink") +
		fmt.Sprintf(source, columnPort, 96, "decoder.fec_0")

	decoder := startProcess(t, judge.Command(t, "gst-launch-1.0", strings.Fields(pipeline)...))
	waitForUDPPort(t, mediaPort)
	waitForUDPPort(t, columnPort)

	return decoder
}

// replay sends the payloads of captured datagrams to their destinations again, a millisecond apart.
func replay(t *testing.T, captured []sample.Arrival) {
	socket, err := net.ListenUDP("udp4", nil)
	must(t, err)
	defer socket.Close()

	for _, arrival := range captured {
		_, to, payload := inet.Payload(arrival.Data)

		_, err := socket.WriteToUDPAddrPort(payload, to)
		must(t, err)

		time.Sleep(time.Millisecond)
	}
}

// openUDPTap opens a raw socket that gets a copy of each UDP datagram to 127.0.0.1 in the test's namespace, or skips
// the test. A test calls it before it starts anything.
func openUDPTap(t *testing.T) *ipv4.RawConn {
	socket, err := net.ListenIP("ip4:udp", &net.IPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		judge.Absent(t, "no raw socket: "+err.Error())
	}

	t.Cleanup(func() { socket.Close() })
	must(t, socket.SetReadBuffer(4<<20))

	tap, err := ipv4.NewRawConn(socket)
	must(t, err)

	return tap
}

// captureRTPOutput plays 4.2 s of the demo's News to an RTP output with the given query. It returns each datagram that
// the run has sent, with its IP header, and closes the tap.
func captureRTPOutput(t *testing.T, tap *ipv4.RawConn, query string) []sample.Arrival {
	defer tap.Close()

	captured := make(chan []sample.Arrival, 1)
	go func() { captured <- readUntilEmptyDatagram(tap) }()

	planFile := planWithStreams(t,
		"destinations: 239.1.1.1, rate: 400 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: off")
	mustExit(t, exitGood, "run", planFile,
		"-i", demoCapture,
		"-o", fmt.Sprintf("rtp://127.0.0.1:%d?%s", mediaPort, query),
		"--set", "multiplex.bandwidth=5MHz",
		"--duration", "4.2s",
	)
	sendUDP(t, "127.0.0.1:9", "")

	return <-captured
}

func readUntilEmptyDatagram(tap *ipv4.RawConn) []sample.Arrival {
	var arrivals []sample.Arrival

	began := time.Now()
	buffer := make([]byte, 2000)

	for {
		header, segment, _, err := tap.ReadFrom(buffer)
		if err != nil || len(segment) == inet.UDPHeaderSize {
			return arrivals
		}

		datagram := bytes.Clone(buffer[:header.Len+len(segment)])
		arrivals = append(arrivals, sample.Arrival{At: time.Since(began), Data: datagram})
	}
}

// withBurstsLost leaves out five bursts of media datagrams, 200 datagrams apart. The end of the stream stays whole.
func withBurstsLost(sent []sample.Arrival, burstLength int) []sample.Arrival {
	const (
		period     = 200
		burstStart = 120
		lossesEnd  = 1100
	)

	var kept []sample.Arrival
	mediaCount := 0

	for _, arrival := range sent {
		if portOf(arrival) == mediaPort {
			mediaCount++

			intoBurst := mediaCount%period - burstStart
			if intoBurst >= 0 && intoBurst < burstLength && mediaCount < lossesEnd {
				continue
			}
		}

		kept = append(kept, arrival)
	}

	return kept
}

// mediaBySequence returns the RTP packets to the media port by their sequence numbers.
func mediaBySequence(sent []sample.Arrival) map[uint16][]byte {
	packets := map[uint16][]byte{}

	for _, arrival := range sent {
		if _, to, packet := inet.Payload(arrival.Data); to.Port() == mediaPort {
			packets[rtpSequence(packet)] = packet
		}
	}

	return packets
}

func portOf(arrival sample.Arrival) uint16 {
	_, to, _ := inet.Payload(arrival.Data)

	return to.Port()
}
