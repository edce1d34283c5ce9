//go:build !linux

package output

import (
	"errors"
	"net"
	"net/netip"
	"time"
)

func bindToDevice(*net.UDPConn, *net.Interface) error {
	return errors.New("on this system, iface= works only with a multicast address")
}

type sender struct{ conn *net.UDPConn }

func newSender(conn *net.UDPConn, _ string) (*sender, error) { return &sender{conn}, nil }

// send waits for room in the socket's buffer for no more than a moment.
func (s *sender) send(payload []byte, to netip.AddrPort) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(time.Millisecond)) // the write tells if the socket is closed
	_, err := s.conn.WriteToUDPAddrPort(payload, to)
	return err
}
