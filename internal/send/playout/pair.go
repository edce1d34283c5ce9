package playout

import (
	"context"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/peer"
	"github.com/dvbh-playout/dvbh/plan"
)

const (
	// A host that starts asks its peer a few times within firstWait, so that its very first burst is in
	// step. It stops asking as soon as an exchange fails.
	firstWait = 500 * time.Millisecond

	// idlePairInterval is the time between two looks at a plan that names no peer.
	idlePairInterval = 200 * time.Millisecond
)

// pair is a run's end of a pair of hosts. Any goroutine may use it. Its link says who leads and what the
// other host has last told, and message gathers what this host tells.
type pair struct {
	env  *environment
	link *peer.Link

	// met is what the host heard before it went on air. It does not change after Open.
	met peer.View

	// onAir says that the clock has begun.
	onAir atomic.Bool

	// files keeps the numbers of the files in step, as pair_files.go describes.
	files pairedFiles

	// news holds a signal for the reloader if a message may have come.
	news chan struct{}

	// The driver writes these. Its bursts have all gone over to the accepted plan by the time of the
	// multiplex settlesAt. With paceIsTied, a card or the seconds of an SFN set the pace.
	accepted   atomic.Pointer[acceptedPlan]
	feeds      atomic.Pointer[peer.Feeds]
	settlesAt  atomic.Int64
	paceIsTied atomic.Bool

	// sharesPlan says that the peer's latest answer had this host's plan and identifiers.
	sharesPlan atomic.Bool

	// obstacle is why the reloader cannot fall in step. It is nil or empty if it can.
	obstacle atomic.Pointer[string]
}

// acceptedPlan is the latest plan of a run, which may not be on air yet.
type acceptedPlan struct {
	plan *plan.Plan

	// air is worked out when it is first needed, which a host without a peer never does. The clock must
	// have begun by then.
	air func() *peer.Air
}

func newPair(env *environment) *pair {
	p := &pair{env: env, link: peer.NewLink(), met: peer.View{Role: peer.Alone}, news: make(chan struct{}, 1)}
	p.feeds.Store(new(peer.Feeds))

	return p
}

// ServePeer answers the other host of a pair. The caller has checked the token, and that the run has a
// status.
func (r *Run) ServePeer(w http.ResponseWriter, request *http.Request) {
	r.env.pair.link.Answer(w, request, r.env.pair.answer)
	r.env.pair.tellReloader()
}

func (p *pair) tellReloader() {
	select {
	case p.news <- struct{}{}:
	default:
	}
}

// accept goes over to a plan.
func (p *pair) accept(accepted *plan.Plan) {
	air := func() *peer.Air { return peer.AirOf(accepted, p.env.clock.firstDate) }

	p.accepted.Store(&acceptedPlan{plan: accepted, air: sync.OnceValue(air)})
	p.link.Name(accepted.Peer)
}

// message returns what this host tells the other. Before the run is on air, that is nothing.
func (p *pair) message() peer.Message {
	if !p.onAir.Load() {
		return peer.Message{}
	}

	return peer.Message{
		Epoch:        p.epoch(),
		Air:          p.accepted.Load().air(),
		IsChanging:   p.isChanging(),
		Feeds:        *p.feeds.Load(),
		FilesRequest: p.files.request(),
	}
}

// isChanging reports whether some bursts have yet to go over to the accepted plan.
func (p *pair) isChanging() bool {
	return p.env.clock.elapsed() < time.Duration(p.settlesAt.Load())
}

// epoch returns what the link's clock showed when the multiplex was at the time 0.
func (p *pair) epoch() time.Duration {
	clock := p.env.clock

	return p.link.At(clock.epoch) + time.Duration(clock.behind.Load())
}

// meet asks the peer of a live run's first plan, before the run has opened anything.
func (p *pair) meet(first *plan.Plan) {
	p.accept(first)
	p.files.Remember(p.env.store.Side())

	if !p.env.live || first.Peer == "" {
		return
	}

	ctx, cancel := context.WithTimeout(context.Background(), firstWait)
	defer cancel()

	for range peer.FirstExchanges {
		if _, err := p.exchange(ctx); err != nil {
			break
		}
	}

	p.met = p.link.View()
}

// exchange asks the peer once, and returns the pause before the next time.
func (p *pair) exchange(ctx context.Context) (pause time.Duration, err error) {
	current := p.accepted.Load().plan

	p.files.name(current)
	defer func() { p.files.hear(p.link.View()) }()

	if current.Peer == "" {
		return idlePairInterval, nil
	}

	token, err := p.env.options.Token(current.Status)
	if err != nil {
		p.link.Fail(err)

		return idlePairInterval, err
	}

	return p.link.Exchange(ctx, token, p.message())
}

// keepAsking asks the peer again and again, until ctx ends.
func (p *pair) keepAsking(ctx context.Context) {
	for {
		wait, _ := p.exchange(ctx) // The link keeps the failure for the monitor.

		if other := p.link.View().Other; other != nil {
			p.noteSharing(other.Air)
			p.tellReloader()
		}

		if !pause(ctx, wait) {
			return
		}
	}
}

// noteSharing notes and reports whether the other host has this host's plan and identifiers.
func (p *pair) noteSharing(other *peer.Air) bool {
	own := p.accepted.Load().air()

	shares := own.PlanDifference(other) == "" && own.IdentifierDifference(other) == ""
	p.sharesPlan.Store(shares)

	return shares
}
