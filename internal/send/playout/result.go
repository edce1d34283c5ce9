package playout

import (
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/internal/send/carousel"
	"github.com/dvbh-playout/dvbh/internal/send/datacast"
	"github.com/dvbh-playout/dvbh/internal/send/remux"
	"github.com/dvbh-playout/dvbh/internal/serve/headend"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// Result is what a run has done so far.
type Result struct {
	// Plan is the one on air. Streams follows its order.
	Plan              *plan.Plan
	Live, Interrupted bool
	// Start is the first packet's date, and Date the next one's.
	Start, Date time.Time
	Elapsed     time.Duration
	mux.Stats
	Inputs    []InputStats
	Outputs   []OutputStats
	Carousels []CarouselStats
	Data      []datacast.Stats
	Repair    *carousel.RepairStats // nil if none is served
	Shared    *remux.Stats          // nil without a shared multiplex
	// StateErr is why the state is not saved. Only the last result has it.
	StateErr error

	// The rest is for a live run.
	HeadEnd    *headend.Site // nil without
	Pace       pace.Stats
	ClockSteps int64
	Reloads    Reloads
	// Removed holds the latest streams that reloads have taken off the air.
	Removed []RemovedStream
	Bursts  []mux.Burst
	counted time.Time
}

// OutputStats counts for one output.
type OutputStats struct {
	plan.Output
	output.Stats
}

// RemovedStream is the last counts of a stream.
type RemovedStream struct {
	Service   string
	ServiceID uint16
	PID       ts.PID
	mux.StreamStats
}

func (d *driver) result() Result {
	r := Result{
		Plan: d.plan, Live: d.live, Interrupted: d.interrupted, Start: d.began, Elapsed: d.elapsed(),
		HeadEnd: d.headEnd, Pace: d.pacer.Stats, ClockSteps: d.steps, Removed: slices.Clone(d.removed), counted: time.Now(),
	}
	if d.mux != nil {
		r.Plan, r.Stats, r.Elapsed = d.mux.Plan(), d.mux.Stats(), d.rate.Duration(d.mux.Now())
	}
	r.Date = d.date(r.Elapsed)
	for _, f := range d.feeds {
		r.Inputs = append(r.Inputs, f.counts())
	}
	for i, stats := range d.outputs.Stats() {
		r.Outputs = append(r.Outputs, OutputStats{d.plan.Outputs[i], stats})
	}
	for _, f := range d.carousels {
		r.Carousels = append(r.Carousels, f.counts())
	}
	for _, f := range d.data {
		r.Data = append(r.Data, f.Stats)
	}
	if d.relay != nil {
		r.Shared = new(d.relay.Stats())
	}
	if d.repair != nil {
		r.Repair = new(d.repair.Stats())
	}
	return r
}
