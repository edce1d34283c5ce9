package output

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

func bindToDevice(conn *net.UDPConn, device *net.Interface) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}

	var bindErr error
	err = raw.Control(func(fd uintptr) { bindErr = unix.BindToDevice(int(fd), device.Name) })

	return errors.Join(err, bindErr)
}

// sender sends without ever waiting for room in the socket's buffer. It can therefore use a raw system call,
// which spares the runtime from waking a thread to watch the call.
type sender struct {
	raw syscall.RawConn

	// sendTo calls sendto(2) with the fields below. It is made once, so that sending allocates nothing.
	sendTo func(fd uintptr)

	payload     []byte
	address     unsafe.Pointer // It points to v4 or v6.
	addressSize uintptr
	errno       syscall.Errno

	v4 unix.RawSockaddrInet4
	v6 unix.RawSockaddrInet6
}

// newSender returns the sender of a socket. The zone names the interface of a link-local IPv6 destination.
func newSender(conn *net.UDPConn, zone string) (*sender, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}

	s := &sender{
		raw: raw,
		v4:  unix.RawSockaddrInet4{Family: unix.AF_INET},
		v6:  unix.RawSockaddrInet6{Family: unix.AF_INET6},
	}

	if device, err := net.InterfaceByName(zone); zone != "" && err == nil {
		s.v6.Scope_id = uint32(device.Index)
	}

	s.sendTo = func(fd uintptr) {
		_, _, s.errno = unix.RawSyscall6(
			unix.SYS_SENDTO,
			fd,
			uintptr(unsafe.Pointer(unsafe.SliceData(s.payload))),
			uintptr(len(s.payload)),
			unix.MSG_DONTWAIT,
			uintptr(s.address),
			s.addressSize,
		)
	}

	return s, nil
}

func (s *sender) send(payload []byte, to netip.AddrPort) error {
	// A socket address holds its port in network byte order.
	port := binary.NativeEndian.Uint16([]byte{byte(to.Port() >> 8), byte(to.Port())})
	s.payload = payload

	if to.Addr().Is4() {
		s.v4.Addr = to.Addr().As4()
		s.v4.Port = port
		s.address = unsafe.Pointer(&s.v4)
		s.addressSize = unix.SizeofSockaddrInet4
	} else {
		s.v6.Addr = to.Addr().As16()
		s.v6.Port = port
		s.address = unsafe.Pointer(&s.v6)
		s.addressSize = unix.SizeofSockaddrInet6
	}

	if err := s.raw.Control(s.sendTo); err != nil {
		return err
	}

	if s.errno != 0 {
		return s.errno
	}

	return nil
}
