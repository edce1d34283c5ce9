package mux

import (
	"errors"
	"slices"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/config/route"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// announcement is the least time from new tables to a stream that starts under them.
const announcement = 100 * time.Millisecond

// succession is a reload under way.
type succession struct {
	plan *plan.Plan
	// At the packet turn its tables and routes take over. From opening on, its new streams may send.
	turn, opening int64
	// settling is the time from one to the other.
	settling int64
}

// Reload goes over to a plan that Succeeding has made from the one on air.
//
// Streams that it carries in the same way go on as they are. The others first keep what they have
// promised: a removed one ends, and a changed one promises the first burst of its new kind, or in a pool ends too. Only then do
// the new tables and routes take over, and Plan return the new plan.
func (m *Mux) Reload(p *plan.Plan) error {
	switch {
	case m.next != nil:
		return errors.New("another reload is under way")
	case m.draining:
		return errors.New("the multiplex is ending")
	case p.Multiplex.Clock != m.clock:
		return errors.New("the plan has another bit rate")
	}
	next, longest := &succession{plan: p, turn: m.now}, m.clock.PacketAt(announcement)
	var retiring []*stream
	for _, s := range m.streams {
		longest = max(longest, s.plan.Budget.Slot.Span) // a burst on air at the turn must not meet a new load
		if successor := p.Stream(s.plan.PID); successor == nil || !successor.CarriedLike(s.plan) {
			retiring, next.turn = append(retiring, s), max(next.turn, s.carrier.committed())
		}
	}
	m.next, next.opening, next.settling = next, max(next.turn+longest, m.opening), longest
	for _, s := range retiring {
		s.successor, s.retiresAt = p.Stream(s.plan.PID), next.turn
	}
	for _, s := range retiring {
		s.carrier.foresee(s.end())
	}
	for _, pool := range m.pools {
		pool.prepareTurn()
	}
	m.turnIfDue()
	return nil
}

// Plan returns the plan whose tables are on air.
func (m *Mux) Plan() *plan.Plan { return m.plan }

// Reloading reports whether a plan is still waiting for its turn.
func (m *Mux) Reloading() bool { return m.next != nil }

// Opening returns the first packet in which the streams that the last reload has added or changed may send.
func (m *Mux) Opening() int64 { return m.opening }

func (m *Mux) turnIfDue() {
	next := m.next
	if next == nil || m.now < next.turn {
		return
	}
	for _, pool := range m.pools {
		next.turn = max(next.turn, pool.earliestTurn())
	}
	if next.opening = max(next.opening, next.turn+next.settling); m.now >= next.turn {
		m.next, m.opening = nil, next.opening
		m.adopt(next.plan)
	}
}

// adopt puts a plan on air, with what is left of the one before.
func (m *Mux) adopt(p *plan.Plan) {
	old := m.byPID
	m.plan, m.wake, m.streams, m.byPID = p, m.now, nil, map[ts.PID]*stream{}
	for _, s := range old {
		if s.retiresAt != never {
			m.counters[s.plan.PID] = s.carrier.retire()
		}
	}
	m.adoptTables(p)
	m.adoptLanes(p)
	m.planAt, m.pools = m.now, slices.DeleteFunc(m.pools, func(q *pool) bool { return p.Pool(q.cycle) == nil })
	for _, planned := range p.Streams {
		s := old[planned.PID]
		switch {
		case s == nil:
			s = &stream{mux: m, heard: m.now}
			s.carry(planned)
		case s.retiresAt != never:
			s.carry(planned)
		default:
			s.plan = planned
		}
		delete(old, planned.PID)
		m.streams, m.byPID[planned.PID] = append(m.streams, s), s
	}
	m.routes = route.TableOf(p.Streams, func(s *plan.Stream) []ipmac.Flow { return s.Destinations })
	for _, s := range old {
		if s.stats.Drops.Removed, s.stats.Queued = s.stats.Queued, 0; m.Removed != nil {
			m.Removed(s.plan, s.snapshot())
		}
	}
}

// adoptTables keeps each PID's repeater, and so its place in its round.
func (m *Mux) adoptTables(p *plan.Plan) {
	old := m.repeaters
	m.repeaters, m.levels = map[ts.PID]*repeater{}, []*agenda[sender]{m.starts}
	for i := range p.Tables {
		table := &p.Tables[i]
		if i == 0 || table.Interval != p.Tables[i-1].Interval {
			m.levels = append(m.levels, new(agenda[sender]))
		}
		r := old[table.PID]
		if delete(old, table.PID); r == nil {
			r = newRepeater(m, table)
		} else {
			r.follow(table)
		}
		m.repeaters[table.PID] = r
		m.levels[len(m.levels)-1].add(r.due, r)
	}
	m.levels = append(m.levels, m.paced)
	for pid, r := range old {
		m.counters[pid] = r.packer.Counter
		r.settled.waitFor(m, false)
	}
}
