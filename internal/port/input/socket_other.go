//go:build !linux

package input

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/dvbh-playout/dvbh/plan"
)

// udpSocket takes each datagram to be for the address that it listens on: outside
// Linux, a socket hears only the groups that it has joined itself.
type udpSocket struct {
	*net.UDPConn
	wrapper
	local netip.Addr
	// Package net cannot read without waiting, so a goroutine fills waiting, and closes it after an error.
	waiting chan arrival
	err     error
	dropped atomic.Uint32
}

// queueLength datagrams wait in a udpSocket.
const queueLength = 1024

func (s *udpSocket) read() {
	defer close(s.waiting)
	for buffer := make([]byte, maxDatagram); ; {
		size, source, err := s.ReadFromUDPAddrPort(buffer)
		if s.err = err; err != nil {
			return
		}
		select {
		case s.waiting <- arrival{payload: bytes.Clone(buffer[:size]), source: source, destination: s.local}:
		default:
			s.dropped.Add(1)
		}
	}
}

func openUDP(in *plan.UDPInput, device *net.Interface, warn func(string)) (receiver, error) {
	local, network := in.Address.Addr(), "udp6"
	if local.Is4() {
		network = "udp4"
	}
	if local.IsUnspecified() && !in.To.IsValid() {
		return nil, errors.New("on this system, listening on all addresses needs ?to=")
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(in.Address))
	if err != nil {
		return nil, fmt.Errorf("cannot listen: %w", err)
	}
	if err := conn.SetReadBuffer(receiveBuffer); err != nil {
		warn(fmt.Sprintf("cannot get a receive buffer of %d bytes: %v", receiveBuffer, err))
	}
	if local.IsMulticast() {
		if err := join(conn, in, device); err != nil {
			conn.Close()
			return nil, fmt.Errorf("%s: %w", joinAdvice, err)
		}
	}
	s := &udpSocket{UDPConn: conn, local: local, waiting: make(chan arrival, queueLength)}
	go s.read()
	return s, nil
}

func join(conn *net.UDPConn, in *plan.UDPInput, device *net.Interface) error {
	var member interface {
		JoinGroup(*net.Interface, net.Addr) error
		JoinSourceSpecificGroup(*net.Interface, net.Addr, net.Addr) error
	} = ipv6.NewPacketConn(conn)
	if in.Address.Addr().Is4() {
		member = ipv4.NewPacketConn(conn)
	}
	group := &net.UDPAddr{IP: in.Address.Addr().AsSlice()}
	if in.Source.IsValid() {
		return member.JoinSourceSpecificGroup(device, group, &net.UDPAddr{IP: in.Source.AsSlice()})
	}
	return member.JoinGroup(device, group)
}

func (s *udpSocket) poll(b *Batch, in *plan.Input, now time.Duration) (bool, error) {
	select {
	case a, open := <-s.waiting:
		if !open {
			return false, s.err
		}
		a.at = now
		s.add(b, in.UDP, a)
		return true, nil
	default:
		return false, nil
	}
}

func (s *udpSocket) drops() uint32 { return s.dropped.Load() }

func (*udpSocket) stale() bool { return false }

func openLink(*plan.LinkInput, *net.Interface, func(string)) (receiver, error) {
	return nil, errors.New("ether:// and tun:// need Linux")
}
