package main

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// plainMPE holds the keys of a stream that sends each datagram as soon as it comes.
const plainMPE = "rate: 500 kbit/s, time_slicing: off, mpe_fec: off"

// planForOneInput returns a plan that takes 239.1.1.1 from a socket into a stream, and writes out.ts.
func planForOneInput(streamKeys string) string {
	return smallMultiplex + `
services: [{streams: [{destinations: 239.1.1.1, ` + streamKeys + `}]}]
inputs: udp://239.1.1.1:5000
outputs: out.ts`
}

func TestFFmpegThroughRTPToVerifyAndBack(t *testing.T) {
	judge.Need(t, "ffmpeg")

	if !netns.Enter(t) {
		return
	}

	const pictures = 45

	pcap := filepath.Join(t.TempDir(), "ip.pcap")
	verifier := startDvbh(t, "verify", "rtp://127.0.0.1:6000", "--json")
	extractor := startDvbh(t, "extract", "rtp://239.0.0.1:6010", "--pcap", pcap)

	// Each of the two also listens for Raptor, four ports above its own.
	waitForUDPPort(t, 6004)
	waitForUDPPort(t, 6014)

	run := startLiveRun(t, strings.Replace(smallMultiplex, "}", ", sfn: on}", 1)+`
services: [{streams: [{destinations: 239.1.1.1, rate: 1 Mbit/s, time_slicing: {cycle: 1 s}}]}]
inputs: udp://239.1.1.1:5000
outputs: ['rtp://127.0.0.1:6000?fec=10x5&raptor=10%', 'rtp://239.0.0.1:6010?ttl=2']`)

	judge.Run(t, nil, "ffmpeg", "-nostdin", "-v", "error",
		"-re", "-f", "lavfi", "-i", "testsrc2=size=320x240:rate=15", "-frames:v", strconv.Itoa(pictures),
		"-c:v", "libx264", "-preset", "ultrafast", "-b:v", "300k",
		"-f", "mpegts", "udp://239.1.1.1:5000?pkt_size=1316")
	run.stop(exitGood)

	report := decodeJSON[verifyReport](t, verifier.stopWith(syscall.SIGINT).mustHaveStatus(t, exitGood).stdout)
	wantCleanVerdict(t, report)
	wantAtLeast(t, "parity packets", report.ParityPackets, 1)
	wantAtLeast(t, "Raptor packets", report.RaptorPackets, 1)

	extractor.stopWith(syscall.SIGINT).mustHaveStatus(t, exitGood)

	var video []byte
	for _, datagram := range datagramsIn(t, pcap) {
		video = append(video, datagram[ipv4AndUDPSize:]...)
	}

	checksums := judge.Run(t, video, "ffmpeg",
		"-v", "error", "-xerror", "-err_detect", "explode", "-i", "-", "-f", "framecrc", "-")
	wantEqual(t, "pictures decoded", bytes.Count(checksums, []byte("\n0,")), pictures)
}

func TestWholeDatagramsPassUnchanged(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	skipWithoutTUN(t)

	// The first datagram leaves by near and arrives at far, so only one of those inputs may hear it.
	netns.IP(t,
		"link add near type veth peer name far",
		"link set near up",
		"link set far up",
		"route add 239.7.0.1 dev near",
	)

	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_RAW|syscall.SOCK_CLOEXEC, syscall.IPPROTO_RAW)
	if err != nil {
		judge.Absent(t, "no raw socket: "+err.Error())
	}
	defer syscall.Close(socket)

	run := startLiveRun(t, smallMultiplex+`
services: [{streams: [{destinations: [239.7.0.0/16], `+plainMPE+`}]}]
inputs: ['ether://far', 'ether://near', 'tun://dvbh0']
outputs: out.ts`)
	changeNetwork(t, "route add 239.7.0.2 dev dvbh0")

	var sent [][]byte

	for i, destination := range []string{"239.7.0.1", "239.7.0.2"} {
		datagram := asESP(sample.Datagram(destination, 300+i, 7))
		to := &syscall.SockaddrInet4{Addr: netip.MustParseAddr(destination).As4()}

		must(t, syscall.Sendto(socket, datagram, 0, to))
		sent = append(sent, datagram)

		waitUntil(t, "the datagram is on air", func() bool { return run.status().Streams[0].Sent >= len(sent) })
	}

	run.stop(exitGood)
	wantPayloads(t, "on air", datagramsOnAir(t, run.path("out.ts")), sent)
}

// skipWithoutTUN skips the test if it may not make TUN devices. A test calls it before it starts anything.
func skipWithoutTUN(t *testing.T) {
	device, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err != nil {
		judge.Absent(t, "no TUN devices: "+err.Error())
	}

	device.Close()
}

// asESP changes the protocol of an IPv4 datagram from UDP to ESP, which no UDP socket could take in.
func asESP(datagram []byte) []byte {
	const (
		protocolAt    = 9
		checksumLowAt = 11
	)

	// The checksum falls by as much as the protocol rises, and so stays right.
	datagram[protocolAt] = syscall.IPPROTO_ESP
	datagram[checksumLowAt] -= syscall.IPPROTO_ESP - syscall.IPPROTO_UDP

	return datagram
}

func TestInputsComeBackWithTheirInterface(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	makeLink := []string{
		"link add wire type veth peer name other",
		"link set other up",
		"link set wire up",
		"address add 192.0.2.1/24 dev wire",
		"address add 2001:db8::1/64 dev wire nodad",
		"route add 239.5.0.0/16 dev wire",
		"-6 route add multicast ff18::/16 dev wire table local metric 1",
	}
	netns.IP(t, makeLink...)

	run := startLiveRun(t, smallMultiplex+`
services: [{streams: [{destinations: [239.5.0.1, 'ff18::/16'], silence: 300 ms, `+plainMPE+`}]}]
outputs: /dev/null
inputs:
- udp://239.5.0.1:5000?iface=wire
- udp://239.5.0.2:5000
- udp://[ff18::1]:5000
- udp://[ff18::2]:5000?iface=wire&source=2001:db8::1
- ether://other`)

	for _, address := range []string{"239.5.0.1:5000", "239.5.0.2:5000", "[ff18::1]:5000", "[ff18::2]:5000"} {
		startUDPSource(t, address, 100*time.Millisecond)
	}

	waitUntilEveryInputHears(t, run)

	changeNetwork(t, "link delete wire")
	run.waitForAlarms("input-silent", "input-down")

	changeNetwork(t, makeLink...)
	waitUntilEveryInputHears(t, run)
	waitUntil(t, "the alarms are cleared", func() bool {
		standing := run.alarms()

		return !slices.Contains(standing, "input-silent") && !slices.Contains(standing, "input-down")
	})

	run.stop(exitGood)
}

// waitUntilEveryInputHears waits until each input has received five more datagrams.
func waitUntilEveryInputHears(t *testing.T, run *liveRun) {
	t.Helper()

	for i, before := range run.status().Inputs {
		waitUntil(t, fmt.Sprintf("input %d hears", i), func() bool {
			return run.status().Inputs[i].Datagrams >= before.Datagrams+5
		})
	}
}

func TestAStallIsReportedAndTheKernelsDropsAreCounted(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	// These are more datagrams than the socket's buffer holds.
	const flood = 20_000

	run := startLiveRun(t, planForOneInput(plainMPE))

	conn, err := net.Dial("udp", "239.1.1.1:5000")
	must(t, err)
	defer conn.Close()

	run.process.signal(syscall.SIGSTOP)

	for range flood {
		_, err := conn.Write(make([]byte, 1000))
		must(t, err)
	}

	time.Sleep(200 * time.Millisecond)
	run.process.signal(syscall.SIGCONT)

	waitUntil(t, "each datagram is accounted for", func() bool {
		input := run.status().Inputs[0]

		return input.Lost > 0 && input.Datagrams+input.Lost == flood
	})
	run.waitForAlarms("stall", "input-loss", "overload")

	run.stop(exitGood)
	wantCleanStream(t, run.path("out.ts"))
}

func TestAStopLosesNothingThatHasArrived(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	const count = 40
	run := startLiveRun(t, planForOneInput("rate: 500 kbit/s"))

	// The run is held, so that the datagrams are still in its socket when it learns that it must end.
	run.process.signal(syscall.SIGSTOP)

	for range count {
		sendUDP(t, "239.1.1.1:5000", "last words")
	}

	run.process.signal(syscall.SIGTERM)
	run.process.signal(syscall.SIGCONT)
	run.process.wait().mustHaveStatus(t, exitGood)

	wantEqual(t, "datagrams on air", len(payloadsOnAir(t, run.path("out.ts"), "239.1.1.1:5000")), count)
}

func TestASmallReceiveBufferIsReported(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	const wantedBuffer = 4 << 20

	// Not every kernel shows the limit inside a network namespace.
	limit, err := os.ReadFile("/proc/sys/net/core/rmem_max")
	if err == nil && parseInt(t, strings.TrimSpace(string(limit))) >= wantedBuffer {
		t.Skip("this host grants the whole buffer")
	}

	planFile := planWithStreams(t, "destinations: 239.1.1.1, "+plainMPE)
	cmd := judge.Command(t, "dvbh", "run", planFile,
		"-i", "udp://239.1.1.1:5000", "-o", os.DevNull, "--duration", "100ms")

	// A user namespace takes away the right to go beyond the limit.
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER}

	printed, err := cmd.CombinedOutput()
	if neverStarted := cmd.ProcessState == nil; neverStarted {
		t.Skip("no user namespaces: ", err)
	}

	wantText(t, string(printed), "raise net.core.rmem_max")
}
