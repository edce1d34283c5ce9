package playout

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/succession"
	"github.com/dvbh-playout/dvbh/internal/send/peer"
	"github.com/dvbh-playout/dvbh/plan"
)

// A follower's file goes to where the leader plays it if the two are further apart than nearEnough. If the
// hosts may drift apart the limit is adrift, so that the picture seldom jumps.
const (
	nearEnough = 25 * time.Millisecond
	adrift     = time.Second
)

// followPeer does the driver's part in a pair, over the time that has passed. It tells where its feeds stand,
// and as a follower it keeps its pace and its feeds to the leader's.
func (d *driver) followPeer(passed time.Duration) {
	pair := d.env.pair

	// The other host is likely to be on air after such a stall, so it should not be the one to move.
	if skipped := d.pacing.pacer.Stats.Skipped; skipped != d.pacing.skipped {
		d.pacing.skipped = skipped
		pair.link.Renew()
	}

	_, followsCard := d.out.outputs.Surplus()
	pair.paceIsTied.Store(followsCard || d.plan.Multiplex.SFN)

	if view := pair.link.View(); view.Role == peer.Follower && !view.IsRough && view.Doubt <= peer.MaxDoubt {
		lead := view.Lead(pair.epoch())

		tolerance := adrift
		if isSteered := d.steer(view.Other.Air, lead, view.Doubt, passed); isSteered {
			tolerance = nearEnough + view.Doubt
		}

		if pair.sharesPlan.Load() {
			d.keepFeedsUp(view.Other.Feeds, lead, tolerance)
		}
	}

	d.tellFeeds()
}

// steer changes the pace by a little, to make up a small lag behind the leader. It reports whether it can.
func (d *driver) steer(leader *peer.Air, lead, doubt, passed time.Duration) bool {
	if d.env.pair.paceIsTied.Load() || d.plan.Multiplex.Phase != nil {
		return false
	}

	lag := peer.Lag(succession.PairingIn(d.plan).Origin, leader, lead)
	if lag.Abs() > peer.SteeringRange+doubt {
		return false
	}

	d.pacing.pacer.Gain(peer.Gain(lag, passed, longestCycle(d.mux.Plan())))

	return true
}

func longestCycle(p *plan.Plan) (longest time.Duration) {
	for _, s := range p.Streams {
		if s.TimeSlicing {
			longest = max(longest, s.Cycle)
		}
	}

	return longest
}

func (d *driver) keepFeedsUp(leader peer.Feeds, lead, tolerance time.Duration) {
	for pid, stream := range d.feeds {
		if position, found := leader[pid]; found {
			stream.sender.KeepUp(position, lead, tolerance)
		}
	}
}

// awaitLeadersFeeds lets the feeds of a follower that starts begin where the leader's are.
func (d *driver) awaitLeadersFeeds() {
	pair := d.env.pair

	met := pair.met
	if met.Role != peer.Follower || met.Doubt > peer.MaxDoubt || !pair.noteSharing(met.Other.Air) {
		return
	}

	for pid, stream := range d.feeds {
		stream.sender.Await(met.Other.Feeds[pid])
	}

	d.keepFeedsUp(met.Other.Feeds, met.Lead(pair.epoch()), nearEnough)
}

// tellFeeds gives the pair the positions of the feeds. Without a token, no other host can ask for them.
func (d *driver) tellFeeds() {
	if status := d.plan.Status; status.Token == "" && status.TokenFile == "" {
		return
	}

	feeds := peer.Feeds{}
	for pid, stream := range d.feeds {
		feeds[pid] = stream.sender.Position()
	}

	d.env.pair.feeds.Store(&feeds)
}
