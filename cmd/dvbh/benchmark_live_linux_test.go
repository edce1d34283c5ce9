package main

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

var liveLength = flag.Duration("live", 30*time.Second, "how long BenchmarkLive stays on air")

const (
	liveServices, liveRate, livePayload = 14, 1_430_000, 1316
	// liveDatagram is the time of seven packets at 64-QAM, 7/8 and 1/32 in 8 MHz, in nanoseconds.
	liveDatagram = 7 * 1504 * 1e9 / (6.75e6 * 188 / 204 * 6 * 7 / 8 * 32 / 33)
	warmUp       = 5 * time.Second
)

// probe notes when the kernel received each RTP datagram. It polls, so that no sender pays for waking it.
type probe struct {
	fd, port int
	lateness []float64 // against an even pace, in nanoseconds
	first    int64
	sequence uint16
	lost     int
}

func newProbe(b *testing.B) *probe {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err == nil {
		b.Cleanup(func() { unix.Close(fd) })
		err = unix.Bind(fd, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}})
	}
	if err != nil {
		b.Fatal(err)
	}
	unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20) != nil {
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 8<<20)
	}
	address, _ := unix.Getsockname(fd)
	return &probe{fd: fd, port: address.(*unix.SockaddrInet4).Port}
}

func (p *probe) poll() {
	var data, control [64]byte
	for {
		if _, _, _, _, err := unix.Recvmsg(p.fd, data[:], control[:], 0); err != nil {
			return
		}
		stamp := control[unix.SizeofCmsghdr:]
		at, sequence := int64(binary.NativeEndian.Uint64(stamp))*1e9+int64(binary.NativeEndian.Uint64(stamp[8:])), binary.BigEndian.Uint16(data[2:])
		if len(p.lateness) == 0 {
			p.first, p.sequence = at, sequence-1
		}
		p.lost, p.sequence = p.lost+int(sequence-p.sequence-1), sequence
		p.lateness = append(p.lateness, float64(at-p.first)-float64(len(p.lateness)+p.lost)*liveDatagram)
	}
}

// freePort returns a UDP port of loopback that was free a moment ago.
func freePort(b *testing.B) int {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		b.Fatal(err)
	}
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).Port
}

var resident = regexp.MustCompile(`VmRSS:\s*(\d+)`)

// usage returns a process's time on the processor so far, and its memory.
func usage(b *testing.B, cmd *exec.Cmd) (used time.Duration, megabytes float64) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", cmd.Process.Pid))
	for _, path := range threads {
		var nanoseconds time.Duration
		fmt.Sscan(string(judge.ReadFile(b, path)), &nanoseconds)
		used += nanoseconds
	}
	kibibytes, _ := strconv.ParseFloat(string(resident.FindSubmatch(judge.ReadFile(b, fmt.Sprintf("/proc/%d/status", cmd.Process.Pid)))[1]), 64)
	return used, kibibytes * 1024 / 1e6
}

// onAir plays a full multiplex to a port for a time, with every input at its full rate. It returns the share
// of a core that dvbh, or else the peer, took after the warm-up, and its memory a fifth of the way in and at the end.
func onAir(b *testing.B, length time.Duration, port int, p *probe, peer *exec.Cmd) (share, early, late float64) {
	text := "multiplex: {frequency: 602 MHz, constellation: 64-QAM, code_rate: 7/8, guard_interval: 1/32}\nservices:\n"
	args := []string{"--json", "-o", fmt.Sprint("rtp://127.0.0.1:", port)}
	var encoders []net.Conn
	for i := range liveServices {
		text += fmt.Sprintf("- streams: [{destinations: 239.1.1.%d, rate: %d bit/s, time_slicing: {cycle: 1 s}, mpe_fec: {rows: 1024, code_rate: 3/4}}]\n", i, liveRate)
		address := fmt.Sprint("127.0.0.2:", 20000+i) // where no RTCP goes
		conn, err := net.Dial("udp4", address)
		if err != nil {
			b.Fatal(err)
		}
		defer conn.Close()
		encoders, args = append(encoders, conn), append(args, "-i", fmt.Sprintf("udp://%s?to=239.1.1.%d:5000", address, i))
	}
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(b.Context(), "dvbh", append([]string{"run", judge.WriteFile(b, "plan.yaml", []byte(text))}, args...)...)
	if cmd.Stdout, cmd.Stderr = &stdout, &stderr; cmd.Start() != nil {
		b.Fatal("dvbh does not start")
	}
	if peer == nil {
		peer = cmd
	}
	for deadline := time.Now().Add(warmUp); len(p.lateness) == 0; time.Sleep(10 * time.Millisecond) {
		if p.poll(); time.Now().After(deadline) {
			b.Fatalf("nothing comes: %s", &stderr)
		}
	}
	const interval = 8 * (livePayload + 28) * time.Second / (liveServices * liveRate)
	var before time.Duration
	payload, sent, began := sample.Noise(1, livePayload), 0, time.Now()
	for now := time.Duration(0); now < warmUp+length; now = time.Since(began) {
		for ; time.Duration(sent)*interval < now; sent++ {
			encoders[sent%liveServices].Write(payload)
		}
		if now >= warmUp && before == 0 {
			before, _ = usage(b, peer)
		} else if now >= warmUp+length/5 && early == 0 {
			_, early = usage(b, peer)
		}
		p.poll()
		time.Sleep(5 * time.Millisecond)
	}
	used, late := usage(b, peer)
	time.Sleep(50 * time.Millisecond) // for the last datagrams to be read
	cmd.Process.Signal(syscall.SIGTERM)
	if err := cmd.Wait(); err != nil {
		b.Fatalf("%v: %s", err, &stderr)
	}
	for _, s := range decode[stationStatus](b, stdout.String()).Streams {
		sent -= s.Sent
	}
	if sent != 0 || p.lost != 0 {
		b.Errorf("%d datagrams did not go on air, and %d of the output were lost\n%s", sent, p.lost, &stderr)
	}
	return float64(used-before) / float64(length), early, late
}

// BenchmarkLive runs once, for as long as -live says. Then each peer relays the same stream for 20 s.
func BenchmarkLive(b *testing.B) {
	judge.Need(b, "env")

	built(b)
	p := newProbe(b)
	share, early, late := onAir(b, *liveLength, p.port, p, nil)
	slices.Sort(p.lateness)
	inBand := 0
	for i, from := range p.lateness {
		n, _ := slices.BinarySearch(p.lateness, from+2e6)
		inBand = max(inBand, n-i)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*share, "%-of-a-core")
	b.ReportMetric(100*float64(inBand)/float64(len(p.lateness)), "%-in-2-ms")
	b.ReportMetric((p.lateness[len(p.lateness)-1]-p.lateness[0])/1e6, "widest-ms")
	b.ReportMetric(early, "early-MB")
	b.ReportMetric(late, "late-MB")
	for _, name := range []string{"multicat", "dvblast"} {
		p, port := newProbe(b), freePort(b)
		from, to := fmt.Sprint("@127.0.0.1:", port), fmt.Sprint("127.0.0.1:", p.port)
		args := []string{from, to}
		if name == "dvblast" {
			args = []string{"-D", from, "-d", to}
		}
		peer := exec.CommandContext(b.Context(), name, args...)
		if peer.Start() != nil {
			b.Logf("%s is not installed", name)
			continue
		}
		time.Sleep(200 * time.Millisecond)
		peerShare, _, _ := onAir(b, 20*time.Second, port, p, peer)
		peer.Process.Kill()
		peer.Wait()
		b.ReportMetric(share/peerShare, "x-"+name)
	}
}
