package mux

import (
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

// A stream's lead is the traffic that it has been given beyond its rate, expressed as the time that
// the rate needs for it.
const (
	// A stream is greedy while its lead is over greedyLead.
	greedyLead = 15 * time.Second

	// A stream floods while its lead is over floodLead, and when it is given more than floodRatio
	// times its rate in one cycle.
	floodLead  = 30 * time.Second
	floodRatio = 2.5

	// maxLead is the most that is held against a stream.
	maxLead = 45 * time.Second
)

// rateMeter compares what a stream is given with its rate. It is a leaky bucket that fills with the
// stream's traffic and drains at the stream's rate, so a stream that only swings about its rate
// stays near the bottom.
type rateMeter struct {
	offeredBefore int64 // the stream's offeredBytes at the last reading
	leadBytes     int64 // the level of the bucket

	greedy   bool
	flooding bool // A stream that floods is greedy too.
}

// read brings the meter up to date after one cycle, and returns the bytes that the stream was given
// in that cycle.
func (r *rateMeter) read(s *stream, cycle time.Duration) (inflow int64) {
	rate := s.plan.Rate
	perCycle := bytesIn(rate, cycle)

	inflow = s.offeredBytes - r.offeredBefore
	r.offeredBefore = s.offeredBytes
	r.leadBytes = min(max(r.leadBytes+inflow-perCycle, 0), bytesIn(rate, maxLead))

	surges := float64(inflow) > floodRatio*float64(perCycle)
	r.flooding = surges || r.leadBytes > bytesIn(rate, floodLead)
	r.greedy = r.flooding || r.leadBytes > bytesIn(rate, greedyLead)

	return inflow
}

// bytesIn returns the bytes that a rate carries in a time.
func bytesIn(rate ts.BitRate, length time.Duration) int64 {
	return int64(float64(rate) / 8 * length.Seconds())
}

// demand is what a member asks of the round being planned. Its numbers are sizes of a burst.
type demand struct {
	// owed holds what is queued already, up to the guarantee. The member is certain to get it.
	owed int

	// urgent holds the datagrams that cannot wait for another round.
	urgent int

	// expected holds what will probably be waiting when the burst is scheduled.
	expected int

	// extraParity is by how much all parity columns would make the expected burst larger.
	extraParity int

	// overGuarantee says that more is queued than the guarantee holds.
	overGuarantee bool
}

// estimateDemand works out the member's demand from its queue and from its traffic in the last
// cycle.
func (m *member) estimateDemand() {
	inflow := m.meter.read(m.stream, m.pool.cycle)

	// In a loop, all the traffic for the round being planned is queued by now.
	if m.pool.mux.isLooping() {
		inflow = 0
	}

	d := &m.demand
	d.extraParity = 0

	if m.isSupplied() {
		d.owed = m.quota.guarantee
		d.urgent = 0
		d.expected = 0

		return
	}

	// Even a member with nothing to send needs room for a filler.
	backlog := m.stream.backlog()
	queued := max(m.sizeOf(m.withoutGrant(backlog)), m.sizeOf(portion{}))

	d.owed = min(queued, m.quota.guarantee)
	d.overGuarantee = queued > m.quota.guarantee || backlog.payload-m.burst.grant.payload > m.quota.payload

	urgent := m.withoutGrant(m.urgentBacklog())
	d.urgent = min(m.sizeOf(urgent), m.quota.maxSize)

	expected := m.withoutGrant(m.expectedBacklog(inflow))
	d.expected = min(m.sizeOf(expected), m.quota.maxSize)

	if expected.datagrams > 0 {
		withAllParity := m.stream.plan.MostPackets(expected.payload, expected.datagrams) - 1
		d.extraParity = withAllParity - m.sizeOf(expected)
	}
}

// urgentBacklog returns the queued datagrams that would expire if they had to wait for the round
// after the one being planned.
func (m *member) urgentBacklog() portion {
	p := m.pool
	canWaitFrom := p.packetAt(p.cycle+m.burst.offset-p.maxWait()) + m.slicer.span()

	var urgent portion

	for d := range m.stream.queue.all {
		if d.arrival >= canWaitFrom {
			break
		}

		urgent = urgent.plus(payloadSize(m.stream.plan, d.data))
	}

	return urgent
}

// expectedBacklog returns what the queue will hold when the member's burst in the round on air
// begins. It assumes that inflow bytes go on arriving in each cycle, in datagrams like those queued.
func (m *member) expectedBacklog(inflow int64) portion {
	backlog := m.stream.backlog()
	coming := int(float64(inflow) * float64(m.burst.offset) / float64(m.pool.cycle))

	return portion{
		datagrams: backlog.datagrams + coming*backlog.datagrams/max(backlog.payload, 1),
		payload:   backlog.payload + coming,
	}
}

// withoutGrant returns what is left of a backlog after the burst that is already scheduled, cut
// down to the payload that one burst may hold.
func (m *member) withoutGrant(backlog portion) portion {
	rest := portion{
		datagrams: max(backlog.datagrams-m.burst.grant.datagrams, 0),
		payload:   max(backlog.payload-m.burst.grant.payload, 0),
	}

	limit := m.quota.payload
	if rest.payload > limit {
		return portion{datagrams: rest.datagrams*limit/rest.payload + 1, payload: limit}
	}

	return rest
}
