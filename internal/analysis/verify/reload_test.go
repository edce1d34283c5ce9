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
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	reloadTrafficLength = 30 * time.Second
	// Of allServices, the first steadyServices never change. The others come and go.
	allServices    = 6
	steadyServices = 2
)

// reloadTrial is a multiplex whose plan is changed at random while it plays. No service gives any
// identifier, and the changing services stand before the steady ones in the plan.
type reloadTrial struct {
	t *rapid.T

	head string
	// cycles are the times, in ms, from which each service draws its cycle.
	cycles []string
	// services holds the line of each service in the plan, or nothing while it is off air.
	services [allServices]string
	traffic  [allServices][]sample.Arrival

	onAir *plan.Plan
}

func TestReloadsKeepEveryPromise(t *testing.T) {
	for _, scheduler := range []string{"fixed", "statistical"} {
		t.Run(scheduler, func(t *testing.T) {
			t.Parallel()

			sample.Property(t, func(t *rapid.T) {
				trial := newReloadTrial(t, scheduler)
				steady := trial.onAir.Streams[1 : 1+steadyServices]
				stream := trial.play()

				for service, s := range steady {
					trial.checkDatagrams(service, s, stream)
					trial.checkNotMoved(service, s)
				}

				if r := verifyBytes(t, stream, nil); len(r.Findings) > 0 {
					t.Fatalf("want no findings, got%s", details(r))
				}
			})
		})
	}
}

// newReloadTrial draws the traffic, and a first plan with the steady services and one more.
func newReloadTrial(t *rapid.T, scheduler string) *reloadTrial {
	trial := &reloadTrial{t: t}

	sfn := trial.pick("sfn", "on", "off")
	trial.head = fmt.Sprintf("multiplex: {%s, scheduler: %s, sfn: %s}\nservices:\n", channel, scheduler, sfn)
	trial.cycles = strings.Fields(trial.pick("cycles", "1000", "500 1000 2000", "700 1300 1900"))

	for service := range allServices {
		// Only a changing service may be offered more than its rate.
		loads := []int{195_000}
		if service >= steadyServices {
			loads = append(loads, 600_000)
		}

		load := rapid.SampledFrom(loads).Draw(t, "load")
		trial.traffic[service] = sample.Steady(fmt.Sprint("239.1.1.", service), load, 1000, reloadTrafficLength)

		if service <= steadyServices {
			trial.drawService(service)
		}
	}

	first, err := trial.parse()
	if err != nil {
		t.Skip(err)
	}

	trial.onAir = first

	return trial
}

func (r *reloadTrial) pick(label string, choices ...string) string {
	return rapid.SampledFrom(choices).Draw(r.t, label)
}

func (r *reloadTrial) drawService(service int) {
	isSliced := r.pick("slicing", "on", "on", "on", "off") == "on"
	rate := r.pick("rate", "200", "300", "450")
	cycle := r.pick("cycle", r.cycles...)
	fec := r.pick("FEC", "off", "{code_rate: 3/4}", "{code_rate: 3/4, extra: on}", "{code_rate: 7/8, rows: 1024}")
	aligned := r.pick("aligned", "off", "off", "on")

	slicing := "off"
	if isSliced {
		slicing = "{cycle: " + cycle + " ms}"
	}

	r.services[service] = fmt.Sprintf(
		"- {name: S%d, streams: [{destinations: 239.1.1.%d, rate: %s kbit/s, time_slicing: %s, mpe_fec: %s, "+
			"aligned_sections: %s}]}\n",
		service, service, rate, slicing, fec, aligned)
}

func (r *reloadTrial) parse() (*plan.Plan, error) {
	changing := strings.Join(r.services[steadyServices:], "")
	steady := strings.Join(r.services[:steadyServices], "")

	return plan.Parse([]byte(r.head+changing+steady), "plan.yaml")
}

// play sends all the traffic, reloads now and then, and returns the transport stream.
func (r *reloadTrial) play() []byte {
	const timeToDrain = 25 * time.Second

	m, _ := mux.New(r.onAir, sample.Epoch)
	m.Removed = func(s *plan.Stream, stats mux.StreamStats) {
		if stats.In != stats.Sent+stats.Drops.Total() {
			r.t.Fatalf("PID %v ends with datagrams that are neither sent nor dropped: %+v", s.PID, stats)
		}
	}

	arrivals := slices.Concat(r.traffic[:]...)
	slices.SortStableFunc(arrivals, func(a, b sample.Arrival) int { return cmp.Compare(a.At, b.At) })

	clock := r.onAir.Multiplex.Clock
	stream := make(fixture.Stream, clock.Packets(reloadTrafficLength+timeToDrain))

	var nextReload time.Duration

	for _, arrival := range arrivals {
		m.Fill(stream[m.Now():clock.PacketAt(arrival.At)])
		m.Push(mux.Datagram{Data: arrival.Data})

		if arrival.At >= nextReload && !m.Reloading() {
			pause := rapid.SampledFrom([]time.Duration{0, 700, 5000}).Draw(r.t, "pause") * time.Millisecond
			nextReload = arrival.At + pause

			r.reload(m)
		}
	}

	m.Drain()
	m.Fill(stream[m.Now():])

	return stream[:m.Now()].Bytes()
}

// reload adds, changes or removes one service. A change that gives no valid plan is taken back.
func (r *reloadTrial) reload(m *mux.Mux) {
	before := r.services

	service := rapid.IntRange(steadyServices, allServices-1).Draw(r.t, "service")
	r.services[service] = ""

	if stays := rapid.IntRange(0, 2).Draw(r.t, "stays") > 0; stays {
		r.drawService(service)
	}

	next, err := r.parse()
	if err == nil {
		next, err = next.Succeeding(r.onAir)
	}

	if err != nil {
		r.services = before

		return
	}

	r.onAir = next

	if err := m.Reload(next); err != nil {
		r.t.Fatal("the reload is refused: ", err)
	}
}

// checkDatagrams requires that a steady service has carried all of its traffic, in order.
func (r *reloadTrial) checkDatagrams(service int, s *plan.Stream, stream []byte) {
	var got [][]byte

	term := fixture.Tune(r.t, stream, terminal.Options{PIDs: []ts.PID{s.PID}})
	term.Datagram = func(_ *terminal.Stream, d terminal.Datagram) {
		if !inet.IsFiller(d.Data) {
			got = append(got, bytes.Clone(d.Data))
		}
	}

	for term.Step() {
	}

	want := r.traffic[service]
	if !slices.EqualFunc(got, want, func(d []byte, a sample.Arrival) bool { return bytes.Equal(d, a.Data) }) {
		r.t.Fatalf("service %d keeps %d of %d datagrams", service, len(got), len(want))
	}
}

// checkNotMoved requires that the last plan carries a steady service as the first did.
func (r *reloadTrial) checkNotMoved(service int, first *plan.Stream) {
	switch last := r.onAir.Stream(first.PID); {
	case last == nil:
		r.t.Fatalf("service %d has left PID %v", service, first.PID)
	case last.Service.ID != first.Service.ID:
		r.t.Fatalf("service %d has the id %d, want %d", service, last.Service.ID, first.Service.ID)
	case last.Service.PMTPID != first.Service.PMTPID:
		r.t.Fatalf("service %d has its PMT on %v, want %v", service, last.Service.PMTPID, first.Service.PMTPID)
	case !last.CarriedLike(first):
		r.t.Fatalf("service %d is carried in another way", service)
	}
}

func TestARemovedStreamEndsWithDeltaTZero(t *testing.T) {
	old := fixture.Plan(t, goodPlan)

	withoutNews, err := fixture.Plan(t, planHead+dataService).Succeeding(old)
	if err != nil {
		t.Fatal(err)
	}

	m, _ := mux.New(old, sample.Epoch)
	stream := make(fixture.Stream, old.Multiplex.Clock.Packets(6*time.Second))
	m.Fill(stream[:len(stream)/4])

	if err := m.Reload(withoutNews); err != nil {
		t.Fatal(err)
	}

	m.Fill(stream[m.Now():])

	var deltaTs []uint16

	for _, s := range stream.Sections(slicedFECPID) {
		if s.TableID() == mpe.TableID {
			deltaTs = append(deltaTs, realTime(s).DeltaT)
		}
	}

	if len(deltaTs) != 3 || deltaTs[1] == 0 || deltaTs[2] != 0 {
		t.Errorf("the bursts have delta-t %v, want three, with 0 in the third and not before it", deltaTs)
	}

	pats := stream.Sections(psisi.PIDPAT)
	first := pats[0].Section
	last := pats[len(pats)-1].Section

	if len(last) != len(first)-4 {
		t.Errorf("the PAT goes from % X to % X, want one program fewer", first, last)
	}

	// The byte is reserved:2 version_number:5 current_next_indicator:1.
	if want := first[versionAt]&0xC1 | (first[versionAt]+2)&0x3E; last[versionAt] != want {
		t.Errorf("the PAT goes from % X to % X, want the next version", first, last)
	}
}
