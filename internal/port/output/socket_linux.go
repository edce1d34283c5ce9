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

// sender sends without ever waiting for room in the socket's buffer. So it can use a
// raw system call, which spares the runtime from waking a thread to watch it.
type sender struct {
	raw         syscall.RawConn
	v4          unix.RawSockaddrInet4
	v6          unix.RawSockaddrInet6
	address     unsafe.Pointer
	addressSize uintptr
	payload     []byte
	errno       syscall.Errno
	call        func(fd uintptr)
}

func newSender(conn *net.UDPConn, zone string) (s *sender, err error) {
	s = &sender{v4: unix.RawSockaddrInet4{Family: unix.AF_INET}, v6: unix.RawSockaddrInet6{Family: unix.AF_INET6}}
	if device, err := net.InterfaceByName(zone); zone != "" && err == nil {
		s.v6.Scope_id = uint32(device.Index)
	}
	s.call = func(fd uintptr) {
		_, _, s.errno = unix.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(unsafe.SliceData(s.payload))), uintptr(len(s.payload)), unix.MSG_DONTWAIT, uintptr(s.address), s.addressSize)
	}
	s.raw, err = conn.SyscallConn()
	return s, err
}

func (s *sender) send(payload []byte, to netip.AddrPort) error {
	port := binary.NativeEndian.Uint16([]byte{byte(to.Port() >> 8), byte(to.Port())})
	if s.payload = payload; to.Addr().Is4() {
		s.v4.Addr, s.v4.Port, s.address, s.addressSize = to.Addr().As4(), port, unsafe.Pointer(&s.v4), unix.SizeofSockaddrInet4
	} else {
		s.v6.Addr, s.v6.Port, s.address, s.addressSize = to.Addr().As16(), port, unsafe.Pointer(&s.v6), unix.SizeofSockaddrInet6
	}
	if err := s.raw.Control(s.call); err != nil || s.errno == 0 {
		return err
	}
	return s.errno
}
