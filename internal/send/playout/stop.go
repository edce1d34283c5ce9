package playout

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/plan"
)

// stopGrace is how long the queues may drain after a stop, beyond the bursts already promised.
const stopGrace = 2 * time.Second

// stopState says how far the driver has come with a request to stop.
type stopState struct {
	// signal is closed to ask for the stop. It is nil once the driver has seen that.
	signal <-chan struct{}
	live   bool

	// requested says that the driver has seen the signal, which it did at the packet requestedAt.
	// From then on the live inputs are not read.
	requested   bool
	requestedAt int64

	// draining says that the multiplex has been given its end. From then on the captures and the
	// carousels are not read either.
	draining bool
}

// giveUp returns the channel that ends the driver's wait for a capture or a carousel. A live driver
// does not wait at all, and an offline one waits until a stop.
func (s *stopState) giveUp() <-chan struct{} {
	if s.live {
		return noWait
	}

	return s.signal
}

// heedStop looks for a request to stop, and takes the run towards its end if there is one.
func (d *driver) heedStop() {
	select {
	case <-d.stop.signal:
		d.env.log.Info().
			Msg("stopping: each stream ends with its promised burst; interrupt again to quit at once")
		d.pollLiveInputs(input.MaxBacklog) // What has already arrived still goes on air.

		d.stop.signal = nil
		d.stop.requested = true
		d.stop.requestedAt = d.mux.Now()
	default:
	}

	// A reload must first go on air, because streams have made promises under it.
	if !d.stop.requested || d.stop.draining || d.mux.Reloading() {
		return
	}

	inGrace := d.mux.Now() < d.stop.requestedAt+d.rate.Packets(stopGrace)
	if inGrace && d.data.hasQueued() {
		return
	}

	d.stop.draining = true
	d.mux.Drain()
	d.mux.EndAt(d.mux.Now() + d.rate.Packets(stopGrace+longestDelay(d.plan)))
}

// longestDelay returns the longest time for which the statistical scheduler or random access holds
// a datagram of a plan back.
func longestDelay(p *plan.Plan) time.Duration {
	var longest time.Duration

	for _, s := range p.Streams {
		if s.Pool != nil || s.RandomAccess {
			longest = max(longest, s.Budget.Wait)
		}
	}

	return longest
}
