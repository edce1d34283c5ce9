package mux

import (
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
)

// poolLimits are the limits of a pool as a whole.
type poolLimits struct {
	// capacity is the number of packets in a round, without the first packet of each burst.
	capacity int

	// slew is the most by which a burst comes sooner than a cycle after the one before it.
	slew time.Duration
}

func limitsOf(p *plan.Pool) poolLimits { return poolLimits{capacity: p.Packets, slew: p.Slew} }

// within returns the limits that keep to both l and other.
func (l poolLimits) within(other poolLimits) poolLimits {
	return poolLimits{capacity: min(l.capacity, other.capacity), slew: min(l.slew, other.slew)}
}

// offsetOf returns the time from the start of a round to a position in it.
func (l poolLimits) offsetOf(position int, cycle time.Duration) time.Duration {
	return cycle * time.Duration(position) / time.Duration(l.capacity)
}

// quota holds the limits of one member's bursts.
type quota struct {
	guarantee int // the size that a burst can always have
	maxSize   int
	payload   int // the most bytes of payload
}

func quotaOf(s *plan.Stream) quota {
	return quota{
		guarantee: s.Budget.BurstPackets - 1,
		maxSize:   s.Budget.MostPackets - 1,
		payload:   s.Budget.BurstPayload,
	}
}

// within returns the quota that keeps to both q and other.
func (q quota) within(other quota) quota {
	return quota{
		guarantee: min(q.guarantee, other.guarantee),
		maxSize:   min(q.maxSize, other.maxSize),
		payload:   min(q.payload, other.payload),
	}
}

// plannedQuota returns the quota that both the plan on air and the plan of a pending reload allow.
func (m *member) plannedQuota() quota {
	s := m.stream

	switch reload := s.mux.reload; {
	case s.retiresAt != never:
		return quota{}
	case s.reshaping.grows():
		return s.growingQuota()
	case s.reshaping.moves:
		return quotaOf(s.plan) // It has left by the time that the new plan is on air.
	case reload != nil:
		return quotaOf(s.plan).within(quotaOf(reload.plan.Stream(s.plan.PID)))
	default:
		return quotaOf(s.plan)
	}
}

// withinReload lowers some limits to what the plan of a pending reload allows the pool. It leaves
// them alone if there is no such plan, or if that plan does not have the pool.
func (p *pool) withinReload(limits poolLimits) poolLimits {
	if p.mux.reload == nil {
		return limits
	}

	next := p.mux.reload.plan.Pool(p.cycle)
	if next == nil {
		return limits
	}

	allowed := limitsOf(next)

	// The new plan has the room of a member that moves in another pool, which does not use it yet.
	for _, m := range p.members {
		if m.stream.reshaping.moves && !m.ended {
			allowed.capacity += m.quota.guarantee
		}
	}

	return limits.within(allowed)
}

// updateLimits takes the pool's limits and the members' quotas as near to the planned ones as the
// round being planned allows, and sets each member's latestEnd.
//
// A member's guaranteed position is the latest at which it can start, if it and all members after
// it are to get their guarantees. A burst can move forward by the slew in one round. So all
// guarantees hold as long as no member starts more than the slew behind its guaranteed position,
// and latestEnd keeps the burst before each member from pushing it further back than that.
//
// A reload moves the guaranteed positions, and the members may then be too far behind the new ones.
// While they are, the capacity does not shrink and no guarantee grows, and latestEnd draws the
// bursts towards the new positions round by round. Thus no guarantee in force ever fails.
func (p *pool) updateLimits() {
	target, quotas := p.targets()
	guaranteedOffsets := p.guaranteedOffsets(target, quotas)

	feasible := p.canReach(guaranteedOffsets, target, quotas)
	if feasible {
		p.limits = target
	} else {
		p.limits.capacity = max(p.limits.capacity, target.capacity)
	}

	const roundings = 2 // Each of the two calls of positionAt may be off by a packet.

	slew := p.positionAt(min(p.limits.slew, target.slew))
	nextGuaranteed := p.limits.capacity // the next member's guaranteed position under the quotas in force
	longestSpan := int64(0)

	for i, m := range slices.Backward(p.members) {
		if !feasible {
			quotas[i].guarantee = min(quotas[i].guarantee, m.quota.guarantee)
		}

		if m.quota.guarantee == 0 {
			m.admittedAt = p.mux.now
		}

		m.quota = quotas[i]
		m.latestEnd = min(nextGuaranteed, p.positionAt(guaranteedOffsets[i+1])) + slew - roundings

		nextGuaranteed -= m.quota.guarantee
		longestSpan = max(longestSpan, m.slicer.span())
	}

	if feasible && p.conformsFrom == never && p.noteRoom() {
		p.conformsFrom = p.mux.clock.PacketAt(p.roundStart+p.cycle) + longestSpan
	}
}

// targets returns the limits and the members' quotas that the plans allow in the round being
// planned. Nothing may grow in a round that begins before the opening of the last reload.
func (p *pool) targets() (poolLimits, []quota) {
	mayGrow := p.mux.clock.PacketAt(p.roundStart) >= p.mux.opening

	limits := p.withinReload(limitsOf(p.mux.plan.Pool(p.cycle)))
	if !mayGrow {
		limits = limits.within(p.limits)
	}

	quotas := make([]quota, len(p.members))

	for i, m := range p.members {
		quotas[i] = m.plannedQuota()
		if !mayGrow {
			quotas[i] = quotas[i].within(m.quota)
		}
	}

	return limits, quotas
}

// guaranteedOffsets returns the time of each member's guaranteed position under some limits and
// quotas. One more element at the end holds the end of the round.
func (p *pool) guaranteedOffsets(limits poolLimits, quotas []quota) []time.Duration {
	offsets := make([]time.Duration, len(quotas)+1)

	position := limits.capacity
	offsets[len(quotas)] = limits.offsetOf(position, p.cycle)

	for i, q := range slices.Backward(quotas) {
		position -= q.guarantee
		offsets[i] = limits.offsetOf(position, p.cycle)
	}

	return offsets
}

// canReach reports whether the slew lets each member that has a guarantee start by its offset in
// the round being planned.
func (p *pool) canReach(offsets []time.Duration, limits poolLimits, quotas []quota) bool {
	for i, m := range p.members {
		if quotas[i].guarantee != 0 && m.burst.offset-limits.slew > offsets[i] {
			return false
		}
	}

	return true
}

// prepareSwitchover is called as a reload begins. If bursts may be on their way that the new plan
// would not allow, the pool holds up the switchover until they have left.
func (p *pool) prepareSwitchover() {
	exceedsNewQuota := func(m *member) bool {
		stays := !m.ended && m.stream.retiresAt == never

		return stays && (m.stream.reshaping.grows() || m.quota.within(m.plannedQuota()) != m.quota)
	}

	if slices.ContainsFunc(p.members, exceedsNewQuota) || p.withinReload(p.limits) != p.limits {
		p.conformsFrom = never
	}
}

// earliestSwitchover returns the first packet at which the plan of a reload may take over, as far
// as the pool knows yet.
func (p *pool) earliestSwitchover() int64 {
	if p.conformsFrom == never {
		return max(p.nextPlanning, p.mux.now) + 1
	}

	return p.conformsFrom
}
