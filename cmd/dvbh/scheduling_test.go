package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

var schedulers = []string{"fixed", "statistical"}

func TestCarouselsTakeSpareCapacityBetweenFloorAndCeiling(t *testing.T) {
	const carousel = `
- streams:
  - {rate: 100 kbit/s, max_rate: %s, mpe_fec: off, time_slicing: {cycle: 1 s},
     carousels: {directory: %q, destination: '239.1.9.%d:4001'}}`

	services := `services:
- streams: [{destinations: 239.1.1.1, rate: 1200 kbit/s, mpe_fec: off, time_slicing: {cycle: 1 s}}]`

	for i, ceiling := range []string{"1400 kbit/s", "1400 kbit/s", "200 kbit/s"} {
		services += fmt.Sprintf(carousel, ceiling, judge.Root("configs", "demo", "site"), i+1)
	}

	planFile := planOnDemoMultiplex(t, "scheduler: statistical, bitrate: 3 Mbit/s", services)
	input := writeCapture(t, swingingTraffic())

	// Both runs have the same start and end, which are not busy, so their difference is the busy middle.
	short := runAsJSON(t, exitGood, planFile, "-i", input, "--duration", "20s")
	long := runAsJSON(t, exitGood, planFile, "-i", input, "--duration", "180s")
	wantAtLeast(t, "null packets in all", long.NullPackets, 1)

	nullShare := float64(long.NullPackets-short.NullPackets) / float64(long.Packets-short.Packets)
	if nullShare >= 0.01 {
		t.Errorf("%.4f of the packets are null, want less than 0.01", nullShare)
	}

	for i, want := range []struct{ least, most int }{
		{least: 700, most: 1200},
		{least: 700, most: 1400},
		{least: 700, most: 1400},
		{least: 150, most: 200},
	} {
		kilobits := long.Streams[i].SentBytes * 8 / 1000
		wantBetween(t, fmt.Sprint("kbit/s of stream ", i), kilobits/180, want.least, want.most)
	}

	stream := encapsulate(t, planFile, "-i", input, "--duration", "40s")
	mustExit(t, exitGood, "verify", stream, "--plan", planFile)
	mustExit(t, exitGood, "extract", stream, "--files", t.TempDir())
}

// swingingTraffic returns 200 s of datagrams that change between 1200 and 400 kbit/s every 20 s.
func swingingTraffic() []sample.Arrival {
	var traffic []sample.Arrival

	for i, arrival := range sample.Steady("239.1.1.1", 1_200_000, 1200, 200*time.Second) {
		atFullRate := arrival.At/(20*time.Second)%2 == 0
		if atFullRate || i%3 == 0 {
			traffic = append(traffic, arrival)
		}
	}

	return traffic
}

// The demo's capture is ffmpeg's, with a key frame each second.
func TestBurstsBeginAtKeyFramesWithTheirSound(t *testing.T) {
	const services = `
services:
- streams:
  - {destinations: 239.1.1.1, rate: 500 kbit/s, mpe_fec: off, time_slicing: {cycle: 1300 ms, random_access: on}}`

	for _, scheduler := range schedulers {
		t.Run(scheduler, func(t *testing.T) {
			planFile := planOnDemoMultiplex(t, "scheduler: "+scheduler, services)
			stream := encapsulate(t, planFile, "-i", demoCapture)

			mustExit(t, exitGood, "verify", stream, "--plan", planFile)
			wantEqual(t, "datagrams on air", len(datagramsOnAir(t, stream)), demoNewsDatagrams)

			t.Run("tshark reads the bursts", func(t *testing.T) {
				judge.Need(t, "tshark")

				wantEqual(t, "datagrams on air", len(tsharkPayloads(t, stream)), demoNewsDatagrams)
				checkStartsOfBursts(t, tsharkMediaBursts(t, stream))
			})
		})
	}
}

// checkStartsOfBursts checks that the video of each burst but the last begins with a key frame, and that the sound
// begins at about the same time of the programme.
func checkStartsOfBursts(t *testing.T, bursts []mediaBurst) {
	const (
		videoClock = 90_000
		soundClock = 48_000
	)

	if len(bursts) < 8 {
		t.Fatalf("%d bursts, want at least 8", len(bursts))
	}

	firstWithVideo := slices.IndexFunc(bursts, func(b mediaBurst) bool { return len(b.videoStamps) > 0 })
	firstWithSound := slices.IndexFunc(bursts, func(b mediaBurst) bool { return len(b.soundStamps) > 0 })
	videoOrigin := bursts[firstWithVideo].videoStamps[0]
	soundOrigin := bursts[firstWithSound].soundStamps[0]

	for i, burst := range bursts[:len(bursts)-1] {
		if len(burst.videoStamps) == 0 {
			continue
		}

		if !burst.beginsWithKeyFrame {
			t.Errorf("burst %d does not begin with a key frame", i)
		}

		video := float64(burst.videoStamps[0]-videoOrigin) / videoClock
		sound := float64(burst.soundStamps[0]-soundOrigin) / soundClock

		if math.Abs(video-sound) > 0.13 {
			t.Errorf("burst %d has video from %.3f s and sound from %.3f s, want them within 0.13 s", i, video, sound)
		}
	}
}

// mediaBurst holds the RTP timestamps of one burst of the demo's News.
type mediaBurst struct {
	videoStamps        []int64
	soundStamps        []int64
	beginsWithKeyFrame bool
}

// tsharkMediaBursts groups the RTP that tshark reads in a stream into bursts.
func tsharkMediaBursts(t *testing.T, stream string) []mediaBurst {
	const (
		videoPort = "5000"
		soundPort = "5002"
		spsType   = "7"  // A sequence parameter set comes before each key frame.
		leastGap  = 1000 // So many packets without a datagram lie only between bursts.
	)

	fields := []string{"frame.number", "udp.dstport", "rtp.timestamp", "h264.nal_unit_hdr"}
	options := []string{"-d", "udp.port==5000,rtp", "-d", "udp.port==5002,rtp", "-d", "rtp.pt==96,h264"}

	var bursts []mediaBurst
	var previousPacket int64

	// A row is a transport packet, in which several datagrams may end.
	for _, row := range judge.Tshark(t, stream, "rtp", fields, options...) {
		packet := parseInt(t, row[0])
		if len(bursts) == 0 || packet > previousPacket+leastGap {
			bursts = append(bursts, mediaBurst{})
		}

		previousPacket = packet
		burst := &bursts[len(bursts)-1]

		if len(burst.videoStamps) == 0 {
			burst.beginsWithKeyFrame = slices.Contains(strings.Split(row[3], ","), spsType)
		}

		stamps := strings.Split(row[2], ",")

		for i, port := range strings.Split(row[1], ",") {
			switch port {
			case videoPort:
				burst.videoStamps = append(burst.videoStamps, parseInt(t, stamps[i]))
			case soundPort:
				burst.soundStamps = append(burst.soundStamps, parseInt(t, stamps[i]))
			}
		}
	}

	return bursts
}

// handsetBuffers is what a handset needs for a stream. The command check gives a bound, and verify measures it.
type handsetBuffers struct {
	BurstBytes   int     `json:"burst_bytes"`
	LeakRate     int     `json:"leak_rate"`
	StreamBytes  int     `json:"stream_bytes"`
	InitialDelay float64 `json:"initial_delay_seconds"`
}

func TestCheckCoversTheBuffersThatVerifyMeasures(t *testing.T) {
	const services = "services: [{streams: [{destinations: 239.1.1.1, rate: 400 kbit/s, mpe_fec: {code_rate: 3/4}}]}]"

	input := writeCapture(t, sample.Steady("239.1.1.1", 400_000, 1400, time.Minute))

	for _, scheduler := range schedulers {
		t.Run(scheduler, func(t *testing.T) {
			planFile := planOnDemoMultiplex(t, "scheduler: "+scheduler, services)

			bound := buffersOfFirstStream(t, "check", planFile)
			measured := buffersOfFirstStream(t, "verify", encapsulate(t, planFile, "-i", input))

			// A cycle has 100,000 bytes, and a third of that in parity.
			wantBetween(t, "the burst buffer", measured.BurstBytes, 133_000, bound.BurstBytes)
			wantBetween(t, "the stream buffer", measured.StreamBytes, 100_000, bound.StreamBytes)
			wantBetween(t, "the leak rate", measured.LeakRate, 400_000, bound.LeakRate)
			wantAtMost(t, "the initial delay", measured.InitialDelay, bound.InitialDelay)
		})
	}
}

func buffersOfFirstStream(t *testing.T, command, file string) handsetBuffers {
	t.Helper()

	type report struct {
		Streams []struct{ Buffers handsetBuffers }
	}

	return decodeJSON[report](t, mustExit(t, exitGood, command, file, "--json").stdout).Streams[0].Buffers
}

// Two cells send the same service, and the bursts of the neighbour come a second later.
func TestAHandsetHandsOverWithoutLoss(t *testing.T) {
	const (
		services   = "services: [{id: 7, streams: [{destinations: 239.1.1.1, rate: 400 kbit/s}]}]\n"
		neighbours = "neighbours: {cell_id: 2, frequency: 610 MHz, transport_stream_id: 2, phase: 1 s}"
	)

	traffic := sample.Steady("239.1.1.1", 390_000, 1000, 12*time.Second)
	input := writeCapture(t, traffic)

	homePlan := planOnDemoMultiplex(t, "phase: 0 s", services+neighbours)
	neighbourPlan := planOnDemoMultiplex(t, "phase: 1 s, transport_stream_id: 2, cell_id: 2", services)
	home := encapsulate(t, homePlan, "-i", input)
	neighbour := encapsulate(t, neighbourPlan, "-i", input)

	t.Run("libucsi finds both cells in the INT", func(t *testing.T) {
		judge.Need(t, "libucsi")

		read := readWithLibucsi(t, judge.ReadFile(t, home)[:1000*ts.PacketSize])
		wantText(t, read, "location 0xff01 0xff01 1 7 1\nlocation 0xff01 0xff01 2 7 1\n")
	})

	t.Run("tshark finds both cells in the NIT", func(t *testing.T) {
		judge.Need(t, "tshark")

		got := tsharkFirst(t, home, "dvb_nit", "dvb_nit.ts.id", "mpeg_descr.terr_delivery.centre_freq")
		wantEqual(t, "the transport streams", got, "0x0001,0x0002 602000000,610000000")
	})

	t.Run("tshark finds each datagram on one side of the handover", func(t *testing.T) {
		judge.Need(t, "tshark")

		// The handset leaves after a burst of its home cell, and needs 250 ms to lock.
		const (
			leaves = 6.3
			locks  = leaves + 0.25
		)

		heard := slices.Concat(idsOnAir(t, home, 0, leaves), idsOnAir(t, neighbour, locks, math.Inf(1)))
		slices.Sort(heard)

		wantEqual(t, "different datagrams", len(slices.Compact(heard)), len(traffic))
	})
}

// idsOnAir returns the IP ids of the sample datagrams that end between two times, in seconds, of the demo's multiplex.
func idsOnAir(t *testing.T, stream string, from, until float64) []string {
	var ids []string

	for _, row := range judge.Tshark(t, stream, "udp.dstport == 4000", []string{"frame.number", "ip.id"}) {
		if at := float64(parseInt(t, row[0])) / demoPacketRate; at > from && at < until {
			ids = append(ids, row[1])
		}
	}

	return ids
}
