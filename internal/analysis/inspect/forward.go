package inspect

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/receive/watch"
	"github.com/dvbh-playout/dvbh/internal/sys/fault"
	"github.com/dvbh-playout/dvbh/plan"
)

// Forwarding is the flow that Extract forwards.
type Forwarding struct {
	Relay *watch.FlowRelay
	Pacer *watch.Pacer
	To    netip.AddrPort

	wanted netip.AddrPort
}

// dial opens a socket that may send to so many ports, from that of the output on. It refuses to feed the recording's
// own live address. The socket is closed with the recording.
func (r *Recording) dial(to *plan.UDPOutput, ports int) (*output.Socket, error) {
	listening := new(plan.Plan)

	for _, name := range []string{r.source.Name, r.options.Merge} {
		if r.isLive() && name != "" {
			in, _ := input.ParseRecording(name) // It has been opened.
			listening.Inputs = append(listening.Inputs, in)
		}
	}

	socket, err := output.Dial(to, listening)
	if err != nil {
		return nil, fmt.Errorf("--to: %w", err)
	}

	r.cleanups = append(r.cleanups, func() { socket.Close() })

	for port := int(to.Port); port < min(int(to.Port)+ports, math.MaxUint16+1); port++ {
		destination := netip.AddrPortFrom(socket.Destination().Addr(), uint16(port))

		if err := output.CheckLoop(destination, listening); err != nil {
			return nil, fmt.Errorf("--to: it may take %d ports, and then %w", ports, err)
		}
	}

	return socket, nil
}

// forwardFlow starts to send the payloads of a flow to a socket. The caller must call finish.
func (r *Recording) forwardFlow(t *terminal.Terminal, socket *output.Socket, wanted netip.AddrPort) *Forwarding {
	f := &Forwarding{To: socket.Destination(), wanted: wanted}
	f.Pacer = watch.NewPacer(r.interrupted, socket.SendToOffset, 0, r.isLive())

	f.Relay = watch.NewFlowRelay(wanted, func(payload []byte, at time.Duration) error {
		return f.Pacer.Send(0, payload, at)
	})
	f.Relay.Listen(t)

	// A live address has its own pace.
	f.Pacer.Hurries = r.isLive()

	return f
}

// goesOn reports whether reading on is of any use. The Forwarding may be nil.
func (f *Forwarding) goesOn() bool {
	return f == nil || f.Relay.Err == nil && !f.Relay.IsAmbiguous()
}

// finish sends what is left. It returns an error if there was no one flow to forward. The Forwarding may be nil.
func (f *Forwarding) finish() error {
	if f == nil {
		return nil
	}

	f.Relay.Finish()

	if err := cmp.Or(f.Pacer.Close(), f.Relay.Err); err != nil {
		return fault.Mark(fmt.Errorf("--to: %w", err))
	}

	switch {
	case f.Relay.Chosen != watch.Flow{}:
		return nil
	case len(f.Relay.Flows) == 0:
		return errors.New("--to: there is no UDP to forward, fillers aside")
	case f.wanted.IsValid():
		return fmt.Errorf("--destination: nothing goes to %v; the flows are:%s", f.wanted, listFlows(f.Relay.Flows))
	default:
		return fmt.Errorf("--to forwards one flow; choose it with --destination:%s", listFlows(f.Relay.Flows))
	}
}

func listFlows(flows []watch.Flow) string {
	var list strings.Builder

	for _, flow := range flows {
		fmt.Fprintf(&list, "\n  %v on PID %v", flow.Destination, flow.PID)
	}

	return list.String()
}
