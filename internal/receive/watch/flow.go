package watch

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
)

const (
	// flowSurvey is for how long after the first datagram a FlowRelay looks for a second flow, on the packet clock.
	flowSurvey = 4 * time.Second

	// maxFlows is how many flows are listed.
	maxFlows = 256
)

// FlowRelay forwards the UDP payloads of one flow, whatever they are.
type FlowRelay struct {
	// Flows lists the flows that have been heard, in the order of their first datagrams.
	Flows []Flow

	// Chosen is the flow that is forwarded. It is zero until that is known.
	Chosen Flow

	// LeftOut counts the datagrams of the other flows.
	LeftOut int64

	// Err is the first failure to send.
	Err error

	wanted netip.AddrPort
	send   func(payload []byte, at time.Duration) error

	fragments inet.Reassembler

	// surveyed holds the datagrams of the survey, which is over once decided is set.
	surveyed backlog
	decided  bool
}

// NewFlowRelay returns a relay for the flow to a destination. If that is zero, the relay forwards the only flow, and
// nothing if there are several. The function send may keep its payload.
func NewFlowRelay(wanted netip.AddrPort, send func(payload []byte, at time.Duration) error) *FlowRelay {
	return &FlowRelay{wanted: wanted, send: send, decided: wanted.IsValid()}
}

// Listen adds the relay to the hooks of a terminal.
func (r *FlowRelay) Listen(t *terminal.Terminal) {
	others := t.Datagram

	t.Datagram = func(stream *terminal.Stream, d terminal.Datagram) {
		if others != nil {
			others(stream, d)
		}

		at := t.Timing.ClockOrNominal().Duration(d.Packet)

		if udp, ok := udpIn(stream.PID, r.fragments.Take(d.Data), at); ok {
			r.take(udp)
		}
	}
}

func (r *FlowRelay) take(d Datagram) {
	if len(r.Flows) < maxFlows && !slices.Contains(r.Flows, d.Flow) {
		r.Flows = append(r.Flows, d.Flow)
	}

	if r.decided {
		r.forward(d)

		return
	}

	r.surveyed.add(d)

	if d.At-r.surveyed.datagrams[0].At >= flowSurvey || r.surveyed.size > maxBacklog/2 {
		r.Finish()
	}
}

func (r *FlowRelay) forward(d Datagram) {
	if r.Chosen == (Flow{}) && d.Destination == r.wanted {
		r.Chosen = d.Flow
	}

	switch {
	case d.Flow != r.Chosen:
		r.LeftOut++
	case r.Err == nil:
		r.Err = r.send(bytes.Clone(d.Payload), d.At)
	}
}

// Finish ends the survey, if it still goes on.
func (r *FlowRelay) Finish() {
	if r.decided {
		return
	}

	r.decided = true

	if len(r.Flows) == 1 {
		r.Chosen = r.Flows[0]
	}

	for _, d := range r.surveyed.datagrams {
		r.forward(d)
	}

	r.surveyed = backlog{}
}

// IsAmbiguous reports whether the survey has found several flows, and no destination chooses among them.
func (r *FlowRelay) IsAmbiguous() bool {
	return r.decided && !r.wanted.IsValid() && r.Chosen == Flow{} && len(r.Flows) > 1
}
