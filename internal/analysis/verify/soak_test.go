package verify

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/send/datacast"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// The PCR wraps after 26.5 hours.
var soakLength = flag.Duration("soak", 27*time.Hour, "how long TestSoak stays on air, on the packet clock")

const (
	soakRate = 888_887 // so that no period is a whole number of packets
	soakPlan = `
multiplex: {frequency: 602 MHz, bitrate: 888887 bit/s, scheduler: %s}
tables: {pat: 500 ms, pmt: 500 ms}
services:
- streams: [{pid: 0x101, destinations: 239.1.1.1, rate: 16 kbit/s, time_slicing: {cycle: 4 s}, mpe_fec: {rows: 256, code_rate: 3/4}}]
- streams: [{pid: 0x102, destinations: 239.1.1.2, rate: 9 kbit/s, time_slicing: off, mpe_fec: {rows: 256, code_rate: 3/4}}]
- streams: [{pid: 0x103, rate: 12 kbit/s, mpe_fec: off, time_slicing: {cycle: 4 s}, carousels: {directory: a, destination: "239.1.9.1:4001", symbol_size: 512}}]
- streams: [{pid: 0x104, kind: synchronized, input: "udp://127.0.0.1:9", rate: 16 kbit/s}]
`
	visitor = "- streams: [{destinations: 239.1.1.5, rate: 9 kbit/s, time_slicing: {cycle: 4 s}, mpe_fec: off}]"
	// NTP's seconds start again seven hours after this.
	soakStart = "2036-02-06T23:28:16Z"
)

// soak is a multiplex that is made as it is read, a second at a time. A file changes every 10 minutes, a service
// comes or goes every 20, and the inputs are silent in every third hour.
type soak struct {
	*testing.T
	*mux.Mux
	text     string
	start    time.Time
	elapsed  time.Duration
	carousel *plan.Carousel
	files    *flute.Carousel
	round    time.Duration
	timed    *datacast.Sender
	numbered uint64
	packets  []ts.Packet
	made     bytes.Buffer
}

func newSoak(t *testing.T, scheduler string) *soak {
	s := &soak{T: t, text: fmt.Sprintf(soakPlan, scheduler), packets: make([]ts.Packet, 600)}
	p := fixture.Plan(t, s.text)
	if len(p.Warnings) > 1 { // one is about the bit rate
		t.Fatal(p.Warnings)
	}
	s.start, _ = time.Parse(time.RFC3339, soakStart)
	s.Mux, _ = mux.New(p, s.start)
	s.carousel, s.files, s.round = p.Carousels[0], flute.NewCarousel(p.Carousels[0].Session, p.Carousels[0].Allowance()), p.Carousels[0].FirstRound(s.start)
	s.files.Resume(flute.Ledger{NextTOI: 1<<16 - 20, NextInstance: 1<<20 - 20})
	s.timed, _ = datacast.Open(p, p.Data[0], zerolog.Nop(), nil)
	return s
}

func (s *soak) Read(b []byte) (int, error) {
	for s.made.Len() < len(b) && !s.Ended() {
		s.step()
	}
	return s.made.Read(b)
}

func (s *soak) step() {
	if s.elapsed%(10*time.Minute) == 0 && s.elapsed < *soakLength {
		s.files.SetFiles([]*flute.File{flute.NewFile("news.bin", "text/plain", sample.Noise(uint64(s.elapsed), 9000))})
	}
	if s.elapsed%(20*time.Minute) == 5*time.Minute {
		next, err := fixture.Plan(s, s.text+visitor[:len(visitor)*(1-len(s.Plan().Streams)/4)]).Succeeding(s.Plan())
		if err != nil || s.Reload(next) != nil {
			s.Fatal("the reload is refused: ", err)
		}
	}
	if s.elapsed == *soakLength {
		s.Drain()
	} else if s.elapsed < *soakLength && s.elapsed/time.Hour%3 != 1 {
		for _, group := range []string{"239.1.1.1:1", "239.1.1.2:1"} {
			udp := inet.UDP{Source: netip.MustParseAddrPort("192.0.2.1:1"), Destination: netip.MustParseAddrPort(group), TTL: 1}
			s.Push(mux.Datagram{Data: udp.Append(nil, binary.BigEndian.AppendUint64(make([]byte, 1000, 1008), s.numbered))})
		}
		s.numbered++
		s.timed.Push(make([]byte, 300), s.Now())
	}
	s.Attach(0x104, s.timed)
	s.elapsed += time.Second
	for length := s.carousel.Allowance().Length; s.round < s.elapsed && s.elapsed < *soakLength; s.round += length {
		s.fill(s.round)
		for _, d := range s.files.Round(s.start.Add(s.round)) {
			udp := inet.UDP{Source: netip.AddrPortFrom(s.carousel.Source, 1), Destination: s.carousel.Channels[0], TTL: 1}
			s.PushTo(0x103, mux.Datagram{Data: udp.Append(nil, d.Packet), Local: true})
		}
	}
	s.fill(s.elapsed)
}

func (s *soak) fill(until time.Duration) {
	for i := range s.Fill(s.packets[:s.Plan().Multiplex.Clock.PacketAt(until)-s.Now()]) {
		s.made.Write(s.packets[i][:])
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestSoak(t *testing.T) {
	if testing.Short() {
		t.Skip("it is long, and has one goroutine")
	}
	for _, scheduler := range []string{"fixed", "statistical"} {
		t.Run(scheduler, func(t *testing.T) { newSoak(t, scheduler).play() })
	}
}

func (s *soak) play() {
	reader, err := recording.FromBytes("soak", s)
	if err != nil {
		s.Fatal(err)
	}
	term := terminal.Open(reader, terminal.Options{Timing: terminal.Timing{Clock: s.Plan().Multiplex.Clock, Source: terminal.FromPlan}})
	v, received, early := New(term, Options{}), map[ts.PID]uint64{}, int64(0)
	term.Datagram = func(stream *terminal.Stream, d terminal.Datagram) {
		if v.datagram(stream, d); stream.PID <= 0x102 && !inet.IsFiller(d.Data) {
			if number := binary.BigEndian.Uint64(d.Data[len(d.Data)-8:]); number != received[stream.PID] {
				s.Fatalf("PID %v has datagram %d after %d", stream.PID, number, received[stream.PID])
			}
			received[stream.PID]++
		}
	}
	term.Time = func(now time.Time, packet int64) {
		if v.tdt(now, packet); max(now.Unix()-s.start.Unix()-packet*1504/soakRate, s.start.Unix()+packet*1504/soakRate-now.Unix()) > 1 {
			s.Fatalf("the TDT in packet %d says %v", packet, now)
		}
	}
	for term.Step() {
		if early == 0 && s.elapsed > *soakLength/2 {
			early = liveHeap()
		}
	}
	// The verifier keeps a row for each version of the file.
	late, r, versions := liveHeap(), v.Finish(), int(*soakLength/(10*time.Minute))
	if len(r.Findings) > 0 || late > early+100<<10+int64(versions)<<10 {
		s.Errorf("the heap goes from %d to %d bytes\n%s", early, late, details(r))
	}
	files, stats := r.Sessions[0].Receptions, s.Stats().Streams
	if received[0x101] != s.numbered || received[0x102] != s.numbered || len(files) != versions || !files[versions-1].IsWhole() || stats[2].Drops.Total() > 0 {
		s.Errorf("%v of %d datagrams, and %d of %d files; %+v", received, s.numbered, len(files), versions, stats)
	}
	if due := int64(*soakLength / (4 * time.Second)); s.Plan().Streams[0].Pool == nil && (stats[0].Bursts < due || stats[0].Bursts > due+2) {
		s.Errorf("%d bursts, want %d", stats[0].Bursts, due)
	}
	s.Logf("%d packets, %d datagrams, %d files; the heap goes from %d to %d kB", s.Now(), 2*s.numbered, versions, early/1000, late/1000)
}
