package remux

import (
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// A packet is dropped if it has waited for maxWait, or finds maxQueue packets before it.
	maxWait  = 500 * time.Millisecond
	maxQueue = 1 << 17
	// While the host is silent its PMTs are repeated at this interval, since the PAT still lists them.
	pmtInterval = 200 * time.Millisecond
)

// Stats counts the packets of a shared multiplex, null packets aside.
type Stats struct {
	Name string
	// In = Passed + Replaced + Queued + Overrun + Clashing.
	In, Passed, Queued int64
	// Replaced are those of tables that dvbh merges or makes anew.
	Replaced int64
	// Overrun found no room in the host's share, and Clashing were on a PID of the plan's.
	Overrun, Clashing int64
	// Lost counts the datagrams that the kernel dropped.
	Lost int64
	// Silent is the time since the last packet.
	Silent time.Duration
	// Err is why a file ended early.
	Err error
}

// Relay is the mux.Source of a shared multiplex. One goroutine may use it.
type Relay struct {
	source *source
	clock  ts.Clock
	live   bool
	tables *tables
	ours   [ts.NullPID]bool
	clocks map[ts.PID]*programmeClock

	surveyed        [][]timed
	batch           []timed
	ended           bool
	queue           []waiting
	heard, repeated int64
	counters        [ts.NullPID]uint8 // the next of each PID
	repeats         int               // in the queue
	stats           Stats
}

type waiting struct {
	ts.Packet
	due      int64
	repeated bool
}

// Open reads as much of a plan's shared multiplex as shows its tables, and returns the plan with those.
func Open(p *plan.Plan, log zerolog.Logger) (r *Relay, sharing *plan.Plan, err error) {
	warn := func(message string) { log.Warn().Str("shared", p.Shared.Input).Msg(message) }
	r = &Relay{clock: p.Multiplex.Clock, live: p.Shared.Live, tables: newTables(), clocks: map[ts.PID]*programmeClock{}}
	if r.source, err = openSource(p, warn); err != nil {
		return nil, nil, fmt.Errorf("shared.input: %w", err)
	}
	host := r.survey()
	switch r.stats.Name = r.source.Name; {
	case host.PAT != nil:
	case r.live:
		warn("no PAT has come from the shared multiplex; its tables are merged when it does")
	case r.ended && r.source.err != nil:
		err = fmt.Errorf("shared.input: %w", r.source.err)
	case len(host.PIDs) == 0:
		err = fmt.Errorf("shared.input: %s has only null packets", r.source.Name)
	}
	if r.ended = false; err == nil {
		sharing, err = p.Sharing(host)
	}
	if err != nil {
		r.Close()
		return nil, nil, err
	}
	for _, warning := range sharing.Warnings {
		if !slices.Contains(p.Warnings, warning) {
			log.Warn().Msg(warning.Error())
		}
	}
	r.Follow(sharing)
	return r, sharing, nil
}

// Survey returns the plan with the tables of its shared multiplex, if that is a regular file, and reports whether it is.
func Survey(p *plan.Plan, log zerolog.Logger) (sharing *plan.Plan, surveyed bool, err error) {
	if p.Shared == nil || p.Shared.Live {
		return p, false, nil
	}
	if info, err := os.Stat(p.Shared.Input); err != nil || !info.Mode().IsRegular() {
		return p, false, nil
	}
	r, sharing, err := Open(p, log)
	if err == nil {
		r.Close()
	}
	return sharing, true, err
}

func (r *Relay) survey() plan.Host {
	var patience <-chan time.Time
	if r.live {
		patience = time.After(liveSurvey)
	}
	for packets, done := 0, false; !done; {
		select {
		case <-patience:
			done = true
		case batch, ok := <-r.source.batches:
			for i := range batch {
				r.tables.take(&batch[i].Packet)
			}
			if r.ended = !ok; !r.live && len(batch) > 0 {
				r.surveyed, packets = append(r.surveyed, batch), packets+len(batch)
				done = batch[0].at > fileSurvey || packets > maxQueue
			}
			if r.tables.changed {
				_, complete := r.tables.host()
				done, r.tables.changed = done || complete, false
			}
			done = done || r.ended
		}
	}
	host, _ := r.tables.host()
	return host
}

// Follow keeps the host's packets off the PIDs of some plans.
func (r *Relay) Follow(plans ...*plan.Plan) {
	clear(r.ours[:])
	for _, p := range plans {
		for _, pid := range p.PIDs() {
			r.ours[pid] = true
		}
	}
}

// Host returns the signalling if it has changed since the last call.
func (r *Relay) Host() (host plan.Host, changed bool) {
	if changed, r.tables.changed = r.tables.changed, false; changed {
		host, _ = r.tables.host()
	}
	return host, changed
}

// Take queues the packets that are due from now to before until. If none is ready, it waits until giveUp is closed, unless that is nil.
func (r *Relay) Take(now, until int64, giveUp <-chan struct{}) {
	for r.refill(giveUp) {
		due := max(now, r.clock.PacketAt(r.batch[0].at))
		if due >= until && !r.live {
			break
		}
		r.admit(&r.batch[0].Packet, due)
		r.batch, r.heard = r.batch[1:], now
	}
	if r.stats.Silent = r.clock.Duration(now - r.heard); len(r.queue) == 0 && r.clock.Duration(now-max(r.heard, r.repeated)) > pmtInterval {
		r.repeatPMTs(now)
	}
}

func (r *Relay) repeatPMTs(now int64) {
	r.repeated = now
	for pid, section := range r.tables.pmts {
		packer := ts.Packer{PID: pid, Counter: r.counters[pid]}
		for _, p := range packer.Append(nil, section) {
			r.queue, r.repeats = append(r.queue, waiting{p, now, true}), r.repeats+1
		}
		r.counters[pid] = packer.Counter
	}
}

func (r *Relay) refill(giveUp <-chan struct{}) bool {
	for len(r.batch) == 0 && !r.ended {
		if len(r.surveyed) > 0 {
			r.batch, r.surveyed[0], r.surveyed = r.surveyed[0], nil, r.surveyed[1:]
			continue
		}
		var ok bool
		select {
		case r.batch, ok = <-r.source.batches:
		default:
			if giveUp == nil {
				return false
			}
			select {
			case r.batch, ok = <-r.source.batches:
			case <-giveUp:
				return false
			}
		}
		if r.ended = !ok; r.ended {
			r.stats.Err = r.source.err
		}
	}
	return len(r.batch) > 0
}

func (r *Relay) admit(p *ts.Packet, due int64) {
	r.stats.In++
	r.tables.take(p)
	switch pid := p.PID(); {
	case pid == psisi.PIDPAT || pid == psisi.PIDCAT || pid == psisi.PIDNIT || pid == psisi.PIDSDT || pid == psisi.PIDTDT || pid == mip.PID:
		r.stats.Replaced++
	case len(r.queue) == maxQueue:
		r.stats.Overrun++
	default:
		r.queue, r.counters[pid] = append(r.queue, waiting{*p, due, false}), (p.Counter()+1)%16
	}
}

// Ready implements mux.Source.
func (r *Relay) Ready(int64) (packet int64, ok bool) {
	if len(r.queue) == 0 {
		return 0, false
	}
	return r.queue[0].due, true
}

// Pack implements mux.Source.
func (r *Relay) Pack(packet *ts.Packet, now int64) bool {
	for oldest := now - r.clock.Packets(maxWait); len(r.queue) > 0 && r.queue[0].due <= now; {
		next := &r.queue[0]
		switch r.queue = r.queue[1:]; {
		case next.repeated:
			if r.repeats--; !r.ours[next.PID()] {
				*packet = next.Packet
				return true
			}
		case r.ours[next.PID()]:
			r.stats.Clashing++
		case next.due < oldest:
			r.stats.Overrun++
		default:
			*packet, r.stats.Passed = next.Packet, r.stats.Passed+1
			r.restamp(packet, now)
			return true
		}
	}
	return false
}

func (r *Relay) restamp(p *ts.Packet, now int64) {
	if pcr, ok := terminal.PCR(p); ok && !p.Damaged() {
		if r.clocks[p.PID()] == nil {
			r.clocks[p.PID()] = new(programmeClock)
		}
		r.clocks[p.PID()].restamp(p, pcr, r.clock.Duration(now))
	}
}

// Ended reports whether a file has all left.
func (r *Relay) Ended() bool { return r.ended && len(r.queue) == r.repeats }

// File describes the file that it reads, or is nil.
func (r *Relay) File() os.FileInfo {
	if r.source.File == nil {
		return nil
	}
	return r.source.File.Info
}

// Stats returns the counts so far.
func (r *Relay) Stats() Stats {
	stats := r.stats
	stats.Queued, stats.Lost = int64(len(r.queue)-r.repeats), r.source.Lost()
	return stats
}

// Close returns when its goroutine has ended.
func (r *Relay) Close() { r.source.close() }
