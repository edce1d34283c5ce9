package playout

import (
	"math"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/internal/serve/headend"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// bufferPackets is how much is written at once offline.
	bufferPackets = 100 * pace.Datagram
	// stopGrace is how long queues may drain after a stop, beyond the bursts already promised.
	stopGrace = 2 * time.Second
)

// driver owns the multiplexer, and the taking ends of feeds, rounds and outputs.
type driver struct {
	*Run
	plan      *plan.Plan // the latest, which may not yet be on air
	mux       *mux.Mux   // nil if the plan has only carousels that go straight out
	rate      ts.Clock
	feeds     []*feed
	captures  []*feed // those of feeds that are
	carousels []*rounds
	data      []*dataStream
	headEnd   *headend.Site
	outputs   *output.Set
	repair    *repairPort
	buffer    []ts.Packet
	relayed   [2]*plan.Plan // whose PIDs the relay keeps off

	stop                  <-chan struct{}
	interrupted, stopping bool
	interruptedAt         int64
	// reloading says that the carousels of a reload have yet to come. turned is closed when its plan is on air.
	reloading bool
	turned    chan struct{}
	liveState
}

func newDriver(r *Run, s *stage, stop <-chan struct{}) (d *driver, err error) {
	d = &driver{Run: r, rate: s.plan.Multiplex.Clock, stop: stop, buffer: make([]ts.Packet, 0, bufferPackets), carousels: s.carousels, repair: s.repair}
	if d.adopt(s); !s.plan.HasMultiplex() {
		return d, nil
	}
	if d.mux, err = mux.New(s.plan, r.date(0)); err != nil {
		return nil, err
	}
	if r.options.Duration > 0 {
		d.mux.EndAt(d.rate.Packets(r.options.Duration))
	}
	if d.pacer.Clock, d.mux.Supplier = d.rate, d; r.live {
		d.mux.Burst, d.mux.Removed = d.noteBurst, d.noteRemoval
	}
	return d, nil
}

// adopt takes a stage's inputs and outputs.
func (d *driver) adopt(s *stage) {
	d.adoptData(s)
	d.plan, d.feeds, d.outputs, d.headEnd = s.plan, s.feeds, s.outputs, s.headEnd
	d.captures = slices.DeleteFunc(slices.Clone(s.feeds), func(f *feed) bool { return f.capture == nil })
	for i, f := range s.feeds {
		f.follow(s.plan.Inputs[i])
	}
}

func (d *driver) drive() error {
	if d.mux == nil {
		d.idle()
		return nil
	}
	if d.live {
		d.sleeper = newSleeper()
		defer d.sleeper.close()
	}
	for !d.mux.Ended() && d.ctx.Err() == nil {
		until := d.mux.Now() + bufferPackets
		if d.live {
			until = min(until, d.await())
		}
		d.heedStop()
		d.passThrough(until)
		d.offerData()
		d.advance(until)
		if err := d.outputs.Write(d.buffer); err != nil {
			return err
		}
		d.headEnd.Write(d.buffer)
		d.buffer = d.buffer[:0]
		if onAir := d.rate.Duration(d.mux.Now()); !d.live {
			if d.made.Store(int64(onAir)); d.options.Progress != nil {
				d.options.Progress(onAir, d.share(onAir))
			}
		}
	}
	return nil
}

// advance builds packets up to until, and lets each datagram of a capture
// arrive before the first packet that starts after it.
func (d *driver) advance(until int64) {
	for d.mux.Now() < until && !d.mux.Ended() {
		next := min(until, d.pushRounds())
		if f, record := d.earliest(); record != nil {
			if next = min(next, d.rate.PacketAt(record.At)); next <= d.mux.Now() {
				d.push(f, record)
				f.index++
				continue
			}
		}
		free := d.buffer[len(d.buffer):][:next-d.mux.Now()]
		d.buffer = d.buffer[:len(d.buffer)+d.mux.Fill(free)]
	}
}

func (d *driver) push(f *feed, record *input.Record) {
	if record.Backup = f.backup; record.Data != nil && f.dataPID != 0 {
		d.pushData(f.dataPID, record)
	} else if record.Data != nil {
		d.mux.Push(record.Datagram)
	}
	f.count(record)
}

// giveUp is closed when the driver should not wait for a feed: live at once, and offline at a stop.
func (d *driver) giveUp() <-chan struct{} {
	if d.live {
		return closed
	}
	return d.stop
}

// pushRounds hands the carousels' rounds that are due to their streams, and returns the packet at which the next is.
func (d *driver) pushRounds() (next int64) {
	next = math.MaxInt64
	for _, f := range d.carousels {
		for c := f.sender.Plan; f.socket == nil && !c.Elastic() && !d.stopping && d.mux.Open(c.PID()) && f.head(d.giveUp()) != nil; d.pushRound(f) {
			if due := d.rate.PacketAt(f.next.at); due > d.mux.Now() {
				next = min(next, due)
				break
			}
		}
	}
	return next
}

func (d *driver) pushRound(f *rounds) {
	for _, datagram := range f.next.datagrams {
		d.mux.PushTo(f.sender.Plan.PID(), mux.Datagram{Data: datagram.Packet, Local: true})
	}
	f.take(0)
}

// earliest returns the next record of all captures. Offline it waits for each
// to have one; live, it takes what there is. It drains a multiplex that has nothing more to send.
func (d *driver) earliest() (first *feed, record *input.Record) {
	if d.stopping {
		return nil, nil
	}
	ended := len(d.captures) == len(d.feeds) && d.options.Duration == 0 && !d.reloading
	for _, f := range d.captures {
		if r := f.head(d.giveUp()); r != nil && (record == nil || r.At < record.At) {
			first, record = f, r
		}
		ended = ended && f.ended
	}
	if d.relay != nil {
		ended = ended && d.relay.Ended()
	}
	if ended && (len(d.feeds)+len(d.carousels)+len(d.data) > 0 || d.relay != nil) && !d.isHeld() {
		d.mux.Drain()
	}
	return first, record
}

func (d *driver) isHeld() bool {
	alone := d.live && len(d.feeds) == 0 && d.relay == nil
	return slices.ContainsFunc(d.carousels, func(f *rounds) bool { return f.holds(alone) }) ||
		slices.ContainsFunc(d.data, func(f *dataStream) bool { return f.Holds(alone) })
}

// heedStop first takes in what has already arrived. It lets a reload have its turn, since streams have made promises under it.
func (d *driver) heedStop() {
	select {
	case <-d.stop:
		d.options.Log.Info().Msg("stopping: each stream ends with its promised burst; interrupt again to quit at once")
		d.takeIn(input.MaxBacklog)
		d.stop, d.interrupted, d.interruptedAt = nil, true, d.mux.Now()
	default:
	}
	if d.interrupted && !d.stopping && !d.mux.Reloading() && !d.dataWaits() {
		d.stopping = true
		d.mux.Drain()
		var wait time.Duration
		for _, s := range d.plan.Streams {
			if s.Pool != nil || s.RandomAccess {
				wait = max(wait, s.Budget.Wait)
			}
		}
		d.mux.EndAt(d.mux.Now() + d.rate.Packets(stopGrace+wait))
	}
}

func (d *driver) share(onAir time.Duration) float64 {
	if d.options.Duration > 0 {
		return float64(onAir) / float64(d.options.Duration)
	}
	var read, total int64
	for _, f := range d.captures {
		r, t := f.capture.Progress()
		if t == 0 {
			return -1
		}
		read, total = read+r, total+t
	}
	if total == 0 {
		return -1
	}
	return float64(read) / float64(total)
}
