package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

const designMultiplex = "multiplex: {frequency: 602 MHz, constellation: 16-QAM, code_rate: 1/2, guard_interval: 1/8, %s}\n"

func designPlan(t testing.TB, multiplex, rest string) string {
	return judge.WriteFile(t, "plan.yaml", []byte(fmt.Sprintf(designMultiplex, multiplex)+rest))
}

func TestCarouselsTakeSpareCapacityBetweenFloorAndCeiling(t *testing.T) {
	carousel := func(n int, rates string) string {
		return fmt.Sprintf("- streams: [{%s, mpe_fec: off, time_slicing: {cycle: 1 s}, carousels: {directory: %q, destination: '239.1.9.%d:4001'}}]\n", rates, judge.Root("configs", "demo", "site"), n)
	}
	planFile := designPlan(t, "scheduler: statistical, bitrate: 3 Mbit/s", "services:\n- streams: [{destinations: 239.1.1.1, rate: 1200 kbit/s, mpe_fec: off, time_slicing: {cycle: 1 s}}]\n"+
		carousel(1, "rate: 100 kbit/s, max_rate: 1400 kbit/s")+carousel(2, "rate: 100 kbit/s, max_rate: 1400 kbit/s")+carousel(3, "rate: 100 kbit/s, max_rate: 200 kbit/s"))
	var traffic []sample.Arrival
	for i, a := range sample.Steady("239.1.1.1", 1_200_000, 1200, 200*time.Second) {
		if a.At/(20*time.Second)%2 == 0 || i%3 == 0 {
			traffic = append(traffic, a)
		}
	}
	capture := writeCapture(t, traffic)
	type counts struct {
		Packets int
		Nulls   int `json:"null_packets"`
		Streams []struct {
			Dropped int
			Bytes   int `json:"sent_bytes"`
		}
	}
	run := func(duration string) counts {
		return decode[counts](t, dvbh(t, exitGood, "run", planFile, "-i", capture, "-o", os.DevNull, "--json", "--duration", duration).out)
	}
	early, late := run("20s"), run("180s") // both have the same start and end, which are not busy
	if share := float64(late.Nulls-early.Nulls) / float64(late.Packets-early.Packets); late.Nulls == 0 || share >= 0.01 {
		t.Errorf("%.4f of the packets are null", share)
	}
	for i, limits := range [][2]int{{700, 1200}, {700, 1400}, {700, 1400}, {150, 200}} {
		if kbps := late.Streams[i].Bytes / 125 / 180; kbps < limits[0] || kbps > limits[1] {
			t.Errorf("stream %d has %d kbit/s", i, kbps)
		}
	}
	stream := encapsulate(t, planFile, "-i", capture, "--duration", "40s")
	dvbh(t, exitGood, "verify", stream, "--plan", planFile)
	dvbh(t, exitGood, "extract", stream, "--files", t.TempDir())
}

// The demo's capture is ffmpeg's, with a key frame each second.
func TestBurstsBeginAtKeyFramesWithTheirSound(t *testing.T) {
	judge.Need(t, "tshark")

	for _, scheduler := range []string{"fixed", "statistical"} {
		planFile := designPlan(t, "scheduler: "+scheduler, "services: [{streams: [{destinations: 239.1.1.1, rate: 500 kbit/s, mpe_fec: off, time_slicing: {cycle: 1300 ms, random_access: on}}]}]")
		stream := encapsulate(t, planFile, "-i", demoCapture)
		if got, want := carried(t, stream), 723; len(got) != want {
			t.Errorf("%d datagrams", len(got))
		}
		dvbh(t, exitGood, "verify", stream, "--plan", planFile)
		type burst struct {
			startsAtKey bool
			ticks       map[string][]int64
		}
		var bursts []burst
		last := math.MinInt32
		for _, row := range judge.Tshark(t, stream, "rtp", []string{"frame.number", "udp.dstport", "rtp.timestamp", "h264.nal_unit_hdr"},
			"-d", "udp.port==5000,rtp", "-d", "udp.port==5002,rtp", "-d", "rtp.pt==96,h264") {
			packet, _ := strconv.Atoi(row[0])
			if packet > last+1000 {
				bursts = append(bursts, burst{ticks: map[string][]int64{}})
			}
			b := &bursts[len(bursts)-1]
			if last = packet; len(b.ticks["5000"]) == 0 && len(row) > 3 {
				b.startsAtKey = slices.Contains(strings.Split(row[3], ","), "7") // the SPS
			}
			for i, port := range strings.Split(row[1], ",") {
				ticks, _ := strconv.ParseInt(strings.Split(row[2], ",")[i], 10, 64)
				b.ticks[port] = append(b.ticks[port], ticks)
			}
		}
		for i, b := range bursts[:len(bursts)-1] {
			if len(b.ticks["5000"]) == 0 {
				continue
			}
			video := float64(b.ticks["5000"][0]-firstOf(bursts, func(b burst) []int64 { return b.ticks["5000"] })) / 90_000
			sound := float64(b.ticks["5002"][0]-firstOf(bursts, func(b burst) []int64 { return b.ticks["5002"] })) / 48_000
			if !b.startsAtKey || math.Abs(video-sound) > 0.13 {
				t.Errorf("%s, burst %d: key frame %v, video from %.3f s, sound from %.3f s", scheduler, i, b.startsAtKey, video, sound)
			}
		}
		if len(bursts) < 8 {
			t.Errorf("%d bursts", len(bursts))
		}
	}
}

func firstOf[T any](list []T, values func(T) []int64) int64 {
	return values(list[slices.IndexFunc(list, func(item T) bool { return len(values(item)) > 0 })])[0]
}

type handsetBuffers struct {
	Streams []struct {
		Buffers struct {
			Burst  int     `json:"burst_bytes"`
			Leak   int     `json:"leak_rate"`
			Stream int     `json:"stream_bytes"`
			Delay  float64 `json:"initial_delay_seconds"`
		}
	}
}

func TestCheckCoversTheBuffersThatVerifyMeasures(t *testing.T) {
	capture := writeCapture(t, sample.Steady("239.1.1.1", 400_000, 1400, time.Minute))
	for _, scheduler := range []string{"fixed", "statistical"} {
		planFile := designPlan(t, "scheduler: "+scheduler, "services: [{streams: [{destinations: 239.1.1.1, rate: 400 kbit/s, mpe_fec: {code_rate: 3/4}}]}]")
		bound := decode[handsetBuffers](t, dvbh(t, exitGood, "check", planFile, "--json").out).Streams[0].Buffers
		got := decode[handsetBuffers](t, dvbh(t, exitGood, "verify", encapsulate(t, planFile, "-i", capture), "--json").out).Streams[0].Buffers
		// A cycle has 100,000 bytes, and a third of that in parity.
		if got.Burst > bound.Burst || got.Leak > bound.Leak || got.Stream > bound.Stream || got.Delay > bound.Delay || got.Burst < 133_000 || got.Stream < 100_000 || got.Leak < 400_000 {
			t.Errorf("%s: measured %+v, bound %+v", scheduler, got, bound)
		}
	}
}

func TestAHandsetHandsOverWithoutLoss(t *testing.T) {
	judge.Need(t, "libucsi", "tshark")

	const services = "services: [{id: 7, streams: [{destinations: 239.1.1.1, rate: 400 kbit/s}]}]\n"
	traffic := sample.Steady("239.1.1.1", 390_000, 1000, 12*time.Second)
	capture := writeCapture(t, traffic)
	here := encapsulate(t, designPlan(t, "phase: 0 s", services+"neighbours: {cell_id: 2, frequency: 610 MHz, transport_stream_id: 2, phase: 1 s}"), "-i", capture)
	there := encapsulate(t, designPlan(t, "phase: 1 s, transport_stream_id: 2, cell_id: 2", services), "-i", capture)

	if read := judge.Run(t, judge.ReadFile(t, here)[:188*1000], judge.Compile(t, "ucsi", "ucsi")); !bytes.Contains(read, []byte("location 0xff01 0xff01 1 7 1\nlocation 0xff01 0xff01 2 7 1\n")) {
		t.Errorf("libucsi reads %.400s", read)
	}
	if row := judge.Tshark(t, here, "dvb_nit", []string{"dvb_nit.ts.id", "mpeg_descr.terr_delivery.centre_freq"})[0]; strings.Join(row, " ") != "0x0001,0x0002 602000000,610000000" {
		t.Errorf("tshark reads %v", row)
	}
	// It leaves after a burst of this cell, and needs 250 ms to lock.
	const packetRate = 125_000.0 / 17
	had := map[string]bool{}
	for stream, heard := range map[string]func(float64) bool{here: func(at float64) bool { return at < 6.3 }, there: func(at float64) bool { return at > 6.55 }} {
		for _, row := range judge.Tshark(t, stream, "udp.dstport == 4000", []string{"frame.number", "ip.id"}) {
			if packet, _ := strconv.Atoi(row[0]); heard(float64(packet) / packetRate) {
				had[row[1]] = true
			}
		}
	}
	if len(had) != len(traffic) {
		t.Errorf("%d of %d datagrams", len(had), len(traffic))
	}
}
