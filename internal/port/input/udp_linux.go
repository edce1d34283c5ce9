package input

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/plan"
)

type udpSocket struct {
	*socket
	wrapper
	local, source netip.Addr
	index         uint32 // of the interface, or 0
}

// openUDP binds to the address itself even if it is a group, which package net
// would not. A socket bound to the wildcard hears every group on its port.
func openUDP(in *plan.UDPInput, device *net.Interface, warn func(string)) (_ receiver, err error) {
	s, port := &udpSocket{local: in.Address.Addr(), source: in.Source}, int(in.Address.Port())
	family := unix.AF_INET6
	if s.local.Is4() {
		family = unix.AF_INET
	}
	if s.socket, err = newSocket(family, 0, warn); err != nil {
		return nil, err
	}
	if s.set(unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1); device != nil {
		s.index = uint32(device.Index)
	}
	if s.local.IsMulticast() {
		s.set(unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)
	}
	if device != nil && (!s.local.IsMulticast() || s.local.Is6()) { // an IPv6 membership does not keep other interfaces out
		s.err = errors.Join(s.err, unix.BindToDevice(s.fd, device.Name))
	}
	var address unix.Sockaddr
	if s.local.Is4() {
		s.set(unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
		s.set(unix.IPPROTO_IP, unix.IP_PKTINFO, 1)
		address = &unix.SockaddrInet4{Port: port, Addr: s.local.As4()}
	} else {
		s.set(unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0)
		s.set(unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 1)
		s.set(unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1)
		address = &unix.SockaddrInet6{Port: port, Addr: s.local.As16(), ZoneId: s.index}
	}
	if err := s.bind(address); err != nil {
		return nil, err
	}
	if s.local.IsMulticast() {
		if err := s.join(); err != nil {
			s.Close()
			return nil, fmt.Errorf("%s: %w", joinAdvice, err)
		}
	}
	return s, nil
}

// join uses group_req or group_source_req of RFC 3678: an interface's index, and one or two sockaddr_storage.
func (s *udpSocket) join() error {
	const storage = 128
	request, level, option := make([]byte, unsafe.Sizeof(uintptr(0))), unix.IPPROTO_IPV6, unix.MCAST_JOIN_GROUP
	binary.NativeEndian.PutUint32(request, s.index)
	addresses := []netip.Addr{s.local}
	if s.source.IsValid() {
		addresses, option = append(addresses, s.source), unix.MCAST_JOIN_SOURCE_GROUP
	}
	for _, a := range addresses {
		var address [storage]byte
		family, at := unix.AF_INET6, 8
		if a.Is4() {
			family, at, level = unix.AF_INET, 4, unix.IPPROTO_IP
		}
		binary.NativeEndian.PutUint16(address[:], uint16(family))
		copy(address[at:], a.AsSlice())
		request = append(request, address[:]...)
	}
	return unix.SetsockoptString(s.fd, level, option, string(request))
}

// stale finds that the route to a group has gone to another interface: the kernel refuses to join twice on one.
func (s *udpSocket) stale() bool {
	return s.local.Is4() && s.local.IsMulticast() && s.index == 0 && s.join() == nil || s.local.Is6() && s.local.IsMulticast() && s.index == 0 && !isMember6(s.local)
}

// isMember6 reports whether any interface has joined a group. For IPv6 the kernel would refuse a second join on any.
func isMember6(group netip.Addr) bool {
	devices, err := net.Interfaces()
	for _, device := range devices {
		joined, _ := device.MulticastAddrs()
		for _, a := range joined {
			if ip, ok := a.(*net.IPAddr); ok && ip.IP.Equal(group.AsSlice()) {
				return true
			}
		}
	}
	return err != nil
}

func (s *udpSocket) poll(b *Batch, in *plan.Input, now time.Duration) (bool, error) {
	wall := time.Now()
	return s.receive(func(data []byte, from *unix.RawSockaddrAny, control []byte) {
		a, name := arrival{payload: data, destination: s.local, at: now}, (*[unix.SizeofSockaddrAny]byte)(unsafe.Pointer(from))
		sender := netip.AddrFrom16([16]byte(name[8:]))
		if s.local.Is4() {
			sender = netip.AddrFrom4([4]byte(name[4:]))
		}
		a.source = netip.AddrPortFrom(sender, binary.BigEndian.Uint16(name[2:]))
		for len(control) >= unix.SizeofCmsghdr {
			header, data, rest, err := unix.ParseOneSocketControlMessage(control)
			switch control = rest; {
			case err != nil:
				control = nil
			case header.Level == unix.IPPROTO_IP && header.Type == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
				a.destination = netip.AddrFrom4([4]byte(data[8:]))
			case header.Level == unix.IPPROTO_IPV6 && header.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
				a.destination = netip.AddrFrom16([16]byte(data))
			case header.Level == unix.SOL_SOCKET && header.Type == unix.SCM_TIMESTAMPNS && len(data) >= int(unsafe.Sizeof(unix.Timespec{})):
				if waited := wall.Sub(time.Unix((*unix.Timespec)(unsafe.Pointer(&data[0])).Unix())); waited.Abs() < LookInterval { // else the clock has stepped
					a.at -= waited
				}
			}
		}
		s.add(b, in.UDP, a)
	})
}
