package playout

import (
	"context"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/internal/send/datacast"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// dataStream is a sender, and the goroutine that reads for it.
type dataStream struct {
	*datacast.Sender
	// like is the plan that it was opened with, which the driver does not touch.
	like *plan.DataStream
	stop context.CancelFunc
	done chan struct{}
}

func (r *Run) openData(s, old *stage) error {
	patience := closed
	if !r.live {
		patience = r.stopped
	}
	for _, planned := range s.plan.Data {
		if i := slices.IndexFunc(old.data, func(f *dataStream) bool { return f.like.SentLike(planned) }); i >= 0 {
			s.data = append(s.data, old.data[i])
			continue
		}
		sender, err := datacast.Open(s.plan, planned, r.options.Log, patience)
		if err != nil {
			return err
		}
		s.data = append(s.data, &dataStream{Sender: sender, like: planned})
	}
	return nil
}

// startData ends the readers that only old has before it starts the new ones, which go on from their versions.
func (r *Run) startData(s, old *stage) {
	for _, f := range without(old.data, s.data) {
		f.stop()
		<-f.done
	}
	for _, f := range without(s.data, old.data) {
		var ctx context.Context
		ctx, f.stop = context.WithCancel(r.ctx)
		f.done = make(chan struct{})
		r.group.Go(func() error {
			defer close(f.done)
			f.Read(ctx, r.live, r.state)
			return nil
		})
	}
}

func (d *driver) dataOn(pid ts.PID) *dataStream {
	if i := slices.IndexFunc(d.data, func(f *dataStream) bool { return f.Plan.PID == pid }); i >= 0 {
		return d.data[i]
	}
	return nil
}

func (d *driver) adoptData(s *stage) {
	for i, f := range s.data {
		if old := d.dataOn(f.Plan.PID); old != nil && old != f {
			f.Succeed(old.Sender)
			d.mux.Attach(f.Plan.PID, f.Sender)
		}
		f.Follow(s.plan.Data[i])
	}
	for _, gone := range without(d.data, s.data) {
		if gone.Waiting() && !slices.ContainsFunc(s.data, func(f *dataStream) bool { return f.Plan.PID == gone.Plan.PID && f.Plan.Path == "" }) {
			d.options.Log.Warn().Stringer("pid", gone.Plan.PID).Int64("bytes", gone.Queued).Msg("dropped, as a reload removed the stream")
		}
	}
	d.data = s.data
}

// offerData tells the lanes that their senders may have something new.
func (d *driver) offerData() {
	for _, f := range d.data {
		d.mux.Attach(f.Plan.PID, f.Sender)
	}
}

func (d *driver) pushData(pid ts.PID, record *input.Record) {
	_, _, payload := inet.Payload(record.Data)
	d.dataOn(pid).Push(payload, d.mux.Now())
}

// dataWaits reports whether a stop should wait for queued datagrams.
func (d *driver) dataWaits() bool {
	return d.mux.Now() < d.interruptedAt+d.rate.Packets(stopGrace) && slices.ContainsFunc(d.data, (*dataStream).Waiting)
}
