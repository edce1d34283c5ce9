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

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/plan"
)

// sendBuffer is the number of bytes that a socket asks the kernel to hold for it.
const sendBuffer = 1 << 20

// Socket sends UDP. It is not connected, so that it is no error if nobody listens.
type Socket struct {
	planned     *plan.UDPOutput
	destination netip.AddrPort

	conn   *net.UDPConn
	sender *sender

	// lastOpen is the time of the last try to open the socket.
	lastOpen time.Time
}

// Dial opens a socket for an output, unless one of the plan's inputs would hear what it sends.
func Dial(out *plan.UDPOutput, p *plan.Plan) (*Socket, error) {
	resolved, err := net.ResolveUDPAddr("udp", net.JoinHostPort(out.Host, strconv.Itoa(int(out.Port))))
	if err != nil {
		return nil, err
	}

	address := resolved.AddrPort().Addr().Unmap()

	// The ports of RTCP and FEC follow the stream's.
	for port := int(out.Port); port <= out.LastPort(); port++ {
		if err := CheckLoop(netip.AddrPortFrom(address, uint16(port)), p); err != nil {
			return nil, err
		}
	}

	s := &Socket{planned: out, destination: netip.AddrPortFrom(address, out.Port)}
	if err := s.open(); err != nil {
		return nil, err
	}

	return s, nil
}

// CheckLoop refuses a destination that one of the plan's inputs listens on.
func CheckLoop(destination netip.AddrPort, p *plan.Plan) error {
	for _, in := range p.Inputs {
		if socket := model.SocketOf(in); socket != nil && hears(socket.Address, destination) {
			return fmt.Errorf("it would feed the input %s", in.Name)
		}
	}

	return nil
}

// hears reports whether a socket that is bound to listener gets what this host sends to destination.
func hears(listener, destination netip.AddrPort) bool {
	if listener == destination {
		return true
	}

	onAllAddresses := listener.Addr().IsUnspecified() && listener.Addr().Is4() == destination.Addr().Is4()

	return onAllAddresses && listener.Port() == destination.Port() && destination.Addr().IsLoopback()
}

// open opens a new socket in the place of the old one. If that fails, the old one stays.
func (s *Socket) open() error {
	s.lastOpen = time.Now()

	network := "udp6"
	if s.destination.Addr().Is4() {
		network = "udp4"
	}

	conn, err := net.ListenUDP(network, nil)
	if err != nil {
		return err
	}

	sender, err := s.setUp(conn)
	if err != nil {
		conn.Close()

		return err
	}

	if s.conn != nil {
		s.conn.Close()
	}

	s.conn = conn
	s.sender = sender

	return nil
}

// setUp gives a new socket the output's settings, and returns its sender.
func (s *Socket) setUp(conn *net.UDPConn) (*sender, error) {
	_ = conn.SetWriteBuffer(sendBuffer) // The system's own size will mostly do.

	address := s.destination.Addr()
	options := ipOptionsFor(conn, address)

	// The DSCP is the upper six bits of the traffic class.
	if err := options.setTrafficClass(int(s.planned.DSCP) << 2); err != nil {
		return nil, fmt.Errorf("dscp: %w", err)
	}

	if s.planned.TTL != 0 {
		if err := options.setTTL(int(s.planned.TTL)); err != nil {
			return nil, fmt.Errorf("ttl: %w", err)
		}
	}

	if name := s.planned.Interface; name != "" {
		device, err := net.InterfaceByName(name)
		if err != nil {
			return nil, fmt.Errorf("interface %q: %w", name, errors.Unwrap(err))
		}

		if err := options.setInterface(device); err != nil {
			return nil, err
		}
	}

	return newSender(conn, address.Zone())
}

// ipOptions holds the setters of the socket options that differ between IPv4 and IPv6, and between unicast
// and multicast.
type ipOptions struct {
	setTrafficClass func(int) error
	setTTL          func(int) error
	setInterface    func(*net.Interface) error
}

func ipOptionsFor(conn *net.UDPConn, destination netip.Addr) ipOptions {
	v4 := ipv4.NewPacketConn(conn)
	v6 := ipv6.NewPacketConn(conn)
	bind := func(device *net.Interface) error { return bindToDevice(conn, device) }

	switch {
	case destination.Is4() && destination.IsMulticast():
		return ipOptions{
			setTrafficClass: v4.SetTOS,
			setTTL:          v4.SetMulticastTTL,
			setInterface:    v4.SetMulticastInterface,
		}
	case destination.Is4():
		return ipOptions{setTrafficClass: v4.SetTOS, setTTL: v4.SetTTL, setInterface: bind}
	case destination.IsMulticast():
		return ipOptions{
			setTrafficClass: v6.SetTrafficClass,
			setTTL:          v6.SetMulticastHopLimit,
			setInterface:    v6.SetMulticastInterface,
		}
	}

	return ipOptions{setTrafficClass: v6.SetTrafficClass, setTTL: v6.SetHopLimit, setInterface: bind}
}

// Send sends a datagram to an address of the output's IP version. It never waits.
func (s *Socket) Send(payload []byte, to netip.AddrPort) error {
	err := s.sender.send(payload, to)

	// The interface may have come back under another index.
	if err != nil && s.planned.Interface != "" && time.Since(s.lastOpen) > retryInterval {
		_ = s.open()
	}

	return err
}

// SendToOffset sends a datagram to the output's address, on the port that lies portOffset after the output's.
func (s *Socket) SendToOffset(portOffset int, payload []byte) error {
	port := s.destination.Port() + uint16(portOffset)

	return s.Send(payload, netip.AddrPortFrom(s.destination.Addr(), port))
}

// Destination returns the address and the port of the output.
func (s *Socket) Destination() netip.AddrPort { return s.destination }

// Close closes the socket.
func (s *Socket) Close() error { return s.conn.Close() }
