package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

// tapped runs 4 s of the demo's News to port 6000, and returns every UDP datagram of the namespace with its IP header.
func tapped(t *testing.T, options string) (list []sample.Arrival) {
	conn, err := net.ListenPacket("ip4:udp", "127.0.0.1")
	if err != nil {
		judge.Absent(t, "no raw socket: "+err.Error())
	}
	conn.(*net.IPConn).SetReadBuffer(4 << 20)
	raw, _ := ipv4.NewRawConn(conn)
	defer raw.Close()
	var reading sync.WaitGroup
	reading.Go(func() {
		for began, b := time.Now(), make([]byte, 2000); ; {
			header, payload, _, err := raw.ReadFrom(b)
			if err != nil || len(payload) == inet.UDPHeaderSize {
				return
			}
			list = append(list, sample.Arrival{At: time.Since(began), Data: bytes.Clone(b[:header.Len+len(payload)])})
		}
	})
	dvbh(t, exitGood, "run", writePlan(t, "destinations: 239.1.1.1, rate: 400 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: off"), "-i", demoCapture,
		"--set", "multiplex.bandwidth=5MHz", "--duration", "4.2s", "-o", "rtp://127.0.0.1:6000?"+options)
	send(t, "127.0.0.1:9", "")
	reading.Wait()
	return list
}

func portOf(a sample.Arrival) uint16 {
	_, to, _ := inet.Payload(a.Data)
	return to.Port()
}

// withLoss loses so many media datagrams in a row, again and again.
func withLoss(list []sample.Arrival, burst int) (kept []sample.Arrival, lost int) {
	n := 0
	for _, a := range list {
		if portOf(a) == 6000 {
			if n++; n%200 >= 120 && n%200 < 120+burst && n < 1100 {
				lost++
				continue
			}
		}
		kept = append(kept, a)
	}
	return kept, lost
}

func TestRTPWithBothFECLayers(t *testing.T) {
	judge.Need(t, "tshark")

	if !netns.Enter(t) {
		return
	}
	all := tapped(t, "fec=10x5&raptor=10%&ttl=9")
	whole := writeCapture(t, all)
	options := []string{"-d", "udp.port==6000,rtp", "-d", "udp.port==6001,rtcp", "-d", "udp.port==6002,rtp", "-o", "2dparityfec.enable:TRUE"}
	for filter, want := range map[string]func(n int) bool{
		"udp.dstport == 6000 && rtp.p_type == 33 && udp.length == 1336 && ip.dsfield.dscp == 34 && ip.ttl == 9": func(n int) bool { return n == 1241 },
		"2dparityfec.offset == 10 && 2dparityfec.na == 5 && 2dparityfec.d == 0 && 2dparityfec.e == 1":           func(n int) bool { return n == 241 },
		"rtcp.pt == 200 && rtcp.sdes.type == 1 && rtcp.sender.octetcount > 0":                                   func(n int) bool { return n == 3 },
		"rtcp.pt == 203 && rtcp.sender.packetcount == 1241":                                                     func(n int) bool { return n == 1 },
		"udp.dstport > 6000 && udp.dstport < 6004 && _ws.malformed":                                             func(n int) bool { return n == 0 },
	} {
		if n := len(judge.Tshark(t, whole, filter, []string{"frame.number"}, options...)); !want(n) {
			t.Errorf("%d datagrams have %s", n, filter)
		}
	}
	lossy, lost := withLoss(all, 16) // more than the columns can repair
	out := dvbh(t, exitGood, "verify", writeCapture(t, lossy)).out
	if !strings.Contains(out, fmt.Sprintf("rebuilt %d datagrams", lost)) || !strings.Contains(out, "PASSES with 1 warning") {
		t.Error(out)
	}
	if !slices.EqualFunc(datagramsIn(t, extracted(t, exitGood, writeCapture(t, lossy))), datagramsIn(t, extracted(t, exitGood, whole)), bytes.Equal) {
		t.Error("extract does not repair")
	}
	dvbh(t, exitFaults, "verify", writeCapture(t, slices.DeleteFunc(lossy, func(a sample.Arrival) bool { return portOf(a) == 6004 })))
}

func TestGStreamerRepairsWithOurColumns(t *testing.T) {
	judge.Need(t, "gst-inspect-1.0", "gst-launch-1.0")

	if !netns.Enter(t) {
		return
	}
	judge.Run(t, nil, "gst-inspect-1.0", "rtpst2022-1-fecdec")
	all, m := tapped(t, "fec=10x5"), newModulator(t)
	const caps = "caps=application/x-rtp,media=video,clock-rate=90000,encoding-name=MP2T,payload="
	decoder := exec.CommandContext(t.Context(), "gst-launch-1.0", strings.Fields("-q rtpst2022-1-fecdec name=d size-time=20000000000 ! udpsink sync=false async=false host=127.0.0.1 port="+
		fmt.Sprint(m.LocalAddr().(*net.UDPAddr).Port)+" udpsrc address=127.0.0.1 buffer-size=4000000 port=6000 "+caps+"33 ! d.sink udpsrc address=127.0.0.1 buffer-size=4000000 port=6002 "+caps+"96 ! d.fec_0")...)
	if err := decoder.Start(); err != nil {
		t.Fatal(err)
	}
	awaitPort(t, 6000)
	awaitPort(t, 6002)
	conn, err := net.ListenUDP("udp4", nil)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	lossy, lost := withLoss(all, 10)
	for _, a := range lossy {
		_, to, payload := inet.Payload(a.Data)
		conn.WriteToUDPAddrPort(payload, to)
		time.Sleep(time.Millisecond)
	}
	m.await(t, len(slices.DeleteFunc(slices.Clone(all), func(a sample.Arrival) bool { return portOf(a) != 6000 })))
	decoder.Process.Kill()
	decoder.Wait()
	got := map[uint16][]byte{}
	for _, d := range m.datagrams(t) {
		got[binary.BigEndian.Uint16(d[2:])] = d
	}
	for _, a := range all {
		if _, to, want := inet.Payload(a.Data); to.Port() == 6000 && !bytes.Equal(got[binary.BigEndian.Uint16(want[2:])], want) {
			t.Fatalf("of %d lost, % X does not come back", lost, want[:12])
		}
	}
}

func TestAFailingOutputHoldsUpNoOtherAndIsRetried(t *testing.T) {
	if !netns.Enter(t) {
		return
	}
	s := newStation(t)
	s.must(syscall.Mkfifo(s.path("pipe"), 0o666))
	reader, err := os.OpenFile(s.path("pipe"), os.O_RDWR, 0) // which never reads
	s.must(err)
	s.start(smallMultiplex + "services: [{streams: [{destinations: 239.1.1.1, rate: 64 kbit/s}]}]\noutputs: [out.ts, pipe, /dev/full, 'rtp://192.0.2.50:1234']")
	s.until("three are down", func() bool { o := s.status().Outputs; return o[1].Down != "" && o[2].Down != "" && o[3].Down != "" })
	if status, _ := request(t, "GET", statusURL+"/healthz", ""); status != 200 || !s.hasAlarm("output-down") {
		t.Error(status)
	}
	reader.Close()
	netns.IP(t, "address add 192.0.2.50/32 dev lo")
	s.until("the pipe has lost its reader", func() bool { return strings.Contains(s.status().Outputs[1].Down, "no reader") })
	reader, err = os.Open(s.path("pipe"))
	s.must(err)
	piped := make(chan []byte)
	go func() { b, _ := io.ReadAll(reader); reader.Close(); piped <- b }()
	s.until("two are back", func() bool { o := s.status().Outputs; return o[1].Down == "" && o[3].Down == "" })
	summary, tail := s.stop(exitFaults), <-piped
	if stream := judge.ReadFile(t, s.path("out.ts")); summary.Outputs[0].Dropped > 0 || len(tail)%ts.PacketSize != 0 || !bytes.HasSuffix(stream, tail) || !strings.Contains(s.stderr.String(), "no space left") {
		t.Errorf("%+v\n%s", summary.Outputs, &s.stderr)
	}
	requireClean(t, s.path("out.ts"))
}

func TestTheRecordingRotates(t *testing.T) {
	folder := tree{"notes.ts": {1}, "plan.yaml": []byte(smallMultiplex + "services: [{streams: [{destinations: 239.1.1.1, rate: 400 kbit/s}]}]\nrecord: {directory: ., segment: 3 s, keep: 3}")}.writeTo(t, t.TempDir())
	encapsulate(t, filepath.Join(folder, "plan.yaml"), "--duration", "5s", "--start-time", "2040-01-01T00:00:00Z")
	stream := encapsulate(t, filepath.Join(folder, "plan.yaml"), "--input", demoCapture, "--duration", "11s", "--start-time", "2030-01-01T00:00:00.5Z")
	segments, _ := filepath.Glob(filepath.Join(folder, "*.ts"))
	var joined []byte
	for i, name := range segments[:len(segments)-1] {
		requireClean(t, name)
		joined, segments[i] = append(joined, judge.ReadFile(t, name)...), filepath.Base(name)
	}
	if len(segments) != 4 || segments[0] != "dvbh-000000004-20300101T000003Z.ts" || len(joined) < 3e6 || !bytes.HasSuffix(judge.ReadFile(t, stream), joined) {
		t.Error(segments)
	}
}
