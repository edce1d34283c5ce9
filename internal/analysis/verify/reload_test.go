package verify

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// Services 0 and 1 never change. No service gives any identifier, and others come and go before them in the plan.
func TestReloadsKeepEveryPromise(t *testing.T) {
	for _, scheduler := range []string{"fixed", "statistical"} {
		t.Run(scheduler, func(t *testing.T) { t.Parallel(); reloadsKeepEveryPromise(t, scheduler) })
	}
}

func reloadsKeepEveryPromise(t *testing.T, scheduler string) {
	const length, services = 30 * time.Second, 6
	sample.Property(t, func(t *rapid.T) {
		pick := func(label string, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, label) }
		head := "multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4, scheduler: " + scheduler + ", sfn: " + pick("sfn", "on", "off") + "}\nservices:\n"
		cycles := strings.Fields(pick("cycles", "1000", "500 1000 2000", "700 1300 1900"))
		var lines [services]string
		draw := func(i int) {
			slicing := pick("slicing", "{cycle: %s ms}", "{cycle: %s ms}", "{cycle: %s ms}", "off%.0s")
			lines[i] = fmt.Sprintf("- {name: S%d, streams: [{destinations: 239.1.1.%[1]d, rate: %s kbit/s, time_slicing: "+slicing+", mpe_fec: %s}]}\n",
				i, pick("rate", "200", "300", "450"), pick("cycle", cycles...), pick("FEC", "off", "{code_rate: 3/4}", "{code_rate: 3/4, extra: on}", "{code_rate: 7/8, rows: 1024}"))
		}
		text := func() string { return head + strings.Join(lines[2:], "") + lines[0] + lines[1] }
		var traffic [services][]sample.Arrival
		for i := range services {
			if traffic[i] = sample.Steady(fmt.Sprint("239.1.1.", i), rapid.SampledFrom([]int{195_000, 600_000}[:1+min(i/2, 1)]).Draw(t, "load"), 1000, length); i < 3 {
				draw(i)
			}
		}
		onAir, err := plan.Parse([]byte(text()), "plan.yaml")
		if err != nil {
			t.Skip(err)
		}
		steady := onAir.Streams[1:3]
		m, _ := mux.New(onAir, sample.Epoch)
		m.Removed = func(s *plan.Stream, stats mux.StreamStats) {
			if stats.In != stats.Sent+stats.Drops.Total() {
				t.Fatalf("PID %v ends with %+v", s.PID, stats)
			}
		}
		clock, all := onAir.Multiplex.Clock, slices.Concat(traffic[:]...)
		slices.SortStableFunc(all, func(a, b sample.Arrival) int { return cmp.Compare(a.At, b.At) })
		stream, due := make(fixture.Stream, clock.Packets(length+25*time.Second)), time.Duration(0)
		for _, a := range all {
			m.Fill(stream[m.Now():clock.PacketAt(a.At)])
			if m.Push(mux.Datagram{Data: a.Data}); a.At < due || m.Reloading() {
				continue
			}
			due = a.At + rapid.SampledFrom([]time.Duration{0, 700, 5000}).Draw(t, "pause")*time.Millisecond
			before, i := lines, rapid.IntRange(2, services-1).Draw(t, "service")
			if lines[i] = ""; rapid.IntRange(0, 2).Draw(t, "stays") > 0 {
				draw(i)
			}
			next, err := plan.Parse([]byte(text()), "plan.yaml")
			if err == nil {
				next, err = next.Succeeding(onAir)
			}
			if err != nil {
				lines = before
			} else if onAir = next; m.Reload(next) != nil {
				t.Fatal("the reload is refused")
			}
		}
		m.Drain()
		stream = stream[:m.Now()+int64(m.Fill(stream[m.Now():]))]

		for i, s := range steady {
			var got [][]byte
			term := fixture.Tune(t, stream.Bytes(), terminal.Options{PIDs: []ts.PID{s.PID}})
			term.Datagram = func(_ *terminal.Stream, d terminal.Datagram) {
				if !inet.IsFiller(d.Data) {
					got = append(got, bytes.Clone(d.Data))
				}
			}
			for term.Step() {
			}
			if !slices.EqualFunc(got, traffic[i], func(d []byte, a sample.Arrival) bool { return bytes.Equal(d, a.Data) }) {
				t.Fatalf("service %d keeps %d of %d datagrams", i, len(got), len(traffic[i]))
			}
			if now := onAir.Stream(s.PID); now == nil || now.Service.ID != s.Service.ID || now.Service.PMTPID != s.Service.PMTPID || !now.CarriedLike(s) {
				t.Fatalf("service %d has moved", i)
			}
		}
		if r := judged(t, stream.Bytes(), nil); len(r.Findings) > 0 {
			t.Fatal(details(r))
		}
	})
}

func TestARemovedStreamEndsWithDeltaTZero(t *testing.T) {
	old := fixture.Plan(t, goodPlan)
	next, err := fixture.Plan(t, goodPlan[:strings.Index(goodPlan, "- {name: News")]+goodPlan[strings.Index(goodPlan, "- name: Data"):]).Succeeding(old)
	m, _ := mux.New(old, sample.Epoch)
	stream := make(fixture.Stream, old.Multiplex.Clock.Packets(6*time.Second))
	if m.Fill(stream[:len(stream)/4]); err != nil || m.Reload(next) != nil {
		t.Fatal(err)
	}
	m.Fill(stream[m.Now():])
	var deltaTs []uint16
	for _, s := range stream.Sections(both) {
		if s.TableID() == mpe.TableID {
			deltaTs = append(deltaTs, realTime(s).DeltaT)
		}
	}
	pats := stream.Sections(0)
	first, last := pats[0].Section, pats[len(pats)-1].Section
	if len(deltaTs) != 3 || deltaTs[1] == 0 || deltaTs[2] != 0 || len(last) != len(first)-4 || last[5] != first[5]&0xC1|(first[5]+2)&0x3E {
		t.Errorf("delta-t %v; the PAT goes from % X to % X", deltaTs, first, last)
	}
}
