package input

import (
	"net/netip"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
)

const joinAdvice = "cannot join the group (without a route to it, name an interface with ?iface=)"

// arrival is what a UDP socket says of one datagram.
type arrival struct {
	payload     []byte
	source      netip.AddrPort
	destination netip.Addr
	at          time.Duration
}

// wrapper puts IP and UDP headers back around the payloads that a socket yields.
type wrapper struct{ id uint16 }

func (w *wrapper) add(b *Batch, in *plan.UDPInput, a arrival) {
	w.id++
	sender := a.source.Addr().Unmap().WithZone("")
	headers := inet.UDP{
		Source:      netip.AddrPortFrom(sender, a.source.Port()),
		Destination: netip.AddrPortFrom(a.destination, in.Address.Port()),
		ID:          w.id,
		TTL:         64,
	}
	if in.From.IsValid() {
		headers.Source = netip.AddrPortFrom(in.From, a.source.Port())
	}
	if in.To.IsValid() {
		headers.Destination = in.To
	}
	r := Record{At: a.at}
	switch {
	case in.Source.IsValid() && sender != in.Source: // only a group's socket filters by itself
	case len(a.payload) > headers.MaxPayload():
		r.Lost++ // it came by IPv6 and cannot go on as IPv4
	default:
		start := len(b.memory)
		b.memory = headers.Append(b.memory, a.payload)
		r.Datagram = mux.Datagram{Data: b.memory[start:], Local: true}
	}
	b.Records = append(b.Records, r)
}
