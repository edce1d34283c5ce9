package main

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"sort"
	"strconv"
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
	picturesPerSecond = 25
	clipSeconds       = 300
	keyFrameInterval  = 45 // in pictures
	studyCycle        = 2 * time.Second
	mostServices      = 40
)

// BenchmarkScheduling finds how many services of variable-rate H.264 each scheduler carries without loss.
func BenchmarkScheduling(b *testing.B) {
	judge.Need(b, "ffmpeg")

	study := newSchedulingStudy(b, encodeClip(b))

	mean, peak := study.rates()
	b.Logf("each service: %d kbit/s on average, %d in its fullest cycle, datagrams of %d bytes",
		mean, peak, study.serviceBytes/study.serviceDatagrams)

	// A fixed slot gets the least rate at which its queue of three cycles never overflows.
	slot := mean + sort.Search(peak-mean, func(extra int) bool {
		return study.carries(schedule{scheduler: "fixed", kilobits: mean + extra}, 8)
	})

	study.measure("fixed at the peak", schedule{scheduler: "fixed", kilobits: peak})
	fixed := study.measure("fixed", schedule{scheduler: "fixed", kilobits: slot})
	statistical := study.measure("statistical", schedule{scheduler: "statistical", kilobits: mean})
	study.measure("statistical, random access",
		schedule{scheduler: "statistical", slicingKeys: "random_access: on", kilobits: mean})

	ratio := float64(statistical) / float64(fixed)
	b.ReportMetric(ratio, "×services")

	if ratio < 1.3 {
		b.Errorf("statistical carries only %.2f times the services", ratio)
	}
}

// encodeClip returns the coded pictures of a clip at constant quality, whose scenes last 4 to 16 s.
func encodeClip(b *testing.B) [][]byte {
	scenes := []string{
		"testsrc2=s=320x240:r=25",
		"mandelbrot=s=320x240:r=25",
		"testsrc=s=320x240:r=25,noise=alls=6:allf=t",
		"smptebars=s=320x240:r=25,noise=alls=5:allf=t",
		"testsrc2=s=320x240:r=25,rotate=t/3",
		"gradients=s=320x240:r=25:seed=1:speed=0.05,noise=alls=4:allf=t",
		"life=s=40x30:r=25:seed=1:mold=10,scale=320:240",
	}

	random := rand.New(rand.NewPCG(1, 1))

	var graph string
	var labels []string
	seconds := 0

	for seconds < clipSeconds {
		length := 4 + random.IntN(13)
		scene := scenes[random.IntN(len(scenes))]
		label := fmt.Sprintf("[s%d]", len(labels))

		graph += fmt.Sprintf("%s,trim=duration=%d,setsar=1,format=yuv420p%s;", scene, length, label)
		labels = append(labels, label)
		seconds += length
	}

	graph += fmt.Sprintf("%sconcat=n=%d", strings.Join(labels, ""), len(labels))

	clip := judge.Run(b, nil, "ffmpeg", "-filter_complex", graph,
		"-nostdin", "-v", "error", "-t", strconv.Itoa(clipSeconds),
		"-c:v", "libx264", "-threads", "1", "-preset", "veryfast", "-profile:v", "baseline",
		"-crf", "21", "-maxrate", "800k", "-bufsize", "800k", "-g", strconv.Itoa(keyFrameInterval),
		"-x264-params", "aud=1", "-f", "h264", "-")

	// An access unit delimiter stands before each picture. It has a start code, the NAL type 9, and one more byte.
	var pictures [][]byte
	for _, rest := range bytes.Split(clip, []byte{0, 0, 0, 1, 9})[1:] {
		pictures = append(pictures, rest[1:])
	}

	return pictures
}

// clipInRTP returns the datagrams of one service, which plays the clip from a picture of its own and round to it again.
// The service's number is the last byte of its group.
func clipInRTP(pictures [][]byte, service int) []sample.Arrival {
	const (
		mtu         = 1400
		payloadType = 96
		clockRate   = 90_000
	)

	udp := inet.UDP{
		Source:      netip.MustParseAddrPort("192.0.2.7:5000"),
		Destination: netip.MustParseAddrPort(fmt.Sprintf("239.1.1.%d:5000", service)),
		TTL:         16,
	}

	ssrc := uint32(service)
	sequencer := rtp.NewFixedSequencer(1)
	packetizer := rtp.NewPacketizer(mtu, payloadType, ssrc, new(codecs.H264Payloader), sequencer, clockRate)
	first := rand.New(rand.NewPCG(uint64(service), 0)).IntN(len(pictures))

	var traffic []sample.Arrival

	for i := range pictures {
		picture := pictures[(first+i)%len(pictures)]
		at := time.Duration(i) * time.Second / picturesPerSecond

		for _, packet := range packetizer.Packetize(picture, clockRate/picturesPerSecond) {
			payload, _ := packet.Marshal() // The packetizer makes only valid packets.
			traffic = append(traffic, sample.Arrival{At: at, Data: udp.Append(nil, payload)})
		}
	}

	return traffic
}

// schedulingStudy plays the traffic of many services, which all have the same clip, through different plans.
type schedulingStudy struct {
	b *testing.B

	// traffic has the datagrams of each service, and capture is the path of a pcap with all of them.
	traffic [][]sample.Arrival
	capture string

	// These count the IP datagrams of the first service.
	serviceBytes     int
	serviceDatagrams int
}

func newSchedulingStudy(b *testing.B, pictures [][]byte) *schedulingStudy {
	study := &schedulingStudy{b: b}
	for service := range mostServices {
		study.traffic = append(study.traffic, clipInRTP(pictures, service))
	}

	all := slices.Concat(study.traffic...)
	slices.SortStableFunc(all, func(x, y sample.Arrival) int { return cmp.Compare(x.At, y.At) })
	study.capture = writeCapture(b, all)

	for _, arrival := range study.traffic[0] {
		study.serviceBytes += len(arrival.Data)
		study.serviceDatagrams++
	}

	return study
}

// rates returns the kbit/s of the first service on average, which it rounds up, and in its fullest cycle.
func (s *schedulingStudy) rates() (mean, peak int) {
	const (
		bytesPerKilobit = 125
		cycleSeconds    = int(studyCycle / time.Second)
	)

	bytesByCycle := map[time.Duration]int{}
	for _, arrival := range s.traffic[0] {
		bytesByCycle[arrival.At/studyCycle] += len(arrival.Data)
	}

	fullest := slices.Max(slices.Collect(maps.Values(bytesByCycle)))

	return s.serviceBytes/bytesPerKilobit/clipSeconds + 1, fullest / bytesPerKilobit / cycleSeconds
}

// schedule is one way to plan the services.
type schedule struct {
	scheduler   string
	slicingKeys string // further keys of time_slicing
	kilobits    int    // the rate of each service in kbit/s
}

func (s *schedulingStudy) writePlan(way schedule, services int) string {
	const service = "- streams: [{destinations: 239.1.1.%d, rate: %d kbit/s, " +
		"mpe_fec: off, time_slicing: {cycle: %v, %s}}]\n"

	text := "services:\n"
	for i := range services {
		text += fmt.Sprintf(service, i, way.kilobits, studyCycle, way.slicingKeys)
	}

	return planOnDemoMultiplex(s.b, "scheduler: "+way.scheduler, text)
}

// carries reports whether a plan for so many services is accepted and drops nothing.
func (s *schedulingStudy) carries(way schedule, services int) bool {
	return invoke(s.b, "run", s.writePlan(way, services), "-i", s.capture, "-o", os.DevNull).status == exitGood
}

// measure finds and returns the most services that a schedule carries. It logs what their viewers would meet.
func (s *schedulingStudy) measure(name string, way schedule) (services int) {
	services = sort.Search(mostServices, func(n int) bool { return !s.carries(way, n+1) })
	planFile := s.writePlan(way, services)

	var saving, tuneIn float64
	for _, stream := range simulateAsJSON(s.b, planFile, "-i", s.capture) {
		saving += stream.PowerSaving / float64(services)
		tuneIn += stream.TuneIn.Mean / float64(services)
	}

	stream := encapsulate(s.b, planFile, "-i", s.capture)
	mustExit(s.b, exitGood, "verify", stream, "--plan", planFile)

	meanDelay, longestDelay := s.delays(stream)
	bound := s.boundOfSaving()

	s.b.Logf("%s: %d services at %d kbit/s, power saving %.1f%% of at most %.1f%%, "+
		"tune-in %.2f s, delay %.2f s and at most %.2f s",
		name, services, way.kilobits, 100*saving, 100*bound, tuneIn, meanDelay, longestDelay)

	if saving < bound-0.02 {
		s.b.Error("that is over 2 points below the bound")
	}

	return services
}

// boundOfSaving returns the power saving that no schedule can beat. At best a handset wakes up once a cycle, and stays
// on for just the packets of its own service.
func (s *schedulingStudy) boundOfSaving() float64 {
	// A section adds a header of 12 bytes, a CRC and a pointer_field to its datagram.
	const sectionOverhead = 17

	sectionBytes := float64(s.serviceBytes + sectionOverhead*s.serviceDatagrams)
	bitRateOnAir := sectionBytes * 188 / 184 * 8 / clipSeconds
	wakingUp := timeslice.SyncTime + timeslice.Resolution*3/4

	return 1 - bitRateOnAir/demoBitRate - wakingUp.Seconds()/studyCycle.Seconds()
}

// delays returns the seconds from a datagram's arrival to its sending in a stream.
func (s *schedulingStudy) delays(stream string) (mean, longest float64) {
	const lastByteOfDestination = 19

	pcap := judge.ReadFile(s.b, extractPcap(s.b, exitGood, stream))
	frames, err := pcapgo.NewReader(bytes.NewReader(pcap))
	must(s.b, err)

	// Nothing is dropped, so the datagrams of a service go on air in the order of its traffic.
	unsent := slices.Clone(s.traffic)
	total := 0.0
	count := 0

	for {
		datagram, info, err := frames.ReadPacketData()
		if err != nil {
			return total / float64(count), longest
		}

		if inet.IsFiller(datagram) {
			continue
		}

		service := datagram[lastByteOfDestination]
		delay := (info.Timestamp.Sub(sample.Epoch) - unsent[service][0].At).Seconds()
		unsent[service] = unsent[service][1:]

		longest = max(longest, delay)
		total += delay
		count++
	}
}
