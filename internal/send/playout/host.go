package playout

import (
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

func (r *Run) closeHost() {
	if r.relay != nil {
		r.relay.Close()
	}
}

// absentHost fills the whole lane of a shared multiplex that a simulation has left out, so that bursts last as long as on air.
type absentHost struct{}

func (absentHost) Ready(now int64) (int64, bool) { return now, true }
func (absentHost) Pack(*ts.Packet, int64) bool   { return false }

// passThrough hands the multiplex the shared packets up to until, and has changed tables merged.
func (d *driver) passThrough(until int64) {
	if d.relay == nil {
		d.mux.Attach(ts.NullPID, absentHost{})
		return
	}
	var giveUp <-chan struct{}
	if !d.live {
		giveUp = d.ctx.Done()
	}
	d.relay.Take(d.mux.Now(), until, giveUp)
	d.mux.Attach(ts.NullPID, d.relay)
	if d.relayed != [2]*plan.Plan{d.plan, d.mux.Plan()} {
		d.relayed = [2]*plan.Plan{d.plan, d.mux.Plan()}
		d.relay.Follow(d.relayed[:]...)
	}
	if d.mux.Reloading() && !d.live {
		return
	}
	host, changed := d.relay.Host()
	if !changed {
		return
	}
	if d.host.Store(&host); d.live {
		select {
		case d.hostChanged <- struct{}{}:
		default:
		}
		return
	}
	next, err := d.plan.SucceedingWith(d.plan, &host)
	if err == nil {
		err = d.state.SetVersions(next.Versions)
	}
	if err != nil {
		d.options.Log.Error().Str("reason", err.Error()).Msg("the shared multiplex has new tables that cannot be merged; the old ones stay on air")
	} else if d.mux.Reload(next) == nil { // a multiplex that is ending keeps its tables
		d.plan = d.options.redirect(next)
	}
}
