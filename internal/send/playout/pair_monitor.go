package playout

import (
	"cmp"
	"fmt"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/peer"
	"github.com/dvbh-playout/dvbh/plan"
)

// stepPatience is how long the hosts may differ without an alarm, as they do while a reload reaches first
// one and then the other.
const stepPatience = 5 * time.Second

// PairStatus is how a run stands towards the other host of its pair.
type PairStatus struct {
	Role peer.Role

	// Problem says why a changeover would disturb handsets now. It is empty if the hosts are in step.
	Problem string

	// Offset is by how much this host's bursts start after the other's, or under the statistical scheduler
	// its rounds. It is nil if that is not known.
	Offset *time.Duration

	// Feeds counts the streams with a feed, and FeedsInStep those that have the other host's SSRCs.
	Feeds       int
	FeedsInStep int
}

// pairWatch is what the monitor remembers of the pair.
type pairWatch struct {
	role   peer.Role
	status *PairStatus

	// differsSince is when the hosts began to differ, or is zero.
	differsSince time.Time
}

// checkPair returns how the run stands in its pair, or nil if it is in none. Only a host whose plan names
// its peer raises alarms about it.
func (m *monitor) checkPair(r *Result, now time.Time) *PairStatus {
	pair := m.env.pair
	view := pair.link.View()
	named := r.Plan.Peer

	if before := cmp.Or(m.pair.role, peer.Alone); view.Role != before {
		m.pair.role = view.Role
		m.env.log.Info().Str("role", string(view.Role)).Msg("the host's role in its pair has changed")
	}

	if view.Down != nil {
		m.alarms.raise(PeerDown, named, "%v", view.Down)
	}

	if view.Role == peer.Alone {
		m.pair.differsSince = time.Time{}

		if named == "" {
			return nil
		}

		return &PairStatus{Role: peer.Alone, Problem: "the other host is not heard"}
	}

	feeds := *pair.feeds.Load()
	status := &PairStatus{Role: view.Role, Feeds: len(feeds), FeedsInStep: feeds.InStepWith(view.Other.Feeds)}
	kind := pair.compare(view, status)

	switch {
	case status.Problem == "":
		m.pair.differsSince = time.Time{}
	case m.pair.differsSince.IsZero():
		m.pair.differsSince = now
	case now.Sub(m.pair.differsSince) >= stepPatience && view.Asks:
		m.alarms.raise(kind, named, "%s", status.Problem)
	}

	// A change that is under way ends by itself, so it is no cause for an alarm.
	if status.Problem == "" && (pair.isChanging() || view.Other.IsChanging) {
		status.Problem = "the bursts are going over to a new plan or place"
	}

	return status
}

// compare fills in the Offset and the Problem of a status, and returns the kind of alarm for that problem.
func (p *pair) compare(view peer.View, status *PairStatus) AlarmKind {
	accepted := p.accepted.Load()
	own := accepted.air()
	other := view.Other.Air

	if view.Doubt > peer.MaxDoubt {
		status.Problem = fmt.Sprintf("the other host answers too slowly to keep time with: a round trip takes %v",
			(2 * view.Doubt).Round(time.Millisecond))

		return PeerDown
	}

	if offset, found := own.BurstOffset(other, view.Lead(p.epoch())); found {
		status.Offset = &offset
	}

	status.Problem = cmp.Or(
		own.PlanDifference(other),
		p.obstacleText(),
		own.Difference(other),
		p.burstProblem(accepted.plan, status.Offset),
	)

	return PeerOutOfStep
}

// burstProblem says how far apart the bursts are, and why if they will stay so. It returns "" if they are close
// enough.
func (p *pair) burstProblem(accepted *plan.Plan, offset *time.Duration) string {
	if offset == nil || offset.Abs() <= peer.Tolerance {
		return ""
	}

	problem := fmt.Sprintf("the bursts start %v from the other host's", offset.Abs().Round(100*time.Microsecond))

	switch {
	case accepted.Multiplex.Phase != nil:
		return problem + "; the phase ties them to each host's own time of day"
	case accepted.Multiplex.Statistical:
		return problem + "; the statistical scheduler cannot move its rounds, so restart the host that is off air"
	case p.paceIsTied.Load():
		return problem + "; this host's pace is tied to a card or to the seconds of an SFN"
	default:
		return problem
	}
}
