package carousel

import (
	"net/netip"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/plan"
)

// sockets are a plan's UDP inputs whose datagrams go into streams of MPE. The backups come last.
type sockets []*plan.UDPInput

func socketsOf(p *plan.Plan) (all sockets) {
	for _, backup := range []bool{false, true} {
		for _, in := range p.Inputs {
			if in.UDP != nil && in.Data == 0 && in.Backup == backup {
				all = append(all, in.UDP)
			}
		}
	}

	return all
}

// onAir returns where a socket puts the datagrams that an encoder sends to an address, and whether any
// socket hears them. A socket at that very address goes before one at all addresses of the host.
//
// The address is not valid if an SDP has none but a name, or 0.0.0.0. It then stands for this host.
func (all sockets) onAir(sentTo netip.AddrPort) (netip.AddrPort, bool) {
	heardAt := func(isAddress func(netip.Addr) bool) int {
		return slices.IndexFunc(all, func(in *plan.UDPInput) bool {
			return in.Address.Port() == sentTo.Port() && isAddress(in.Address.Addr())
		})
	}

	target := sentTo.Addr()

	i := heardAt(func(local netip.Addr) bool { return local == target || !target.IsValid() && !local.IsMulticast() })
	if i < 0 && !target.IsMulticast() {
		i = heardAt(func(local netip.Addr) bool { return local.IsUnspecified() && local.Is4() == target.Is4() })
	}

	if i < 0 {
		return sentTo, false
	}

	_, destination := model.OnAir(all[i], netip.Addr{}, localAddress(all[i], target))

	return destination, true
}

// localAddress returns the address at which a socket receives what is sent to a target.
func localAddress(in *plan.UDPInput, target netip.Addr) netip.Addr {
	if local := in.Address.Addr(); !local.IsUnspecified() || !target.IsValid() {
		return local
	}

	return target
}

// supplying returns the sockets whose datagrams can go on air to a destination.
func (all sockets) supplying(destination netip.AddrPort) sockets {
	return slices.DeleteFunc(slices.Clone(all), func(in *plan.UDPInput) bool {
		_, onAir := model.OnAir(in, netip.Addr{}, localAddress(in, destination.Addr()))

		return onAir != destination
	})
}

// supplyAny reports whether the datagrams of any socket go into a stream.
func (all sockets) supplyAny(stream *plan.Stream) bool {
	return slices.ContainsFunc(all, func(in *plan.UDPInput) bool {
		_, onAir := model.OnAir(in, netip.Addr{}, in.Address.Addr())

		return carries(stream, onAir.Addr())
	})
}

// sourceOnAir returns the source that a socket gives the datagrams of a sender, who sends to a target.
// The sender counts only if the plan does not settle the source by itself, and may be unknown.
func sourceOnAir(in *plan.UDPInput, sender, target netip.Addr) netip.Addr {
	local := localAddress(in, target)

	if settled, _ := model.OnAir(in, in.Source, local); settled.IsValid() {
		return settled
	}

	source, _ := model.OnAir(in, sender, local)

	return source
}
