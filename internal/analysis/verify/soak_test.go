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

// The default is long enough for the PCR, which wraps after 26.5 hours.
var soakLength = flag.Duration("soak", 27*time.Hour, "how long TestSoak stays on air, on the packet clock")

const (
	// soakRate makes no period a whole number of packets.
	soakRate = 888_887

	soakPlan = `
multiplex: {frequency: 602 MHz, bitrate: 888887 bit/s, scheduler: %s}
tables: {pat: 500 ms, pmt: 500 ms}
services:
- streams:
  - pid: 0x101
    destinations: 239.1.1.1
    rate: 16 kbit/s
    time_slicing: {cycle: 4 s}
    mpe_fec: {rows: 256, code_rate: 3/4}
- streams:
  - {pid: 0x102, destinations: 239.1.1.2, rate: 9 kbit/s, time_slicing: off, mpe_fec: {rows: 256, code_rate: 3/4}}
- streams:
  - pid: 0x103
    rate: 12 kbit/s
    mpe_fec: off
    time_slicing: {cycle: 4 s}
    carousels: {directory: a, destination: "239.1.9.1:4001", symbol_size: 512}
- streams:
  - {pid: 0x104, kind: synchronized, input: "udp://127.0.0.1:9", rate: 16 kbit/s}
`
	// soakStreams is the number of MPE streams in soakPlan.
	soakStreams = 3
	// visitingService comes and goes.
	visitingService = "- streams: [{destinations: 239.1.1.5, rate: 9 kbit/s, time_slicing: {cycle: 4 s}, mpe_fec: off}]"

	// NTP's seconds start again seven hours after soakStart.
	soakStart = "2036-02-06T23:28:16Z"

	fileLifetime = 10 * time.Minute
)

// These are the PIDs of soakPlan.
const (
	soakSlicedPID   ts.PID = 0x101
	soakUnslicedPID ts.PID = 0x102
	soakFilesPID    ts.PID = 0x103
	soakTimedPID    ts.PID = 0x104
)

// soak is a multiplex that is made as it is read, a second at a time. A file changes every 10
// minutes, a service comes or goes every 20, and the inputs are silent in every third hour.
type soak struct {
	t        *testing.T
	mux      *mux.Mux
	planText string
	start    time.Time
	elapsed  time.Duration

	carousel  *plan.Carousel
	files     *flute.Carousel
	nextRound time.Duration
	timed     *datacast.Sender
	// numbered counts the datagrams that each of the first two streams was given. Each datagram
	// ends in its number.
	numbered uint64

	packets []ts.Packet
	unread  bytes.Buffer
}

func newSoak(t *testing.T, scheduler string) *soak {
	s := &soak{t: t, planText: fmt.Sprintf(soakPlan, scheduler), packets: make([]ts.Packet, 600)}

	p := fixture.Plan(t, s.planText)
	if len(p.Warnings) > 1 { // one is about the bit rate
		t.Fatal(p.Warnings)
	}

	s.start, _ = time.Parse(time.RFC3339, soakStart)
	s.mux, _ = mux.New(p, s.start)
	s.timed, _ = datacast.Open(p, p.Data[0], zerolog.Nop(), nil)

	s.carousel = p.Carousels[0]
	s.nextRound = s.carousel.FirstRound(s.start)
	s.files = flute.NewCarousel(s.carousel.Session, s.carousel.Allowance())

	// The TOIs soon outgrow 16 bits, and the ids of the FDT instances soon wrap.
	s.files.Resume(flute.Ledger{NextTOI: 1<<16 - 20, NextInstance: 1<<20 - 20})

	return s
}

func (s *soak) Read(b []byte) (int, error) {
	for s.unread.Len() < len(b) && !s.mux.Ended() {
		s.playSecond()
	}

	return s.unread.Read(b)
}

func (s *soak) playSecond() {
	if s.elapsed%fileLifetime == 0 && s.elapsed < *soakLength {
		content := sample.Noise(uint64(s.elapsed), 9000)
		s.files.SetFiles([]*flute.File{flute.NewFile("news.bin", "text/plain", content)})
	}

	if s.elapsed%(20*time.Minute) == 5*time.Minute {
		s.toggleVisitor()
	}

	isSilentHour := s.elapsed/time.Hour%3 == 1

	switch {
	case s.elapsed == *soakLength:
		s.mux.Drain()
	case s.elapsed < *soakLength && !isSilentHour:
		s.pushInputs()
	}

	s.mux.Attach(soakTimedPID, s.timed)
	s.elapsed += time.Second

	for s.nextRound < s.elapsed && s.elapsed < *soakLength {
		s.fillUntil(s.nextRound)
		s.pushRound()
	}

	s.fillUntil(s.elapsed)
}

// toggleVisitor reloads the plan with the visiting service if that is off air, and else without it.
func (s *soak) toggleVisitor() {
	text := s.planText
	if len(s.mux.Plan().Streams) == soakStreams {
		text += visitingService
	}

	next, err := fixture.Plan(s.t, text).Succeeding(s.mux.Plan())
	if err != nil {
		s.t.Fatal("the new plan is refused: ", err)
	}

	if err := s.mux.Reload(next); err != nil {
		s.t.Fatal("the reload is refused: ", err)
	}
}

func (s *soak) pushInputs() {
	for _, group := range []string{"239.1.1.1:1", "239.1.1.2:1"} {
		udp := inet.UDP{
			Source:      netip.MustParseAddrPort("192.0.2.1:1"),
			Destination: netip.MustParseAddrPort(group),
			TTL:         1,
		}
		payload := binary.BigEndian.AppendUint64(make([]byte, 1000, 1008), s.numbered)
		s.mux.Push(mux.Datagram{Data: udp.Append(nil, payload)})
	}

	s.numbered++
	s.timed.Push(make([]byte, 300), s.mux.Now())
}

func (s *soak) pushRound() {
	udp := inet.UDP{
		Source:      netip.AddrPortFrom(s.carousel.Source, 1),
		Destination: s.carousel.Channels[0],
		TTL:         1,
	}

	for _, d := range s.files.Round(s.start.Add(s.nextRound)) {
		s.mux.PushTo(soakFilesPID, mux.Datagram{Data: udp.Append(nil, d.Packet), Local: true})
	}

	s.nextRound += s.carousel.Allowance().Length
}

func (s *soak) fillUntil(at time.Duration) {
	due := s.mux.Plan().Multiplex.Clock.PacketAt(at) - s.mux.Now()
	filled := s.mux.Fill(s.packets[:due])

	for i := range filled {
		s.unread.Write(s.packets[i][:])
	}
}

func TestSoak(t *testing.T) {
	if testing.Short() {
		t.Skip("it is long, and has one goroutine")
	}

	for _, scheduler := range []string{"fixed", "statistical"} {
		t.Run(scheduler, func(t *testing.T) { newSoak(t, scheduler).run() })
	}
}

func (s *soak) run() {
	reader, err := recording.FromBytes("soak", s)
	if err != nil {
		s.t.Fatal(err)
	}

	timing := terminal.Timing{Clock: s.mux.Plan().Multiplex.Clock, Source: terminal.FromPlan}
	term := terminal.Open(reader, terminal.Options{Timing: timing})
	verifier := New(term, Options{})
	received := s.watchDatagrams(term)
	s.watchTDTs(term)

	var halfwayHeap int64

	for term.Step() {
		if halfwayHeap == 0 && s.elapsed > *soakLength/2 {
			halfwayHeap = liveHeap()
		}
	}

	finalHeap := liveHeap()
	result := verifier.Finish()
	versions := int(*soakLength / fileLifetime)

	if len(result.Findings) > 0 {
		s.t.Errorf("want no findings, got%s", details(result))
	}

	// The verifier keeps a row for each version of the file.
	if growth := 100<<10 + int64(versions)<<10; finalHeap > halfwayHeap+growth {
		s.t.Errorf("the heap goes from %d to %d bytes, want up to %d more", halfwayHeap, finalHeap, growth)
	}

	for _, pid := range []ts.PID{soakSlicedPID, soakUnslicedPID} {
		if received[pid] != s.numbered {
			s.t.Errorf("PID %v has had %d datagrams, want %d", pid, received[pid], s.numbered)
		}
	}

	s.checkFiles(result.Sessions[0].Receptions, versions)
	s.checkBursts()

	s.t.Logf("%d packets, %d datagrams, %d files; the heap goes from %d to %d kB",
		s.mux.Now(), 2*s.numbered, versions, halfwayHeap/1000, finalHeap/1000)
}

// watchDatagrams requires the numbered datagrams to come in order, and counts them for each PID.
func (s *soak) watchDatagrams(term *terminal.Terminal) map[ts.PID]uint64 {
	received := map[ts.PID]uint64{}
	verify := term.Datagram

	term.Datagram = func(stream *terminal.Stream, d terminal.Datagram) {
		verify(stream, d)

		if stream.PID > soakUnslicedPID || inet.IsFiller(d.Data) {
			return
		}

		if number := binary.BigEndian.Uint64(d.Data[len(d.Data)-8:]); number != received[stream.PID] {
			s.t.Fatalf("PID %v has datagram %d, want %d", stream.PID, number, received[stream.PID])
		}

		received[stream.PID]++
	}

	return received
}

// watchTDTs requires each TDT to be within a second of the packet clock.
func (s *soak) watchTDTs(term *terminal.Terminal) {
	verify := term.Time

	term.Time = func(now time.Time, packet int64) {
		verify(now, packet)

		want := s.start.Unix() + packet*1504/soakRate
		if off := now.Unix() - want; off < -1 || off > 1 {
			s.t.Fatalf("the TDT in packet %d says %v, which is %d s off", packet, now, off)
		}
	}
}

func (s *soak) checkFiles(files []*flute.Reception, versions int) {
	if len(files) != versions {
		s.t.Errorf("%d versions of the file, want %d", len(files), versions)
	} else if !files[versions-1].IsWhole() {
		s.t.Error("the last version of the file is not whole")
	}

	if stats := s.mux.Stats().Streams[2]; stats.Drops.Total() > 0 {
		s.t.Errorf("the stream of files has dropped datagrams: %+v", stats)
	}
}

// checkBursts requires the fixed scheduler not to have drifted.
func (s *soak) checkBursts() {
	if s.mux.Plan().Streams[0].Pool != nil {
		return
	}

	due := int64(*soakLength / (4 * time.Second))
	if bursts := s.mux.Stats().Streams[0].Bursts; bursts < due || bursts > due+2 {
		s.t.Errorf("%d bursts, want %d to %d", bursts, due, due+2)
	}
}

func liveHeap() int64 {
	runtime.GC()

	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)

	return int64(stats.HeapAlloc)
}
