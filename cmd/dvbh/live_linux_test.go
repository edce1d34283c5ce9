package main

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/ts"
)

// modulator is a loopback socket that keeps the datagrams of a run.
type modulator struct {
	*net.UDPConn
	onAir    chan struct{} // closed at the first datagram
	received chan [][]byte
	count    atomic.Int64
}

func newModulator(t *testing.T) *modulator {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err == nil {
		err = conn.SetReadBuffer(4 << 20)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	m := &modulator{UDPConn: conn, onAir: make(chan struct{}), received: make(chan [][]byte, 1)}
	go func() {
		var list [][]byte
		for buffer := make([]byte, 2000); ; {
			n, err := conn.Read(buffer)
			if len(list) == 0 {
				close(m.onAir)
			}
			if err != nil || n == 0 {
				m.received <- list
				return
			}
			list = append(list, slices.Clone(buffer[:n]))
			m.count.Add(1)
		}
	}()
	return m
}

func (m *modulator) url(scheme string) string { return scheme + "://" + m.LocalAddr().String() }

// await waits until so many datagrams have come.
func (m *modulator) await(t *testing.T, n int) {
	for deadline := time.Now().Add(40 * time.Second); m.count.Load() < int64(n); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%d of %d datagrams have come", m.count.Load(), n)
		}
	}
}

// datagrams returns all that a run which has ended has sent.
func (m *modulator) datagrams(t *testing.T) [][]byte {
	if _, err := m.WriteTo(nil, m.LocalAddr()); err != nil {
		t.Fatal(err)
	}
	return <-m.received
}

func send(t *testing.T, address, payload string) {
	conn, err := net.Dial("udp", address)
	if err == nil {
		defer conn.Close()
		_, err = conn.Write([]byte(payload))
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestLiveOutputsCarryTheOfflineBytes(t *testing.T) {
	if !netns.Enter(t) {
		return
	}
	planFile := writePlan(t, "destinations: 239.1.1.1, rate: 100 kbit/s, time_slicing: {cycle: 400 ms}, mpe_fec: off")
	args := []string{"--set", "multiplex.bitrate=1052800 bit/s", "--duration", "1s", "--start-time", "2026-01-01T00:00:00Z"} // 100 datagrams
	want := string(judge.ReadFile(t, encapsulate(t, planFile, args...)))

	udp, rtp, began := newModulator(t), newModulator(t), time.Now()
	dvbh(t, exitGood, append([]string{"run", planFile, "-o", udp.url("udp"), "-o", rtp.url("rtp")}, args...)...)
	if elapsed := time.Since(began); elapsed < time.Second {
		t.Errorf("a second of stream left in %v", elapsed)
	}
	plain, wrapped := udp.datagrams(t), rtp.datagrams(t)
	if len(plain) != 100 || len(wrapped) != 100 || string(slices.Concat(plain...)) != want {
		t.Fatalf("%d and %d datagrams are not the offline stream", len(plain), len(wrapped))
	}
	be := binary.BigEndian
	for i, d := range wrapped {
		sequence, ticks := be.Uint16(d[2:])-be.Uint16(wrapped[0][2:]), be.Uint32(d[4:])-be.Uint32(wrapped[0][4:])
		if d[0] != 0x80 || d[1] != 33 || int(sequence) != i || int(ticks) != 900*i || len(d) != 12+7*ts.PacketSize || !slices.Equal(d[12:], plain[i]) {
			t.Fatalf("RTP datagram %d starts with % X", i, d[:16])
		}
	}
}

func TestEachLiveDatagramGoesOnAirOnce(t *testing.T) {
	judge.Need(t, "tshark")

	if !netns.Enter(t) {
		return
	}
	m := newModulator(t)
	stop := background(t, "run", writePlan(t, `destinations: [239.0.0.0/8, 232.0.0.0/8, "ff15::/16"], rate: 100 kbit/s, time_slicing: off, mpe_fec: off`),
		"--set", "multiplex.bitrate=500 kbit/s", "-o", m.url("udp"),
		"-i", "udp://239.1.1.1:5000", "-i", "udp://239.1.1.2:5000?iface=lo", "-i", "udp://[ff15::1]:5000?iface=lo",
		"-i", "udp://232.1.1.1:5000?source=127.0.0.1", "-i", "udp://232.1.1.2:5000?source=192.0.2.9",
		"-i", "udp://127.0.0.1:5000?to=239.7.7.7:7000")
	<-m.onAir
	var want []string
	for to, onAir := range map[string]string{
		"239.1.1.1:5000": "239.1.1.1 5000", "239.1.1.2:5000": "239.1.1.2 5000", "[ff15::1]:5000": "ff15::1 5000",
		"232.1.1.1:5000": "232.1.1.1 5000", "127.0.0.1:5000": "239.7.7.7 7000", "232.1.1.2:5000": "", "239.1.1.3:5000": "",
	} {
		// The payload names the destination that it must have, and fills a packet of its own.
		payload := fmt.Sprintf("%-200s", onAir)
		if send(t, to, payload); onAir != "" {
			want = append(want, onAir+" "+hex.EncodeToString([]byte(payload)))
		}
	}
	stop().must(t, exitGood)

	var got []string
	stream := judge.WriteFile(t, "live.ts", slices.Concat(m.datagrams(t)...))
	for _, row := range judge.Tshark(t, stream, "udp.checksum.status == 1", []string{"ip.dst", "ipv6.dst", "udp.dstport", "udp.payload"}, "-o", "udp.check_checksum:TRUE") {
		got = append(got, fmt.Sprintf("%s%s %s %s", row[0], row[1], row[2], row[3]))
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Errorf("on air: %q\nwant %q", got, want)
	}
}
