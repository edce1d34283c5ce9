package mux

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
)

// designRate is that of 8 MHz, 16-QAM, rate 1/2 and guard interval 1/8.
const designRate = 11_058_824

func poolPlan(t *testing.T, bitrate int, streams ...string) *plan.Plan {
	t.Helper()
	body := "scheduler: statistical\nservices:\n"
	for i, s := range streams {
		body += fmt.Sprintf("- streams: [{destinations: 239.1.1.%d, %s}]\n", i, s)
	}
	p, err := planWith(bitrate, body)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// swinging returns datagrams of 1000 to 1400 bytes whose rate swings about a mean once a minute.
func swinging(stream int, mean, swing, phase float64, length time.Duration) (list []sample.Arrival) {
	random := rand.New(rand.NewPCG(uint64(stream), 0))
	for at := 0.0; at < length.Seconds(); {
		size := 1000 + random.IntN(401)
		list = append(list, sample.Arrival{At: time.Duration(at * 1e9), Data: sample.Datagram(fmt.Sprint("239.1.1.", stream), size, random.Uint64())})
		at += float64(8*size) / (mean * (1 + swing*math.Sin(2*math.Pi*(at/60+phase))))
	}
	return list
}

func (r *terminal) playAll(traffic ...[]sample.Arrival) Stats {
	all := slices.Concat(traffic...)
	slices.SortStableFunc(all, func(a, b sample.Arrival) int { return cmp.Compare(a.At, b.At) })
	r.play(all)
	return r.finish()
}

func TestTwentySwingingServicesFillTheMultiplex(t *testing.T) {
	// A datagram of 1200 bytes has 16 of section and one of pointer_field, in 184 of each 188.
	const mean = 0.93 * designRate / 20 * 184 / 188 * 1200 / 1217
	for name, stride := range map[string]int{"in order": 1, "shuffled": 7} {
		t.Run(name, func(t *testing.T) {
			p := poolPlan(t, designRate, slices.Repeat([]string{fmt.Sprintf("rate: %.0f bit/s, time_slicing: {cycle: 2 s}, mpe_fec: off", mean)}, 20)...)
			var traffic [][]sample.Arrival
			for i := range p.Streams {
				traffic = append(traffic, swinging(i, mean, 0.6, float64(i*stride)/20, 2*time.Minute))
			}
			r, packets := tuneIn(t, p), int64(0)
			for i, stats := range r.playAll(traffic...).Streams {
				s := p.Streams[i]
				if datagrams, _ := r.received(s); len(datagrams) != len(traffic[i]) {
					t.Errorf("service %d: %+v", i, stats)
				}
				r.checkWaits(s, traffic[i])
				packets += r.tuners[s.PID].packets
			}
			if share := float64(packets) / float64(r.mux.clock.Packets(2*time.Minute)); share < 0.929 {
				t.Errorf("the services take only %.3f of the multiplex", share)
			}
		})
	}
}

func TestAFloodHarmsNoServiceWithinItsMean(t *testing.T) {
	const settings = "rate: 450 kbit/s, mpe_fec: off"
	p := poolPlan(t, 3e6, settings+", priority: 9", settings, settings, settings, settings, settings+", priority: 9")
	traffic := [][]sample.Arrival{swinging(0, 2e6, 0, 0, 90*time.Second), swinging(5, 2e6, 0, 0, 90*time.Second)}
	for i := 1; i < 5; i++ {
		traffic = append(traffic, swinging(i, 450e3, 0.6, float64(i)/4, 90*time.Second))
	}
	for i, stats := range tuneIn(t, p).playAll(traffic...).Streams {
		if floods := i%5 == 0; floods != (stats.Drops.Total() > 0) || stats.SentBytes < 445e3/8*90 && floods {
			t.Errorf("service %d: %+v", i, stats)
		}
	}
}

func TestPriorityAndMaxRateShareOutTheRest(t *testing.T) {
	const settings = "mpe_fec: off, time_slicing: {cycle: 1 s}, rate: "
	p := poolPlan(t, 3e6, settings+"200 kbit/s", settings+"200 kbit/s, priority: 1, max_rate: 900 kbit/s", settings+"400 kbit/s")
	r := tuneIn(t, p)
	var traffic [][]sample.Arrival
	for i := range p.Streams {
		traffic = append(traffic, swinging(i, 1.5e6, 0, 0, time.Minute))
	}
	var kbps []float64
	for i, stats := range r.playAll(traffic...).Streams {
		r.received(p.Streams[i])
		kbps = append(kbps, float64(stats.SentBytes)/125/62)
	}
	if math.Abs(kbps[1]-900) > 25 || math.Abs(kbps[2]/kbps[0]-2) > 0.15 || kbps[0]+kbps[1]+kbps[2] < 2700 {
		t.Errorf("%.0f kbit/s", kbps)
	}
}

func TestExtraParityLeavesNoNullPackets(t *testing.T) {
	p := poolPlan(t, designRate, slices.Repeat([]string{"rate: 480 kbit/s, mpe_fec: {code_rate: 7/8, extra: on}"}, 16)...)
	var traffic []sample.Arrival
	for i := range p.Streams {
		traffic = append(traffic, swinging(i, 480e3, 0.4, float64(7*i)/16, time.Minute)...)
	}
	slices.SortStableFunc(traffic, func(a, b sample.Arrival) int { return cmp.Compare(a.At, b.At) })
	r := tuneIn(t, p)
	r.play(traffic[:len(traffic)/6])
	before := r.mux.Stats()
	r.play(traffic[len(traffic)/6:])
	after := r.mux.Stats()
	if share := float64(after.NullPackets-before.NullPackets) / float64(after.Packets-before.Packets); share >= 0.01 {
		t.Errorf("%.4f of the packets are null", share)
	}
	for i, stats := range r.finish().Streams {
		if r.received(p.Streams[i]); stats.Sent != stats.In {
			t.Errorf("service %d: %+v", i, stats)
		}
	}
}

func TestAKeyStreamSharesItsServicesWakeUp(t *testing.T) {
	for _, scheduler := range []string{"fixed", "statistical"} {
		p, err := planWith(4e6, "scheduler: "+scheduler+`
services:
- {name: News, streams: [{destinations: 239.1.1.0, rate: 400 kbit/s, time_slicing: {cycle: 1.5 s}}]}
- {name: Sport, streams: [{destinations: 239.1.1.1, rate: 400 kbit/s, time_slicing: {cycle: 1.5 s}}]}
- {name: Keys, streams: [{destinations: 239.1.1.2, rate: 16 kbit/s, mpe_fec: off, time_slicing: {with: news}}]}`)
		if err != nil {
			t.Fatal(err)
		}
		r := tuneIn(t, p)
		bursts := map[*plan.Stream][]Burst{}
		r.mux.Burst = func(b Burst) { bursts[p.Stream(b.PID)] = append(bursts[p.Stream(b.PID)], b) }
		r.playAll(swinging(0, 300e3, 0.3, 0, time.Minute), swinging(1, 300e3, 0.3, 0.5, time.Minute), swinging(2, 16e3, 0, 0, time.Minute))
		r.received(p.Streams[2])
		for i, keys := range bursts[p.Streams[2]][:40] {
			if news := bursts[p.Streams[0]][i]; keys.First != news.First+1 || keys.End > news.End+30 {
				t.Errorf("%s: %+v and %+v", scheduler, news, keys)
			}
		}
	}
}

func TestAPhaseTiesBurstsToUTC(t *testing.T) {
	p, err := planWith(4e6, "phase: 700 ms\nservices:\n"+strings.ReplaceAll("- streams: [{destinations: 239.1.1.1, $}, {destinations: 239.1.1.2, $}]", "$", "rate: 400 kbit/s, time_slicing: {cycle: 1.5 s}"))
	if err != nil {
		t.Fatal(err)
	}
	for _, start := range []time.Duration{0, 650, 1234, 86_400_001} {
		start := sample.Epoch.Add(start * time.Millisecond)
		m, _ := New(p, start)
		r, seen := tuneIn(t, p), 0
		r.mux, m.Burst = m, func(b Burst) {
			if b.PID != p.Streams[0].PID {
				return
			}
			seen++
			if phase := start.Add(m.clock.Duration(b.First)).UnixMilli() % 1500; phase != 700 {
				t.Errorf("started at %v, a burst has the phase %d ms", start, phase)
			}
		}
		if r.listen(7 * time.Second); seen < 4 {
			t.Errorf("%d bursts", seen)
		}
	}
}
