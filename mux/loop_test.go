package mux

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/config/loop"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/succession"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const plays = 3

// tuneInToLoop is like tuneIn, for the loop of a plan that is at least as long as asked.
func tuneInToLoop(t failer, p *plan.Plan, asked time.Duration) (*terminal, error) {
	layoutOf := func(p *plan.Plan) loop.Layout {
		return loop.Layout{Multiplex: &p.Multiplex, Streams: p.Streams, Tables: p.Tables}
	}

	var fitted *plan.Plan

	_, err := loop.Fit(layoutOf(p), asked, nil, func(candidate *model.Loop) (_ loop.Layout, err error) {
		fitted, err = succession.WithLoop(p, candidate).Resuming(p.Versions)
		if err != nil {
			return loop.Layout{}, err
		}

		return layoutOf(fitted), nil
	})
	if err != nil {
		return nil, err
	}

	r := tuneInAt(t, fitted, loop.PlaceJoin(layoutOf(fitted), time.Unix(1_800_000_000, 0)))

	// The terminal holds the tables to the intervals that were planned.
	r.plan = new(*fitted)
	r.plan.Tables = p.Tables

	return r, nil
}

// playLoop writes the file of a loop as the driver does, and hears it three times in a row.
func (r *terminal) playLoop(traffic []sample.Arrival) {
	m := r.mux
	file := make([]ts.Packet, m.loop.end)
	lead := loop.InputLead(r.plan.Streams)

	for _, a := range traffic {
		m.Fill(file[m.Now():max(m.clock.PacketAt(a.At-lead), m.Now())])
		m.Push(Datagram{Data: a.Data, InputTime: a.At})
	}

	m.Fill(file[m.Now():])
	r.require(m.Ended(), "the multiplex does not end")
	r.require(m.Seam() == nil, "%v", m.Seam())

	var nulls int64

	for number := range plays * m.loop.end {
		packet := &file[number%m.loop.end]
		r.receive(packet, number)

		if packet.PID() == ts.NullPID {
			nulls++
		}
	}

	r.require(nulls == plays*m.Stats().NullPackets, "%d null packets are on air: %+v", nulls, m.Stats())
}

// checkLoop holds three plays to every promise, and each stream's counts to what is on air.
func (r *terminal) checkLoop(offered [][]sample.Arrival) {
	r.checkTables()

	for i, stats := range r.mux.Stats().Streams {
		s := r.plan.Streams[i]
		datagrams, fillers := r.received(s)

		r.require(stats.In == int64(len(offered[i])), "PID %v was offered %d: %+v", s.PID, len(offered[i]), stats)
		r.require(stats.In == stats.Sent+stats.Queued+stats.Drops.Total(), "PID %v does not add up: %+v", s.PID, stats)
		r.require(plays*stats.Sent == int64(len(datagrams)), "PID %v has %d on air: %+v", s.PID, len(datagrams), stats)
		r.require(plays*stats.Fillers == fillers, "PID %v has %d fillers on air: %+v", s.PID, fillers, stats)
		r.require(isSubsequence(datagrams[:stats.Sent], offered[i]), "PID %v changes or reorders datagrams", s.PID)
	}
}

func TestEveryPromiseHoldsInALoop(t *testing.T) {
	t.Parallel()
	sample.Property(t, everyPromiseHoldsInALoop)
}

func everyPromiseHoldsInALoop(t *rapid.T) {
	scheduler := pick(t, "scheduler", "fixed", "statistical")
	p := drawPlan(t, scheduler, "1000", "500 1000 2000", "300 700", "400 600", "210 230 290")
	asked := time.Duration(rapid.IntRange(500, 2500).Draw(t, "ms")) * time.Millisecond

	r, err := tuneInToLoop(t, p, asked)
	if err != nil {
		t.Skip(err)
	}

	length := r.mux.loop.plan.Length
	if length > 7*time.Second {
		t.Skip("the loop is too long for a quick test")
	}

	r.require(length >= asked, "the loop lasts %v, and %v were asked for", length, asked)

	offered := make([][]sample.Arrival, len(p.Streams))
	for i, s := range r.plan.Streams {
		offered[i], _ = drawTraffic(t, s, i, length)
	}

	r.playLoop(merged(offered...))
	r.checkLoop(offered)
}

func TestALoopBeginsAsFullAsItGoesOn(t *testing.T) {
	const sfn = "constellation: QPSK, code_rate: 1/2, guard_interval: 1/4, frequency: 602 MHz, sfn: on"

	kinds := []string{
		"time_slicing: {cycle: 2 s}",
		"time_slicing: {cycle: 1 s}, mpe_fec: off",
		"time_slicing: off",
		"time_slicing: off, mpe_fec: off",
	}

	for _, multiplex := range []string{
		"bitrate: 3 Mbit/s",
		"bitrate: 3 Mbit/s, phase: 1950 ms",
		"bitrate: 3 Mbit/s, scheduler: statistical",
		sfn,
		sfn + ", scheduler: statistical",
	} {
		t.Run(multiplex, func(t *testing.T) {
			text := "multiplex: {" + multiplex + "}\nservices:\n"
			for i, kind := range kinds {
				text += fmt.Sprintf("- streams: [{destinations: %q, rate: 200 kbit/s, %s}]\n", group(i), kind)
			}

			p, err := plan.Parse([]byte(text), "test.yaml")
			if err != nil {
				t.Fatal(err)
			}

			r, err := tuneInToLoop(t, p, 5*time.Second)
			if err != nil {
				t.Fatal(err)
			}

			var offered [][]sample.Arrival
			for i := range kinds {
				offered = append(offered, sample.Steady(group(i), 200_000, 1000, r.mux.loop.plan.Length))
			}

			r.playLoop(merged(offered...))
			r.checkLoop(offered)

			for i, stats := range r.mux.Stats().Streams {
				r.require(stats.Sent == stats.In && stats.Fillers == 0, "%s: %+v", kinds[i], stats)
				r.checkEvenLoad(r.plan.Streams[i])
			}
		})
	}
}

// checkEvenLoad checks that the frames of a stream with steady traffic differ by a datagram at most.
func (r *terminal) checkEvenLoad(s *plan.Stream) {
	if !s.Framed() {
		return
	}

	var loads []int

	for _, frame := range r.frames(s) {
		isParity := func(h heardSection) bool { return h.data.TableID() == tableMPEFEC }
		loads = append(loads, len(slices.DeleteFunc(slices.Clone(frame.sections), isParity)))
	}

	r.require(slices.Max(loads)-slices.Min(loads) <= 1, "the frames of PID %v have %v datagrams", s.PID, loads)
}

func TestALoopThatIsStoppedEndsAsAnyRunAndHasASeam(t *testing.T) {
	r, err := tuneInToLoop(t, fixedPlan(t, 2e6, "destinations: 239.1.1.0, rate: 200 kbit/s"), 20*time.Second)
	if err != nil {
		t.Fatal(err)
	}

	for _, a := range sample.Steady(group(0), 200_000, 1000, 4*time.Second) {
		r.mux.Push(Datagram{Data: a.Data, InputTime: a.At})
	}

	r.listen(time.Second)

	stats := r.finish().Streams[0]
	r.require(stats.In == 100 && stats.Sent == 100, "the counts are %+v", stats)
	r.require(r.mux.Seam() != nil, "a loop that was stopped has no seam")
}
