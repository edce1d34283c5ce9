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

// queueLength is the most datagrams that wait in a udpReceiver.
const queueLength = 1024

// udpReceiver is a udp:// input. It takes each datagram to be for the address that it listens on, because
// outside Linux a socket hears only the groups that it has joined itself.
//
// Package net cannot read without waiting, so a goroutine does the reading.
type udpReceiver struct {
	conn    *net.UDPConn
	local   netip.Addr
	wrapper udpWrapper

	// The goroutine fills waiting. After an error it sets err, and then closes waiting.
	waiting chan arrival
	err     error

	// dropped counts the datagrams for which waiting had no room.
	dropped atomic.Uint32
}

func openUDP(in *plan.UDPInput, device *net.Interface, warn func(string)) (receiver, error) {
	local := in.Address.Addr()
	if local.IsUnspecified() && !in.To.IsValid() {
		return nil, errors.New("on this system, listening on all addresses needs ?to=")
	}

	network := "udp6"
	if local.Is4() {
		network = "udp4"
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

			return nil, joinError(err)
		}
	}

	u := &udpReceiver{conn: conn, local: local, waiting: make(chan arrival, queueLength)}
	go u.read()

	return u, nil
}

// groupJoiner is what the connections of the packages ipv4 and ipv6 have in common.
type groupJoiner interface {
	JoinGroup(device *net.Interface, group net.Addr) error
	JoinSourceSpecificGroup(device *net.Interface, group, source net.Addr) error
}

func join(conn *net.UDPConn, in *plan.UDPInput, device *net.Interface) error {
	var joiner groupJoiner = ipv6.NewPacketConn(conn)
	if in.Address.Addr().Is4() {
		joiner = ipv4.NewPacketConn(conn)
	}

	group := &net.UDPAddr{IP: in.Address.Addr().AsSlice()}
	if in.Source.IsValid() {
		return joiner.JoinSourceSpecificGroup(device, group, &net.UDPAddr{IP: in.Source.AsSlice()})
	}

	return joiner.JoinGroup(device, group)
}

// read is the goroutine. It ends when the socket fails or is closed.
func (u *udpReceiver) read() {
	defer close(u.waiting)

	buffer := make([]byte, maxDatagram)

	for {
		size, source, err := u.conn.ReadFromUDPAddrPort(buffer)
		if err != nil {
			u.err = err

			return
		}

		select {
		case u.waiting <- arrival{payload: bytes.Clone(buffer[:size]), source: source, destination: u.local}:
		default:
			u.dropped.Add(1)
		}
	}
}

func (u *udpReceiver) poll(b *Batch, in *plan.Input, now time.Duration) (more bool, err error) {
	select {
	case a, open := <-u.waiting:
		if !open {
			return false, u.err
		}

		a.at = now
		u.wrapper.add(b, in.UDP, &a)

		return true, nil
	default:
		return false, nil
	}
}

func (u *udpReceiver) drops() uint32 { return u.dropped.Load() }

func (*udpReceiver) stale() bool { return false }

func (u *udpReceiver) close() { u.conn.Close() }
