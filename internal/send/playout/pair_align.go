package playout

import (
	"context"
	"reflect"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/succession"
	"github.com/dvbh-playout/dvbh/internal/send/peer"
	"github.com/dvbh-playout/dvbh/plan"
)

const (
	// alignPause is the least time between two plans that are derived to fall in step, and retryPause that
	// after one which could not be opened.
	alignPause = 500 * time.Millisecond
	retryPause = 5 * time.Second

	// A host that cannot steer its pace moves its bursts against drift at most once in driftPause, because
	// each move lengthens a cycle. A lag of over mostDrift is no drift.
	driftPause = 10 * time.Minute
	mostDrift  = 100 * time.Millisecond
)

// deriveFirst makes the first plan of a run, in step with the host that it has met.
func (p *pair) deriveFirst(derivation peer.Derivation) (*plan.Plan, error) {
	first, _, err := p.met.Derive(derivation, 0) // The reloader will find the same obstacle.

	return first, err
}

// begin is called when the clock has begun. Only now can a follower tell when its bursts are due.
func (p *pair) begin(first *plan.Plan) {
	if p.met.Role == peer.Follower && first.Multiplex.Phase == nil {
		lag := peer.Lag(0, p.met.Other.Air, p.met.Lead(p.epoch()))
		succession.SetOrigin(first, -lag)
	}

	p.accept(first)
	p.onAir.Store(true)
}

// aligning is what the reloader remembers of its tries to fall in step.
type aligning struct {
	notBefore time.Time
	movedAt   time.Time

	// futile is the latest try, if it gave nothing to put on air. It is not made again.
	futile alignment
}

// alignment is all that a try to fall in step starts from.
type alignment struct {
	own   *peer.Air
	other *peer.Air
	role  peer.Role
}

// fallInStep reloads the plan that is on air, if that would give it the leader's bursts, identifiers or
// versions, or a version that the follower can share. It counts as none of the operator's reloads.
func (r *reloader) fallInStep(ctx context.Context) {
	pair := r.env.pair
	view := pair.link.View()
	old := r.inUse.Load()

	if view.Role == peer.Alone || view.IsRough || time.Now().Before(r.aligning.notBefore) || ctx.Err() != nil {
		return
	}

	own := pair.accepted.Load().air()
	try := alignment{own: own, other: view.Other.Air, role: view.Role}
	origin := r.wantedOrigin(old.plan, own, view)

	if own.PlanDifference(try.other) != "" || origin == own.Origin && own.SentLike(try.other) {
		pair.obstacle.Store(nil)

		return
	}

	if reflect.DeepEqual(try, r.aligning.futile) && (origin == own.Origin || pair.obstacleText() != "") {
		return
	}

	r.aligning.notBefore = time.Now().Add(alignPause)

	derived, obstacle, err := view.Derive(r.succession(old.plan, old.plan), origin)
	if err != nil {
		obstacle = err.Error()
	}

	pair.obstacle.Store(&obstacle)

	if obstacle != "" || isSame(own, peer.AirOf(derived, r.env.clock.firstDate)) {
		r.aligning.futile = try

		return
	}

	r.putOnAir(derived, old)
}

func isSame(a, b *peer.Air) bool { return a.Origin == b.Origin && a.SentLike(b) }

func (p *pair) obstacleText() string {
	if obstacle := p.obstacle.Load(); obstacle != nil {
		return *obstacle
	}

	return ""
}

// wantedOrigin returns the origin from which a plan's slots should count. That is another than it has only
// for a follower whose lag is too large to steer.
//
// A phase ties the bursts to UTC. The statistical scheduler cannot move its rounds without ending its streams.
func (r *reloader) wantedOrigin(p *plan.Plan, own *peer.Air, view peer.View) time.Duration {
	pair := r.env.pair

	canMove := view.Role == peer.Follower && p.Multiplex.Phase == nil && !p.Multiplex.Statistical
	if !canMove || view.Doubt > peer.MaxDoubt {
		return own.Origin
	}

	lag := peer.Lag(own.Origin, view.Other.Air, view.Lead(pair.epoch()))
	least := peer.SteeringRange

	if pair.paceIsTied.Load() {
		least = peer.Tolerance - time.Millisecond

		if time.Since(r.aligning.movedAt) < driftPause {
			least = mostDrift
		}
	}

	if lag.Abs() <= least+view.Doubt {
		return own.Origin
	}

	return own.OriginWithout(lag)
}

// putOnAir goes over to a plan that has been derived from the one on air.
func (r *reloader) putOnAir(derived *plan.Plan, old *resources) {
	pair := r.env.pair
	before := pair.accepted.Load().air()

	next, onAir, err := r.accept(old, func() (*plan.Plan, error) { return derived, nil })
	if err != nil {
		pair.obstacle.Store(new("this host cannot fall in step: " + err.Error()))
		r.aligning.notBefore = time.Now().Add(retryPause)

		return
	}

	after := pair.accepted.Load().air()
	move, _ := after.BurstOffset(before, 0)

	r.env.log.Info().Stringer("bursts_move_by", move.Round(time.Microsecond)).Msg("falling in step with the peer")

	r.inUse.Store(next)
	r.complete(next, old, onAir)

	// Each stream's first burst in its new place comes within a cycle of the opening.
	if move != 0 {
		r.aligning.movedAt = time.Now()
		pair.settlesAt.Store(int64(r.env.clock.elapsed() + after.LongestCycle()))
	}
}
