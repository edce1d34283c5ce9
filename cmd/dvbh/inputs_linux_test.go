package main

import (
	"bytes"
	"net"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

const plainStream = "rate: 500 kbit/s, time_slicing: off, mpe_fec: off"

func TestFFmpegThroughRTPToVerifyAndBack(t *testing.T) {
	judge.Need(t, "ffmpeg")

	if !netns.Enter(t) {
		return
	}
	s := newStation(t)
	waitVerify := background(t, "verify", "rtp://127.0.0.1:6000", "--json")
	waitExtract := background(t, "extract", "rtp://239.0.0.1:6010", "--pcap", s.path("ip.pcap"))
	awaitPort(t, 6004)
	awaitPort(t, 6014)
	s.start(strings.Replace(smallMultiplex, "}", ", sfn: on}", 1) + "services: [{streams: [{destinations: 239.1.1.1, rate: 1 Mbit/s, time_slicing: {cycle: 1 s}}]}]\n" +
		"inputs: udp://239.1.1.1:5000\noutputs: ['rtp://127.0.0.1:6000?fec=10x5&raptor=10%', 'rtp://239.0.0.1:6010?ttl=2']")
	judge.Run(t, nil, "ffmpeg", "-nostdin", "-v", "error", "-re", "-f", "lavfi", "-i", "testsrc2=size=320x240:rate=15", "-frames:v", "45",
		"-c:v", "libx264", "-preset", "ultrafast", "-b:v", "300k", "-f", "mpegts", "udp://239.1.1.1:5000?pkt_size=1316")
	s.stop(exitGood)
	type result struct {
		Verdict  string
		Parities int `json:"fec_parity_packets"`
		Repairs  int `json:"fec_raptor_packets"`
	}
	if o := waitVerify().must(t, exitGood); decode[result](t, o.out).Verdict != "clean" || min(decode[result](t, o.out).Parities, decode[result](t, o.out).Repairs) == 0 {
		t.Error(o.out[:2000])
	}
	waitExtract().must(t, exitGood)
	var video []byte
	for _, d := range datagramsIn(t, s.path("ip.pcap")) {
		video = append(video, d[28:]...)
	}
	if frames := judge.Run(t, video, "ffmpeg", "-v", "error", "-xerror", "-err_detect", "explode", "-i", "-", "-f", "framecrc", "-"); bytes.Count(frames, []byte("\n0,")) != 45 {
		t.Errorf("%s", frames)
	}
}

func TestWholeDatagramsPassUnchanged(t *testing.T) {
	if !netns.Enter(t) {
		return
	}
	netns.IP(t, "link add near type veth peer name far", "link set near up", "link set far up", "route add 239.7.0.1 dev near")
	s := newStation(t).start(smallMultiplex + "services: [{streams: [{destinations: [239.7.0.0/16], " + plainStream + "}]}]\ninputs: ['ether://far', 'ether://near', 'tun://dvbh0']\noutputs: out.ts")
	netns.IP(t, "route add 239.7.0.2 dev dvbh0")
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_RAW, syscall.IPPROTO_RAW)
	s.must(err)
	defer syscall.Close(fd)
	var want [][]byte
	for i, to := range []string{"239.7.0.1", "239.7.0.2"} {
		const esp = 50
		d := sample.Datagram(to, 300+i, 7)
		d[9], d[11] = esp, d[11]-(esp-17) // the header's checksum stays right
		s.must(syscall.Sendto(fd, d, 0, &syscall.SockaddrInet4{Addr: [4]byte(net.ParseIP(to).To4())}))
		want = append(want, d)
		s.until("it is sent", func() bool { return s.status().Streams[0].Sent > i })
	}
	s.stop(exitGood)
	if got := datagramsIn(t, extracted(t, exitGood, s.path("out.ts"))); !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("got % .24X, want % .24X", got, want)
	}
}

func TestInputsComeBackWithTheirInterface(t *testing.T) {
	if !netns.Enter(t) {
		return
	}
	makeLink := func() {
		netns.IP(t, "link add wire type veth peer name other", "link set other up", "link set wire up", "address add 192.0.2.1/24 dev wire",
			"address add 2001:db8::1/64 dev wire nodad", "route add 239.5.0.0/16 dev wire", "-6 route add multicast ff18::/16 dev wire table local metric 1")
	}
	makeLink()
	s := newStation(t).start(smallMultiplex + "services: [{streams: [{destinations: [239.5.0.1, 'ff18::/16'], silence: 300 ms, " + plainStream + "}]}]\noutputs: /dev/null\n" +
		"inputs: ['udp://239.5.0.1:5000?iface=wire', 'udp://239.5.0.2:5000', 'udp://[ff18::1]:5000', 'udp://[ff18::2]:5000?iface=wire&source=2001:db8::1', 'ether://other']")
	for _, to := range []string{"239.5.0.1:5000", "239.5.0.2:5000", "[ff18::1]:5000", "[ff18::2]:5000"} {
		talker(t, to, 100*time.Millisecond)
	}
	allGrow := func() {
		before := s.status().Inputs
		s.until("every input hears", func() bool {
			for i, in := range s.status().Inputs {
				if in.Datagrams < before[i].Datagrams+5 {
					return false
				}
			}
			return true
		})
	}
	allGrow()
	netns.IP(t, "link delete wire")
	s.until("the alarms stand", func() bool { return s.hasAlarm("input-silent") && s.hasAlarm("input-down") })
	makeLink()
	allGrow()
	s.until("the alarms are cleared", func() bool { return !s.hasAlarm("input-silent") && !s.hasAlarm("input-down") })
	s.stop(exitGood)
}

func TestAStallIsReportedAndTheKernelsDropsAreCounted(t *testing.T) {
	if !netns.Enter(t) {
		return
	}
	s := newStation(t).start(smallMultiplex + "services: [{streams: [{destinations: 239.1.1.1, " + plainStream + "}]}]\ninputs: udp://239.1.1.1:5000\noutputs: out.ts")
	conn, err := net.Dial("udp", "239.1.1.1:5000")
	s.must(err)
	defer conn.Close()
	s.must(s.Process.Signal(syscall.SIGSTOP))
	const flood = 20_000
	for range flood {
		_, err = conn.Write(make([]byte, 1000))
	}
	time.Sleep(200 * time.Millisecond)
	s.must(s.Process.Signal(syscall.SIGCONT))
	s.until("each datagram is accounted for", func() bool { in := s.status().Inputs[0]; return in.Lost > 0 && in.Datagrams+in.Lost == flood })
	s.until("the alarms stand", func() bool { return s.hasAlarm("stall") && s.hasAlarm("input-loss") && s.hasAlarm("overload") })
	if s.stop(exitGood); err != nil {
		t.Error(err)
	}
	requireClean(t, s.path("out.ts"))
}

func TestAStopLosesNothingThatHasArrived(t *testing.T) {
	if !netns.Enter(t) {
		return
	}
	s := newStation(t).start(smallMultiplex + "services: [{streams: [{destinations: 239.1.1.1, rate: 500 kbit/s}]}]\ninputs: udp://239.1.1.1:5000\noutputs: out.ts")
	s.must(s.Process.Signal(syscall.SIGSTOP))
	for range 40 {
		send(t, "239.1.1.1:5000", "last words")
	}
	s.must(s.Process.Signal(syscall.SIGTERM))
	s.must(s.Process.Signal(syscall.SIGCONT))
	s.must(s.Wait())
	if got := payloadsTo(t, s.path("out.ts"), "239.1.1.1:5000"); len(got) != 40 {
		t.Errorf("%d of 40 datagrams", len(got))
	}
}

func TestASmallReceiveBufferIsReported(t *testing.T) {
	judge.Need(t, "sh")

	if !netns.Enter(t) {
		return
	}
	if limit := decode[int](t, string(judge.Run(t, nil, "sh", "-c", "cat /proc/sys/net/core/rmem_max || echo 0"))); limit >= 4<<20 {
		t.Skip("this host grants the whole buffer")
	}
	// A user namespace takes away the right to go beyond the limit.
	cmd := exec.CommandContext(t.Context(), "dvbh", "run", writePlan(t, "destinations: 239.1.1.1, "+plainStream), "-i", "udp://239.1.1.1:5000", "-o", "/dev/null", "--duration", "100ms")
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER}
	if out, _ := cmd.CombinedOutput(); cmd.ProcessState == nil {
		t.Skip("no user namespaces")
	} else if !bytes.Contains(out, []byte("raise net.core.rmem_max")) {
		t.Errorf("%s", out)
	}
}

func TestABackupTakesOverOnSilence(t *testing.T) {
	planFile := writePlan(t, "destinations: 239.1.1.1, rate: 100 kbit/s, backup: {after: 500 ms, input: "+writeCapture(t, sample.Steady("239.1.1.1", 80_000, 1000, 10*time.Second))+"}")
	main := slices.DeleteFunc(sample.Steady("239.1.1.1", 40_000, 500, 10*time.Second), func(a sample.Arrival) bool { return a.At > 3*time.Second && a.At < 6*time.Second })
	stream := encapsulate(t, planFile, "--input", writeCapture(t, main))
	var sizes []int
	for _, payload := range payloadsTo(t, stream, "239.1.1.1:4000") {
		sizes = append(sizes, len(payload)+28)
	}
	if n := len(sizes) - len(main); n < 24 || n > 25 || !slices.Equal(slices.Compact(sizes), []int{500, 1000, 500}) {
		t.Errorf("%d from the backup; sizes %v", n, sizes)
	}
}
