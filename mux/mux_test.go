package mux

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

func mustPlan(t testing.TB, bitrate int, streams ...string) *plan.Plan {
	t.Helper()
	body := "\nplatforms: [{id: 1}, {id: 2}]\nservices:\n"
	for _, s := range streams {
		body += "- streams: [{" + s + "}]\n"
	}
	p, err := planWith(bitrate, body)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func (r *terminal) play(list []sample.Arrival) {
	for _, a := range list {
		r.listen(a.At)
		r.mux.Push(Datagram{Data: a.Data})
	}
}

func (r *terminal) finish() Stats {
	r.mux.Drain()
	r.listen(24 * time.Hour)
	return r.mux.Stats()
}

// A shortfall of a few bytes a cycle would take hours to fill a queue, so this
// looks at the backlog: at the full rate, a lump must shrink or stay, never grow.
func TestBacklogDoesNotGrowAtTheFullRate(t *testing.T) {
	for _, settings := range []string{
		"rate: 766 kbit/s", "rate: 2000 kbit/s", "rate: 1032 kbit/s, mpe_fec: off", "rate: 239 kbit/s, mpe_fec: {code_rate: 1/2}",
		"rate: 400 kbit/s, llc_snap: on", "rate: 400 kbit/s, time_slicing: off", "rate: 400 kbit/s, time_slicing: off, mpe_fec: off, llc_snap: on",
	} {
		for _, size := range []int{200, 1500, 4072} {
			p := mustPlan(t, 4e6, "destinations: 239.1.1.1, "+settings)
			m, _ := New(p, sample.Epoch)
			datagram, packets := Datagram{Data: sample.Datagram("239.1.1.1", size, 1)}, make([]ts.Packet, 1000)
			var peaks [2]int64
			perSecond := int(p.Streams[0].Rate) / 8
			for sent := -2 * perSecond; sent < 400*perSecond; sent += size { // the first two seconds come at once
				m.Fill(packets[:m.clock.PacketAt(time.Duration(max(sent, 0))*time.Second/time.Duration(perSecond))-m.Now()])
				m.Push(datagram)
				half := max(sent, 0) / (200 * perSecond)
				peaks[half] = max(peaks[half], m.streams[0].stats.Queued)
			}
			if drops := m.Stats().Streams[0].Drops; peaks[1] > peaks[0]+1 || drops.Total() > 0 {
				t.Errorf("%s, %d bytes: the backlog grows from %d to %d, %+v", settings, size, peaks[0], peaks[1], drops)
			}
		}
	}
}

func TestOverloadDropsOnlyItsOwn(t *testing.T) {
	r := tuneIn(t, mustPlan(t, 2e6, "destinations: 239.1.1.1, rate: 100 kbit/s", "destinations: 239.1.1.2, rate: 100 kbit/s"))
	flood := sample.Datagram("239.1.1.1", 1000, 1)
	for _, a := range sample.Steady("239.1.1.2", 100_000, 1000, 20*time.Second) {
		r.play([]sample.Arrival{a, {Data: flood}, {Data: flood}, {Data: flood}})
	}
	if queued := r.mux.Stats().Streams[0].Queued; queued > 75 {
		t.Errorf("%d datagrams wait; three cycles are 75", queued)
	}
	if s := r.finish().Streams; s[0].Drops.QueueFull == 0 || s[0].Sent < 250 || s[1].Sent != 250 {
		t.Errorf("%+v", s)
	}
}

func TestSilenceKeepsTheBurstsComing(t *testing.T) {
	p := mustPlan(t, 2e6, "destinations: 239.1.2.0/24, source: 10.0.0.0/8, rate: 50 kbit/s", "destinations: 239.1.2.1, rate: 50 kbit/s")
	r := tuneIn(t, p)
	r.mux.EndAt(r.mux.clock.Packets(10 * time.Second))
	r.listen(time.Minute)
	for i, s := range p.Streams {
		if datagrams, fillers := r.received(s); len(datagrams) != 0 || fillers != 5 || r.mux.Stats().Streams[i].Sent != 0 {
			t.Errorf("%d datagrams and %d fillers in 5 cycles", len(datagrams), fillers)
		}
	}
}

func TestLongAndBrokenDatagrams(t *testing.T) {
	p := mustPlan(t, 8e6, `destinations: [239.1.1.1, "ff15::1"], rate: 500 kbit/s`, "destinations: 239.1.1.2, rate: 500 kbit/s, time_slicing: off, mpe_fec: off")
	r := tuneIn(t, p)
	forbidden, zeroLength := sample.Datagram("239.1.1.1", 4081, 1), sample.Datagram("239.1.1.1", 100, 1)
	forbidden[6], zeroLength[3] = 0x40, 0
	fits, longest := sample.Datagram("239.1.1.1", 4080, 1), sample.Datagram("239.1.1.2", 65535, 1)
	for _, d := range []Datagram{
		{Data: append(slices.Clip(fits), 0, 0, 0, 0)}, // with a frame check sequence
		{Data: sample.Datagram("239.1.1.1", 4081, 1)},
		{Data: sample.Datagram("ff15::1", 9000, 1), Local: true},
		{Data: sample.Datagram("ff15::1", 4081, 1)},
		{Data: forbidden},
		{Data: fits[:96]},
		{Data: zeroLength},
		{Data: longest},
		{Data: sample.Datagram("239.9.9.9", 100, 1)},
		{Data: []byte{0x45}},
	} {
		r.mux.Push(d)
	}
	stats := r.finish()
	if s := stats.Streams[0]; s.Sent != 3 || s.Fragmented != 2 || s.Drops != (Drops{TooLong: 2, Truncated: 1, Malformed: 1}) || stats.Unclaimed != 2 {
		t.Errorf("%+v", stats)
	}
	if sliced, _ := r.received(p.Streams[0]); len(sliced) != 1+2+3 || !bytes.Equal(sliced[0], fits) || len(inet.Whole(sliced[5])) != len(sliced[5]) {
		t.Errorf("%d datagrams and fragments on air", len(sliced))
	}
	if plain, _ := r.received(p.Streams[1]); len(plain) != 1 || !bytes.Equal(plain[0], longest) || len(r.sections[p.Streams[1].PID]) != 17 {
		t.Errorf("the longest datagram took %d sections", len(r.sections[p.Streams[1].PID]))
	}
}

func TestPlatformsShareADestination(t *testing.T) {
	r := tuneIn(t, mustPlan(t, 4e6, "destinations: 224.0.23.14, rate: 16 kbit/s, platform: 1", "destinations: 224.0.23.14, rate: 16 kbit/s, platform: 2"))
	r.mux.Push(Datagram{Data: sample.Datagram("224.0.23.14", 100, 1)})
	if s := r.finish().Streams; s[0].Sent != 1 || s[1].Sent != 1 {
		t.Errorf("%+v", s)
	}
}

func TestFrameIndexWraps(t *testing.T) {
	p := mustPlan(t, 200_000, "destinations: 239.1.1.1, rate: 1 kbit/s, time_slicing: off, mpe_fec: {code_rate: 3/4}")
	r := tuneIn(t, p)
	r.play(sample.Steady("239.1.1.1", 800, 100, 4100*time.Second))
	stats := r.finish()
	if datagrams, _ := r.received(p.Streams[0]); len(datagrams) != 4100 || stats.Streams[0].Bursts != 4100 {
		t.Errorf("%d datagrams in %d frames", len(datagrams), stats.Streams[0].Bursts)
	}
}

func TestLongestCycle(t *testing.T) {
	p := mustPlan(t, 500_000, "destinations: 239.1.1.1, rate: 30 kbit/s, time_slicing: {cycle: 40.95 s}")
	r := tuneIn(t, p)
	r.play(sample.Steady("239.1.1.1", 30_000, 200, 200*time.Second))
	stats := r.finish()
	if datagrams, _ := r.received(p.Streams[0]); int64(len(datagrams)) != stats.Streams[0].In {
		t.Errorf("%+v", stats)
	}
}

func TestTimeFollowsThePacketClock(t *testing.T) {
	r := tuneIn(t, mustPlan(t, 500_000, "destinations: 239.1.1.1, rate: 1 kbit/s"))
	r.listen(time.Minute)
	list := r.sections[psisi.PIDTDT]
	last := list[len(list)-2]
	got, err := psisi.ParseTDT(last.Section)
	if want := r.mux.start.Add(r.mux.clock.Duration(last.first)).Truncate(time.Second); err != nil || !got.Equal(want) || len(list) < 24 {
		t.Errorf("TDT %d says %v, %v; want %v", len(list)/2, got, err, want)
	}
}

func TestNoAllocationPerPacket(t *testing.T) {
	var streams []string
	for i, settings := range []string{"", ", mpe_fec: off", ", time_slicing: off", ", time_slicing: off, mpe_fec: off"} {
		streams = append(streams, fmt.Sprintf("destinations: %q, rate: 600 kbit/s%s", group(i), settings))
	}
	m, _ := New(mustPlan(t, 8e6, streams...), sample.Epoch)
	var datagrams []Datagram
	for i := range streams {
		datagrams = append(datagrams, Datagram{Data: sample.Datagram(group(i), 1400, 1)})
	}
	packets := make([]ts.Packet, 100)
	const rounds = 1000
	allocations := testing.AllocsPerRun(1, func() {
		for range rounds {
			for _, d := range datagrams {
				m.Push(d)
			}
			m.Fill(packets)
		}
	})
	// The Reed-Solomon library allocates a little for each of the 28 frames.
	if allocations > 200 {
		t.Errorf("%v allocations for %d datagrams and %d packets", allocations, rounds*len(datagrams), rounds*len(packets))
	}
}
