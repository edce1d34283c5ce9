// Package mux is the core of the encapsulator: a plan and datagrams go in,
// and the packets of a constant-rate transport stream come out.
//
// The count of packets is its only clock. It never reads the time, sleeps or
// starts a goroutine, so the same calls give the same bytes, live or offline.
// To let a datagram arrive at a time, Fill up to that time's packet and Push it.
package mux

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/route"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const never = math.MaxInt64

// sender builds a packet when one of its own is due, and returns when the next is.
type sender interface {
	send(packet *ts.Packet, now int64) (next int64)
}

// Mux multiplexes one plan. It is not safe for concurrent use.
type Mux struct {
	// Burst, if set, is told of each burst or frame that has left.
	Burst func(Burst)
	// Removed, if set, gets the last counts of each stream that a reload takes off the air.
	Removed func(*plan.Stream, StreamStats)
	// Supplier, if set, feeds the elastic streams.
	Supplier Supplier

	plan  *plan.Plan
	clock ts.Clock
	// start is the date of packet 0, and anchor what that was at first.
	start, anchor time.Time
	streams       []*stream
	byPID         map[ts.PID]*stream
	routes        *route.Table

	// Who sends a packet, first to last: the levels in their order, whose
	// senders wait for their due packet; bursts on air, by deadline or pool; a null
	// packet. plan's budget rests on this order.
	levels []*agenda[sender]
	starts *agenda[sender] // the first level
	paced  *agenda[sender] // the last level
	bursts agenda[*slicer]
	wake   int64 // no sender of any level is due before it

	lanes  map[ts.PID]*lane
	pools  []*pool
	planAt int64 // no pool plans a round before it

	repeaters  map[ts.PID]*repeater
	megaFrames *megaFramer // nil outside an SFN
	// counters holds the next continuity counters of lanes, and of PIDs that have gone off the air.
	counters map[ts.PID]uint8
	// frames counts those of each PID with MPE-FEC alone, through reloads.
	frames  map[ts.PID]uint16
	next    *succession // nil unless a reload is under way
	opening int64

	now, end  int64
	draining  bool
	unsettled int // senders that a draining multiplex waits for

	fragmenter inet.Fragmenter
	nulls      int64
	unclaimed  int64
}

// New returns the multiplex of a plan whose first packet leaves at start.
func New(p *plan.Plan, start time.Time) (*Mux, error) {
	if !p.HasMultiplex() {
		return nil, errors.New("the plan has no multiplex")
	}
	m := &Mux{clock: p.Multiplex.Clock, start: start, anchor: start, starts: new(agenda[sender]), paced: new(agenda[sender]), end: never, counters: map[ts.PID]uint8{}, frames: map[ts.PID]uint16{}}
	if p.Multiplex.SFN {
		m.megaFrames = &megaFramer{m, mip.MegaFrame(p.Multiplex.Modulation), time.Duration(start.Nanosecond())}
		m.starts.add(0, m.megaFrames)
	}
	m.adopt(p)
	m.planRounds()
	return m, nil
}

func (m *Mux) packer(pid ts.PID) ts.Packer { return ts.Packer{PID: pid, Counter: m.counters[pid]} }

// SetStart changes the time of day that the first packet had, after a step of the wall clock. Only the TDT and the TOT show it.
func (m *Mux) SetStart(start time.Time) { m.start = start }

// Now returns the number of the next packet.
func (m *Mux) Now() int64 { return m.now }

// Datagram is an IP datagram on its way in.
type Datagram struct {
	// Data starts with the IP header. Link padding may follow the datagram.
	Data []byte
	// Local says that the headers were built on this host, which as their
	// sender may also fragment IPv6.
	Local bool
	// Backup is the name of its input if that is a backup, and otherwise empty.
	Backup string
}

// Push copies a datagram that arrives before the next packet into the queue
// of its stream, or counts why not.
func (m *Mux) Push(d Datagram) {
	header, ok := inet.ParseHeader(d.Data)
	var rules []route.Rule
	if ok {
		rules = m.routes.Lookup(header.Source, header.Destination)
	}
	claimed := false
	for _, rule := range rules {
		if s := m.streams[rule.Stream]; !slices.Contains(s.plan.Generated, rule.Flow) && s.take(d, header.Length) {
			claimed = true
		}
	}
	if !claimed {
		m.unclaimed++
	}
}

// PushTo is Push for a datagram that is meant for the stream on a PID, whatever its address.
func (m *Mux) PushTo(pid ts.PID, d Datagram) {
	header, _ := inet.ParseHeader(d.Data) // without a header it counts as malformed
	if s := m.byPID[pid]; s != nil {
		s.admit(d, header.Length)
	} else {
		m.unclaimed++
	}
}

// Open reports whether the stream on a PID will still send what it is given now.
func (m *Mux) Open(pid ts.PID) bool {
	s := m.byPID[pid]
	return s != nil && (s.carrier.open() || s.successor != nil)
}

// Fill builds the next packets and returns their number, which is less than
// len(packets) only when the multiplex has ended.
func (m *Mux) Fill(packets []ts.Packet) int {
	first := m.now
	for m.now-first < int64(len(packets)) && !m.Ended() {
		rest := packets[m.now-first:]
		if m.turnIfDue(); m.next != nil {
			rest = rest[:min(int64(len(rest)), m.next.turn-m.now)]
		}
		if m.now >= m.planAt {
			m.planRounds()
		}
		if m.now >= m.wake && m.sendDue(&rest[0]) {
			m.now++
			continue
		}
		rest = rest[:min(int64(len(rest)), m.wake-m.now, m.planAt-m.now, m.end-m.now)]
		if m.bursts.empty() {
			for i := range rest {
				rest[i].SetNull()
			}
			m.now += int64(len(rest))
			m.nulls += int64(len(rest))
			continue
		}
		burst := m.bursts.first()
		for i := 0; i < len(rest) && burst.onAir(); i++ {
			burst.pack(&rest[i], m.now)
			m.now++
		}
		if !burst.onAir() {
			m.bursts.removeFirst()
		}
	}
	return int(m.now - first)
}

// sendDue lets the first sender that is due build packet. If none is, it sets wake.
func (m *Mux) sendDue(packet *ts.Packet) bool {
	wake := int64(never)
	for _, level := range m.levels {
		if level.empty() {
			continue
		}
		if due := level.firstKey(); due > m.now {
			wake = min(wake, due)
			continue
		}
		if next := level.first().send(packet, m.now); next == never {
			level.removeFirst()
		} else {
			level.postponeFirst(next)
		}
		return true
	}
	m.wake = wake
	return false
}

// Ended reports whether the last packet has been built.
func (m *Mux) Ended() bool { return m.now >= m.end || m.draining && m.unsettled == 0 && m.next == nil }

// Drain says that no more datagrams will come. Each stream ends with the burst
// that empties its queue, and the multiplex with the last of those, once every
// table has been sent.
func (m *Mux) Drain() { m.draining = true }

// EndAt makes the multiplex end before the packet of that number, or as soon
// after it as the bursts already promised allow. Each stream ends with the last
// burst that fits, and what that cannot take stays queued. An end never moves later.
func (m *Mux) EndAt(packet int64) {
	m.end = min(m.end, max(packet, m.committed()))
	for _, s := range m.streams {
		s.carrier.foresee(s.end())
	}
}

// committed returns the packet before which all that has been promised or begun has left.
func (m *Mux) committed() int64 {
	end := m.now
	for _, s := range m.streams {
		if end = max(end, s.carrier.committed()); s.handover != 0 {
			end = max(end, s.handover+s.successor.Budget.Slot.Span)
		}
	}
	return end
}
