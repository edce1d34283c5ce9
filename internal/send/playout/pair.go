package playout

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/peer"
	"github.com/dvbh-playout/dvbh/plan"
)

const (
	// A host that starts asks its peer firstExchanges times within firstWait, so that its very first
	// burst is in step. It goes on alone as soon as one of them fails.
	firstExchanges = 4
	firstWait      = 500 * time.Millisecond

	// idlePairInterval is the time between two looks at a plan that names no peer.
	idlePairInterval = 200 * time.Millisecond
)

// pair is a run's end of a pair of hosts. Any goroutine may use it. Its link says who leads and what the
// other host has last told, and message gathers what this host tells.
type pair struct {
	env  *environment
	link *peer.Link

	// plan is the latest plan that has been accepted.
	plan atomic.Pointer[plan.Plan]

	// onAir says that the clock has begun.
	onAir atomic.Bool
}

func newPair(env *environment) *pair {
	return &pair{env: env, link: peer.NewLink()}
}

// ServePeer answers the other host of a pair. The caller has checked the token, and that the run has a
// status.
func (r *Run) ServePeer(w http.ResponseWriter, request *http.Request) {
	r.env.pair.link.Answer(w, request, r.env.pair.message)
}

// accept goes over to a plan.
func (p *pair) accept(accepted *plan.Plan) {
	p.plan.Store(accepted)
	p.link.Name(accepted.Peer)
}

// message returns what this host tells the other. Before the run is on air, that is nothing.
func (p *pair) message() peer.Message {
	if !p.onAir.Load() {
		return peer.Message{}
	}

	return peer.Message{
		Epoch: p.epoch(),
	}
}

// epoch returns what the link's clock showed when the multiplex was at the time 0.
func (p *pair) epoch() time.Duration {
	clock := p.env.clock

	return p.link.At(clock.epoch) + time.Duration(clock.behind.Load())
}

// meet asks the peer of a live run's first plan, before the run has opened anything.
func (p *pair) meet(first *plan.Plan) {
	p.accept(first)

	if !p.env.live || first.Peer == "" {
		return
	}

	ctx, cancel := context.WithTimeout(context.Background(), firstWait)
	defer cancel()

	for range firstExchanges {
		if _, err := p.exchange(ctx); err != nil {
			return
		}
	}
}

// exchange asks the peer once, and returns the pause before the next time.
func (p *pair) exchange(ctx context.Context) (pause time.Duration, err error) {
	current := p.plan.Load()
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

		if !pause(ctx, wait) {
			return
		}
	}
}

// checkPair looks for a peer that is not heard.
func (m *monitor) checkPair(r *Result) {
	if down := m.env.pair.link.View().Down; down != nil {
		m.alarms.raise(PeerDown, r.Plan.Peer, "%v", down)
	}
}
