package output

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/port/egress"
	"github.com/dvbh-playout/dvbh/plan"
)

// checkSource refuses a source that cannot reach the destination, or whose port one of the plan's inputs needs.
func checkSource(out *plan.UDPOutput, destination netip.Addr, p *plan.Plan) error {
	if out.Source.IsValid() && out.Source.Is4() != destination.Is4() {
		return fmt.Errorf("option source: %s has no address of the IP version of %v", out.Host, out.Source)
	}

	for _, in := range p.Inputs {
		socket := model.SocketOf(in)
		if socket == nil || out.SourcePort == 0 || socket.Address.Port() != out.SourcePort {
			continue
		}

		listener := socket.Address.Addr()
		meet := !out.Source.IsValid() || listener.IsUnspecified() || listener == out.Source.WithZone("")

		if meet && listener.Is4() == destination.Is4() {
			return fmt.Errorf("option source: the input %s listens on that port", in.Name)
		}
	}

	return nil
}

// bindSource opens a socket of the destination's IP version, at the output's source.
func bindSource(out *plan.UDPOutput, destination netip.Addr) (*net.UDPConn, error) {
	network := "udp6"
	if destination.Is4() {
		network = "udp4"
	}

	if !out.Source.IsValid() && out.SourcePort == 0 {
		return net.ListenUDP(network, nil)
	}

	host, err := sourceHost(out, destination)
	if err != nil {
		return nil, err
	}

	var config net.ListenConfig
	if out.SourcePort != 0 {
		config.Control = sharePort
	}

	local := net.JoinHostPort(host, strconv.Itoa(int(out.SourcePort)))

	conn, err := config.ListenPacket(context.Background(), network, local)
	if err != nil {
		if failed, ok := errors.AsType[*os.SyscallError](err); ok {
			err = failed.Err
		}

		return nil, fmt.Errorf("source %s: %w", strings.TrimSuffix(local, ":0"), err)
	}

	return conn.(*net.UDPConn), nil
}

// sourceHost returns the address to bind to, or "" for any. A link-local address of IPv6 gets the index of its
// interface, since package net would look the name up in a cache that outlives the interface.
func sourceHost(out *plan.UDPOutput, destination netip.Addr) (string, error) {
	if !out.Source.IsValid() {
		return "", nil
	}

	if out.Source.Is4() || !out.Source.IsLinkLocalUnicast() {
		return out.Source.WithZone("").String(), nil
	}

	name := cmp.Or(out.Source.Zone(), out.Interface, destination.Zone())
	if name == "" {
		return "", errors.New("option source: a link-local address needs iface=")
	}

	device, err := net.InterfaceByName(name)
	if err != nil {
		return "", fmt.Errorf("interface %q: %w", name, egress.ErrNoInterface)
	}

	return out.Source.WithZone(strconv.Itoa(device.Index)).String(), nil
}
