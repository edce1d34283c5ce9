package mux

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
)

func group(stream int) string {
	if stream%3 == 2 {
		return fmt.Sprintf("ff15::%d", stream)
	}
	return fmt.Sprintf("239.1.1.%d", stream)
}

func planWith(bitrate int, body string) (*plan.Plan, error) {
	settings, body, _ := strings.Cut(body, "\n") // the first line has more keys of the multiplex
	return plan.Parse(fmt.Appendf(nil, "multiplex: {bitrate: %d bit/s, %s}\n%s", bitrate, settings, body), "test.yaml")
}

// randomPlan draws streams of every kind. Most of its plans have the lowest
// bit rate that check accepts, where a wrong budget shows.
func randomPlan(t *rapid.T, scheduler string) *plan.Plan {
	pick := func(label string, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, label) }
	body := "scheduler: " + scheduler + pick("phase", "", "", ", phase: 333 ms") + "\ntables: " + pick("tables", "{}", "{pat: 50 ms, pmt: 400 ms, int: 1 s}") + "\nservices:\n"
	cycles := strings.Fields(pick("cycles", "1000", "500 1000 2000", "300 770 1130 1900", "1000 1001 1500"))
	for i := range rapid.IntRange(1, 7).Draw(t, "streams") {
		slicing := pick("slicing", "on", "cycle", "cycle", "cycle", "off", "{with: 0x101}")
		if slicing == "cycle" {
			slicing = "{cycle: " + pick("cycle", cycles...) + " ms}"
		}
		destinations := fmt.Sprintf("%q", group(i))
		for j := range rapid.SampledFrom([]int{0, 0, 0, 0, 300}).Draw(t, "more destinations") {
			destinations += fmt.Sprintf(`, "ff18::%d:%d"`, i, j)
		}
		stream := fmt.Sprintf("- streams: [{pid: %d, destinations: [%s], %s rate: %d kbit/s, time_slicing: %s, mpe_fec: %s, llc_snap: %s}]\n",
			0x101+i, destinations, pick("sharing", "", "", "priority: 1,", "max_rate: 900 kbit/s,"), rapid.IntRange(8, 900).Draw(t, "rate"), slicing,
			pick("fec", "off", "off", "on", "{code_rate: 3/4}", "{code_rate: 1/2}", "{code_rate: 5/6, extra: on}", "{rows: 256, code_rate: 7/8}", "{rows: 1024, code_rate: 2/3}"),
			pick("llc", "off", "off", "on"))
		if _, err := planWith(30e6, body+stream); err == nil {
			body += stream
		} else {
			body += fmt.Sprintf("- streams: [{destinations: [%s], rate: 100 kbit/s}]\n", destinations)
		}
	}
	bitrate := 200_000 + 1000*sort.Search(30_000, func(n int) bool {
		_, err := planWith(200_000+1000*n, body)
		return err == nil
	})
	p, err := planWith(bitrate*rapid.SampledFrom([]int{100, 100, 100, 150}).Draw(t, "percent")/100, body)
	if err != nil {
		t.Skip(err)
	}
	return p
}

// traffic returns a stream's datagrams for a time, and whether they keep to its rate.
func traffic(t *rapid.T, s *plan.Stream, index int, length time.Duration) (list []sample.Arrival, conforms bool) {
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	sizes := rapid.SampledFrom([][]int{{200}, {1400}, {1400, 1500, 100}, {4072}, {60, 340}, {48, 48, 48, 4000}, {48}}).Draw(t, "sizes")
	percent := rapid.SampledFrom([]int{100, 100, 100, 30, 400, 0}).Draw(t, "percent of the rate")
	lump := rapid.SampledFrom([]time.Duration{1, 1, time.Second}).Draw(t, "lump")
	for at := time.Duration(random.IntN(1e9)); percent > 0 && at < length; {
		size := sizes[len(list)%len(sizes)]
		list = append(list, sample.Arrival{At: at.Truncate(lump), Data: sample.Datagram(group(index), size, random.Uint64())})
		at += time.Duration(8*size) * time.Second * 100 / time.Duration(int(s.Rate)*percent)
	}
	if s.Pool != nil {
		return list, percent <= 100 && sizes[0] == 1400 && lump == 1
	}
	return list, percent <= 100 && !slices.Equal(sizes, []int{48})
}

func isSubsequence(part [][]byte, whole []sample.Arrival) bool {
	for _, a := range whole {
		if len(part) > 0 && bytes.Equal(part[0], a.Data) {
			part = part[1:]
		}
	}
	return len(part) == 0
}

func TestEveryPromiseHolds(t *testing.T) {
	for _, scheduler := range []string{"fixed", "statistical"} {
		t.Run(scheduler, func(t *testing.T) { t.Parallel(); everyPromiseHolds(t, scheduler) })
	}
}

// checkWaits holds each datagram that is on air to the wait that check prints.
func (r *terminal) checkWaits(s *plan.Stream, offered []sample.Arrival) {
	var longest time.Duration
	for _, h := range r.sections[s.PID] {
		if h.TableID() != 0x3E || len(h.payload()) <= 56 {
			continue // without a payload, datagrams of IPv6 are all alike
		}
		if i := slices.IndexFunc(offered, func(a sample.Arrival) bool { return bytes.HasSuffix(h.payload(), a.Data) }); i >= 0 {
			longest, offered = max(longest, r.mux.clock.Duration(h.first)-offered[i].At), offered[i+1:]
		}
	}
	r.require(longest <= s.Budget.Wait, "a datagram of PID %v waits for %v; its budget is %+v", s.PID, longest, s.Budget)
}

func everyPromiseHolds(t *testing.T, scheduler string) {
	sample.Property(t, func(t *rapid.T) {
		p := randomPlan(t, scheduler)
		length := time.Duration(rapid.IntRange(3000, 14_000).Draw(t, "ms")) * time.Millisecond
		ending := rapid.SampledFrom([]string{"drain", "duration", "stop"}).Draw(t, "ending")
		offered, conforms := make([][]sample.Arrival, len(p.Streams)), make([]bool, len(p.Streams))
		for i, s := range p.Streams {
			offered[i], conforms[i] = traffic(t, s, i, length)
		}
		all := slices.Concat(offered...)
		slices.SortStableFunc(all, func(a, b sample.Arrival) int { return cmp.Compare(a.At, b.At) })

		r := tuneIn(t, p)
		if ending == "duration" {
			r.mux.EndAt(r.mux.clock.Packets(length))
		}
		for _, a := range all {
			r.listen(a.At)
			r.mux.Push(Datagram{Data: a.Data})
		}
		r.listen(length)
		if ending != "duration" {
			r.mux.Drain()
		}
		if ending == "stop" {
			r.mux.EndAt(r.mux.Now())
		}
		r.listen(length + time.Minute)
		r.require(r.mux.Ended(), "the multiplex does not end")
		r.require(ending != "duration" || r.mux.Now() == r.mux.clock.Packets(length), "the run has %d packets", r.mux.Now())

		r.checkTables()
		for i, stats := range r.mux.Stats().Streams {
			s := p.Streams[i]
			datagrams, fillers := r.received(s)
			r.require(stats.In == int64(len(offered[i])) && stats.In == stats.Sent+stats.Queued+stats.Drops.Total(), "PID %v does not add up: %+v", s.PID, stats)
			r.require(stats.Sent == int64(len(datagrams)) && stats.Fillers == fillers, "PID %v: %d datagrams and %d fillers on air, %+v", s.PID, len(datagrams), fillers, stats)
			r.require(isSubsequence(datagrams, offered[i]), "PID %v changes or reorders datagrams", s.PID)
			r.require(ending != "drain" || stats.Queued == 0, "PID %v ends with %d queued", s.PID, stats.Queued)
			r.require(!conforms[i] || stats.Drops.Total() == 0, "PID %v drops traffic that keeps to its rate: %+v", s.PID, stats)
			if s.Pool != nil {
				r.checkWaits(s, offered[i])
			}
		}
	})
}
