package main

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sort"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"
	"github.com/pion/rtp"
	"github.com/pion/rtp/codecs"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/timeslice"
)

const (
	clipRate, clipSeconds = 25, 300
	keyInterval           = 45 // pictures
	designBitRate         = 188e6 / 17
	mostServices          = 40
)

// encodeClip returns the pictures of scenes that last 4 to 16 s, at constant quality.
func encodeClip(b *testing.B) (pictures [][]byte) {
	scenes := []string{
		"testsrc2=s=320x240:r=25", "mandelbrot=s=320x240:r=25", "testsrc=s=320x240:r=25,noise=alls=6:allf=t", "smptebars=s=320x240:r=25,noise=alls=5:allf=t",
		"testsrc2=s=320x240:r=25,rotate=t/3", "gradients=s=320x240:r=25:seed=1:speed=0.05,noise=alls=4:allf=t", "life=s=40x30:r=25:seed=1:mold=10,scale=320:240",
	}
	random := rand.New(rand.NewPCG(1, 1))
	var graph, labels string
	n := 0
	for seconds := 0; seconds < clipSeconds; n++ {
		length := 4 + random.IntN(13)
		graph += fmt.Sprintf("%s,trim=duration=%d,setsar=1,format=yuv420p[s%d];", scenes[random.IntN(len(scenes))], length, n)
		labels, seconds = labels+fmt.Sprintf("[s%d]", n), seconds+length
	}
	clip := judge.Run(b, nil, "ffmpeg", append([]string{"-filter_complex", fmt.Sprint(graph, labels, "concat=n=", n)}, strings.Fields(fmt.Sprintf(
		"-nostdin -v error -t %d -c:v libx264 -threads 1 -preset veryfast -profile:v baseline -crf 21 -maxrate 800k -bufsize 800k -g %d -x264-params aud=1 -f h264 -", clipSeconds, keyInterval))...)...)
	return bytes.Split(clip, []byte{0, 0, 0, 1, 9})[1:]
}

// programme returns the clip in RTP, from some picture on and round to it again.
func programme(pictures [][]byte, service int) (list []sample.Arrival) {
	udp := inet.UDP{Source: netip.MustParseAddrPort("192.0.2.7:5000"), Destination: netip.MustParseAddrPort(fmt.Sprint("239.1.1.", service, ":5000")), TTL: 16}
	random := rand.New(rand.NewPCG(uint64(service), 0))
	first, packetizer := random.IntN(len(pictures)), rtp.NewPacketizer(1400, 96, uint32(service), new(codecs.H264Payloader), rtp.NewFixedSequencer(1), 90_000)
	for i := range pictures {
		for _, p := range packetizer.Packetize(pictures[(first+i)%len(pictures)][1:], 90_000/clipRate) {
			payload, _ := p.Marshal()
			list = append(list, sample.Arrival{At: time.Duration(i) * time.Second / clipRate, Data: udp.Append(nil, payload)})
		}
	}
	return list
}

// BenchmarkScheduling finds how many services of variable-rate H.264 each scheduler carries without loss.
func BenchmarkScheduling(b *testing.B) {
	judge.Need(b, "ffmpeg")

	pictures := encodeClip(b)
	var programmes [][]sample.Arrival
	for service := range mostServices {
		programmes = append(programmes, programme(pictures, service))
	}
	all := slices.Concat(programmes...)
	slices.SortStableFunc(all, func(a, b sample.Arrival) int { return cmp.Compare(a.At, b.At) })
	capture, perCycle, total := writeCapture(b, all), map[time.Duration]int{}, 0
	for _, a := range programmes[0] {
		perCycle[a.At/(2*time.Second)] += len(a.Data)
		total += len(a.Data)
	}
	mean, peak := total/125/clipSeconds+1, 0
	for _, size := range perCycle {
		peak = max(peak, size/250)
	}
	b.Logf("each service: %d kbit/s on average, %d in its fullest cycle, datagrams of %d bytes", mean, peak, total/len(programmes[0]))

	planOf := func(scheduler, slicing string, services, kbps int) string {
		text := "services:\n"
		for i := range services {
			text += fmt.Sprintf("- streams: [{destinations: 239.1.1.%d, rate: %d kbit/s, mpe_fec: off, time_slicing: {cycle: 2 s, %s}}]\n", i, kbps, slicing)
		}
		return designPlan(b, "scheduler: "+scheduler, text)
	}
	fails := func(planFile string) bool {
		return start(b, "run", planFile, "-i", capture, "-o", os.DevNull)().status != exitGood
	}
	// A fixed slot gets the least rate at which its queue of three cycles never overflows.
	slot := mean + sort.Search(peak-mean, func(more int) bool { return !fails(planOf("fixed", "", 8, mean+more)) })
	carried := map[string]int{}
	for _, c := range []struct {
		name, scheduler, slicing string
		kbps                     int
	}{{"fixed at the peak", "fixed", "", peak}, {"fixed", "fixed", "", slot}, {"statistical", "statistical", "", mean}, {"statistical, random access", "statistical", "random_access: on", mean}} {
		n := sort.Search(mostServices, func(n int) bool { return fails(planOf(c.scheduler, c.slicing, n+1, c.kbps)) })
		planFile := planOf(c.scheduler, c.slicing, n, c.kbps)
		var saving, tuneIn float64
		for _, s := range simulated(b, planFile, "-i", capture) {
			saving, tuneIn = saving+s.Saving/float64(n), tuneIn+s.TuneIn.Mean/float64(n)
		}
		// No schedule does better than one wake-up a cycle, for just the service's own packets.
		onAir := float64(total+17*len(programmes[0])) * 188 / 184 * 8 / clipSeconds
		bound := 1 - onAir/designBitRate - (timeslice.SyncTime+timeslice.Resolution*3/4).Seconds()/2
		stream := encapsulate(b, planFile, "-i", capture)
		dvbh(b, exitGood, "verify", stream, "--plan", planFile)
		meanWait, longest := delays(b, stream, programmes)
		b.Logf("%s: %d services at %d kbit/s, power saving %.1f%% of at most %.1f%%, tune-in %.2f s, delay %.2f s and at most %.2f s", c.name, n, c.kbps, 100*saving, 100*bound, tuneIn, meanWait, longest)
		if carried[c.name] = n; saving < bound-0.02 {
			b.Error("that is over 2 points below the bound")
		}
	}
	ratio := float64(carried["statistical"]) / float64(carried["fixed"])
	if b.ReportMetric(ratio, "×services"); ratio < 1.3 {
		b.Errorf("statistical carries only %.2f times the services", ratio)
	}
}

// delays returns the seconds from a datagram's arrival to its sending.
func delays(b *testing.B, stream string, programmes [][]sample.Arrival) (mean, longest float64) {
	pcap := filepath.Join(b.TempDir(), "ip.pcap")
	dvbh(b, exitGood, "extract", stream, "--pcap", pcap)
	r, err := pcapgo.NewReader(bytes.NewReader(judge.ReadFile(b, pcap)))
	if err != nil {
		b.Fatal(err)
	}
	next, count := map[byte]int{}, 0.0
	for data, info, err := r.ReadPacketData(); err == nil; data, info, err = r.ReadPacketData() {
		if service := data[19]; !inet.IsFiller(data) {
			wait := (info.Timestamp.Sub(sample.Epoch) - programmes[service][next[service]].At).Seconds()
			next[service]++
			mean, longest, count = mean+wait, max(longest, wait), count+1
		}
	}
	return mean / count, longest
}
