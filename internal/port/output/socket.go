package output

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/dvbh-playout/dvbh/plan"
)

const sendBuffer = 1 << 20

// Socket sends UDP. It is not connected, so that it is no error if nobody listens.
type Socket struct {
	conn        *net.UDPConn
	sender      *sender
	planned     *plan.UDPOutput
	destination netip.AddrPort
	opened      time.Time
}

// Dial opens a socket for an output, unless that would feed one of the plan's inputs.
func Dial(out *plan.UDPOutput, p *plan.Plan) (*Socket, error) {
	resolved, err := net.ResolveUDPAddr("udp", net.JoinHostPort(out.Host, strconv.Itoa(int(out.Port))))
	if err != nil {
		return nil, err
	}
	s := &Socket{planned: out, destination: netip.AddrPortFrom(resolved.AddrPort().Addr().Unmap(), out.Port)}
	for port := int(out.Port); port <= out.LastPort(); port++ { // with those of RTCP and FEC
		if err := CheckLoop(netip.AddrPortFrom(s.destination.Addr(), uint16(port)), p); err != nil {
			return nil, err
		}
	}
	return s, s.open()
}

// CheckLoop refuses a destination that is one of the plan's inputs.
func CheckLoop(destination netip.AddrPort, p *plan.Plan) error {
	for _, in := range p.Inputs {
		if in.UDP != nil && hears(in.UDP.Address, destination) {
			return fmt.Errorf("it would feed the input %s", in.Name)
		}
	}
	return nil
}

// open replaces the socket, unless that fails.
func (s *Socket) open() (err error) {
	fresh, network := *s, "udp6"
	if s.opened = time.Now(); s.destination.Addr().Is4() {
		network = "udp4"
	}
	if fresh.conn, err = net.ListenUDP(network, nil); err != nil {
		return err
	}
	_ = fresh.conn.SetWriteBuffer(sendBuffer) // the system's own size will mostly do
	if err = fresh.configure(s.planned); err == nil {
		fresh.sender, err = newSender(fresh.conn, s.destination.Addr().Zone())
	}
	if err == nil {
		s.conn, s.sender, fresh.conn = fresh.conn, fresh.sender, s.conn
	}
	if fresh.conn != nil {
		fresh.conn.Close()
	}
	return err
}

// Send sends a datagram to an address of the output's IP version, and never waits.
func (s *Socket) Send(payload []byte, to netip.AddrPort) error {
	err := s.sender.send(payload, to)
	if err != nil && s.planned.Interface != "" && time.Since(s.opened) > retryInterval {
		_ = s.open() // the interface may have come back under another index
	}
	return err
}

// SendAfter sends to the output's address, on the port that lies so far after its own.
func (s *Socket) SendAfter(port int, payload []byte) error {
	return s.Send(payload, netip.AddrPortFrom(s.destination.Addr(), s.destination.Port()+uint16(port)))
}

// Close closes the socket.
func (s *Socket) Close() error { return s.conn.Close() }

func hears(listener, destination netip.AddrPort) bool {
	everywhere := listener.Addr().IsUnspecified() && listener.Addr().Is4() == destination.Addr().Is4()
	return listener == destination || everywhere && listener.Port() == destination.Port() && destination.Addr().IsLoopback()
}

func (s *Socket) configure(out *plan.UDPOutput) error {
	v4, v6 := ipv4.NewPacketConn(s.conn), ipv6.NewPacketConn(s.conn)
	setClass, setTTL, setGroupTTL, setInterface := v6.SetTrafficClass, v6.SetHopLimit, v6.SetMulticastHopLimit, v6.SetMulticastInterface
	if s.destination.Addr().Is4() {
		setClass, setTTL, setGroupTTL, setInterface = v4.SetTOS, v4.SetTTL, v4.SetMulticastTTL, v4.SetMulticastInterface
	}
	if s.destination.Addr().IsMulticast() {
		setTTL = setGroupTTL
	}
	if err := setClass(int(out.DSCP) << 2); err != nil {
		return fmt.Errorf("dscp: %w", err)
	}
	if out.TTL != 0 {
		if err := setTTL(int(out.TTL)); err != nil {
			return fmt.Errorf("ttl: %w", err)
		}
	}
	if out.Interface == "" {
		return nil
	}
	device, err := net.InterfaceByName(out.Interface)
	if err != nil {
		return fmt.Errorf("interface %q: %w", out.Interface, errors.Unwrap(err))
	}
	if !s.destination.Addr().IsMulticast() {
		return bindToDevice(s.conn, device)
	}
	return setInterface(device)
}
