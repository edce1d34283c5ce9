package playout

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/send/carousel"
	"github.com/dvbh-playout/dvbh/plan"
)

// liveLead is how long before its time a round is made, so that coding a large block costs no burst.
const liveLead = time.Second

// CarouselStats counts what one carousel has put out.
type CarouselStats struct {
	Plan *plan.Carousel
	carousel.Stats
	Datagrams, Bytes int64
	// Failed counts the datagrams that a socket refused.
	Failed int64
	// wanted says that it has not yet done all that a run should wait for.
	wanted bool
}

// round is what a carousel sends at one time.
type round struct {
	at        time.Duration
	datagrams []flute.Datagram // for a stream, with their IP and UDP headers
	memory    []byte
	stats     carousel.Stats
	wanted    bool
}

// rounds carries a carousel's rounds from the goroutine that makes them to the one that sends them, and back.
type rounds struct {
	*Run
	sender     *carousel.Sender
	socket     *output.Socket // nil unless it goes straight out
	full, free chan *round
	// invitations has at most one, and only for an elastic carousel.
	invitations chan invitation
	// Its goroutines end with ctx.
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	// The maker's.
	id       uint16
	closedAt time.Duration

	// The taker's.
	next    *round
	invited bool

	mutex sync.Mutex
	stats CarouselStats
}

func newRounds(r *Run, s *carousel.Sender) *rounds {
	n := 2
	if r.live {
		n += int(liveLead / s.Plan.Allowance().Length)
	}
	f := &rounds{Run: r, sender: s, full: make(chan *round, n), free: make(chan *round, n), invitations: make(chan invitation, 1), closedAt: -1, stats: CarouselStats{Plan: s.Plan, wanted: true}}
	for range n {
		f.free <- new(round)
	}
	return f
}

func (f *rounds) spawn(task func()) {
	f.running.Add(1)
	f.group.Go(func() error {
		defer f.running.Done()
		task()
		return nil
	})
}

// make makes the rounds from a time on.
func (f *rounds) make(from time.Duration) {
	c := f.sender.Plan
	f.sender.Resume(f.state.Ledger(c.ID()))
	if c.Elastic() {
		f.makeInvited()
		return
	}
	at, length := c.FirstRound(f.began), c.Allowance().Length
	for at += (max(from-at, 0) + length - 1) / length * length; ; at += length {
		next, gaveUp := receive(f.free, f.ctx.Done())
		if gaveUp || f.ctx.Err() != nil {
			return
		}
		if f.live {
			// After a stall, rounds that have missed their burst would only crowd the next.
			if at += max(f.elapsed()-at, 0) / length * length; !f.sleepUntil(f.ctx, at-liveLead) {
				return
			}
		}
		f.fill(next, at)
	}
}

// fill makes a round, and hands it on.
func (f *rounds) fill(r *round, at time.Duration) {
	c := f.sender.Plan
	datagrams, stats := f.sender.Round(f.date(at))
	*r = round{at: at, datagrams: r.datagrams[:0], memory: r.memory[:0], stats: stats, wanted: f.isWanted(at, stats)}
	for _, d := range datagrams {
		start, to := len(r.memory), c.Channels[d.Channel]
		if c.Stream == nil {
			r.memory = append(r.memory, d.Packet...)
		} else {
			udp := inet.UDP{Source: netip.AddrPortFrom(c.Source, to.Port()), Destination: to, ID: f.id, TTL: 64}
			r.memory, f.id = udp.Append(r.memory, d.Packet), f.id+1
		}
		r.datagrams = append(r.datagrams, flute.Datagram{Channel: d.Channel, Packet: r.memory[start:]})
	}
	if ledger, changed := f.sender.Ledger(); changed {
		_ = f.state.SetLedger(c.ID(), ledger) // the files go on; the store says later that it has failed
	}
	f.full <- r // never blocks: it has room for all
}

// isWanted reports whether the carousel has yet to make its passes, or one if it has no end, or to have its files repaired.
func (f *rounds) isWanted(at time.Duration, stats carousel.Stats) bool {
	session := &f.sender.Plan.Session
	if stats.Closed && f.closedAt < 0 {
		f.closedAt = at
	}
	switch next := f.sender.NextChange(); {
	case stats.Closed:
		return f.live && at-f.closedAt < session.RepairWindow
	case stats.Files == 0:
		return !next.IsZero() && next.Sub(f.date(at)) <= f.options.MaxGap || !f.sender.Loaded()
	}
	return session.Passes > 0 || stats.Passes == 0
}

// head returns the next round. It returns nil if there is none yet and giveUp is closed.
func (f *rounds) head(giveUp <-chan struct{}) *round {
	if f.next == nil {
		f.next, _ = receive(f.full, giveUp)
	}
	return f.next
}

// take counts the round at the head, of which so many datagrams have failed, and moves on.
func (f *rounds) take(failed int64) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	s := &f.stats
	s.Stats, s.wanted, s.Failed = f.next.stats, f.next.wanted, s.Failed+failed
	for _, d := range f.next.datagrams {
		s.Datagrams, s.Bytes = s.Datagrams+1, s.Bytes+int64(len(d.Packet))
	}
	f.free <- f.next
	f.next = nil
}

func (f *rounds) counts() CarouselStats {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	return f.stats
}

// holds reports whether the run should go on for the carousel's sake. If it has nothing else to do, it does until the carousel closes.
func (f *rounds) holds(alone bool) bool {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	return f.stats.wanted || alone && !f.stats.Closed
}

// sendStraight spreads each round evenly over its time.
func (f *rounds) sendStraight() {
	c := f.sender.Plan
	allowance := c.Allowance()
	for f.head(f.ctx.Done()) != nil && f.ctx.Err() == nil {
		r, spent, failed := f.next, 0, int64(0)
		for i, d := range r.datagrams {
			due := r.at + time.Duration(float64(allowance.Length)*float64(spent)/float64(allowance.Bytes))
			if spent += len(d.Packet) + allowance.Overhead; !f.sleepUntil(f.ctx, due) {
				r.datagrams = r.datagrams[:i]
				break
			}
			if f.socket.Send(d.Packet, c.Channels[d.Channel]) != nil {
				failed++
			}
		}
		f.take(failed)
	}
}
