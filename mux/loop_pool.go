package mux

// A burst in a pool may come only the slew sooner than a cycle after the one before, and that must hold
// across the join too. So a member's position in the last round may lie only that far behind its position
// in the first, in the round before twice as far, and so on.
//
// That bound never costs a member its guarantee, because the first round sets each member's guarantee aside,
// used or not. A member that starts within its own bound and takes no more than its guarantee thus leaves
// the next member within the next one's bound.

// roundsLeft returns the number of rounds from the one being planned to the first of the next play.
func (p *pool) roundsLeft() int {
	return int(p.mux.loop.plan.Length/p.cycle - p.roundStart/p.cycle)
}

// plansFirstRound reports whether the round being planned is the first of a loop.
func (p *pool) plansFirstRound() bool { return p.mux.isLooping() && p.roundStart < p.cycle }

// steerToJoin lowers the latestEnd of the members, so that each can return to its first position. In the
// last round it also keeps the loop's closing free.
func (p *pool) steerToJoin() {
	const roundings = 2 // Each of the two calls of positionAt may be off by a packet.

	rounds := p.roundsLeft()
	reach := rounds*(p.positionAt(p.limits.slew)-roundings) - roundings

	for i, m := range p.members {
		if i+1 < len(p.members) && !p.plansFirstRound() {
			m.latestEnd = min(m.latestEnd, p.members[i+1].firstPosition+reach)
		}

		if rounds == 1 {
			m.latestEnd = min(m.latestEnd, p.limits.capacity-int(p.mux.loop.closing)-m.later.owed)
		}
	}
}

// stuffingRoom returns how much of a burst's room in the round being planned is for stuffing.
func (p *pool) stuffingRoom() int {
	if p.mux.isLooping() && p.roundsLeft() == 1 {
		return mostStuffing
	}

	return 0
}

// noteFirstPosition follows the scheduling of a member's burst at a position.
func (p *pool) noteFirstPosition(m *member, position int) {
	if p.plansFirstRound() {
		m.firstPosition = position
		p.nextPosition = max(p.nextPosition, position+m.quota.guarantee)
	}
}
