package input

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// batchSize datagrams are read in one call.
const batchSize = 16

// socket is not known to Go's poller, which would wake a thread for each datagram.
type socket struct {
	fd  int
	err error // of setting it up
}

func newSocket(family, protocol int, warn func(string)) (*socket, error) {
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
	if err != nil {
		return nil, fmt.Errorf("cannot open a socket: %w", err)
	}
	s := &socket{fd: fd}
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer) != nil {
		s.set(unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer)
	}
	// The kernel reports twice what it granted (socket(7)).
	if size, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF); err == nil && size/2 < receiveBuffer {
		warn(fmt.Sprintf("the receive buffer has %d bytes, not %d; raise net.core.rmem_max", size/2, receiveBuffer))
	}
	return s, nil
}

func (s *socket) set(level, option, value int) {
	s.err = errors.Join(s.err, unix.SetsockoptInt(s.fd, level, option, value))
}

// bind ends the setting up, and closes the socket if any of that has failed.
func (s *socket) bind(address unix.Sockaddr) (err error) {
	if s.err != nil {
		err = fmt.Errorf("cannot set the socket up: %w", s.err)
	} else if err = unix.Bind(s.fd, address); err != nil {
		err = fmt.Errorf("cannot listen: %w", err)
	}
	if err != nil {
		s.Close()
	}
	return err
}

func (s *socket) drops() uint32 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), unix.SOL_SOCKET, unix.SO_MEMINFO, uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return info[unix.SK_MEMINFO_DROPS]
}

func (s *socket) Close() error { return unix.Close(s.fd) }

// messages is the memory of one recvmmsg(2).
type messages struct {
	headers [batchSize]struct {
		unix.Msghdr
		size uint32
	}
	vectors [batchSize]unix.Iovec
	names   [batchSize]unix.RawSockaddrAny
	control [batchSize][16]uint64
	data    [batchSize][maxDatagram]byte
}

// spareMessages has one for each read that has ever been under way at once.
var spareMessages struct {
	sync.Mutex
	list []*messages
}

func takeMessages() *messages {
	spareMessages.Lock()
	defer spareMessages.Unlock()
	last := len(spareMessages.list) - 1
	if last < 0 {
		return new(messages)
	}
	m := spareMessages.list[last]
	spareMessages.list = spareMessages.list[:last]
	return m
}

func (m *messages) release() {
	spareMessages.Lock()
	defer spareMessages.Unlock()
	spareMessages.list = append(spareMessages.list, m)
}

// receive hands some of the datagrams that wait to take, and reports whether there may be more.
func (s *socket) receive(take func(data []byte, from *unix.RawSockaddrAny, control []byte)) (more bool, err error) {
	m := takeMessages()
	defer m.release()
	for i := range m.headers {
		h := &m.headers[i]
		m.vectors[i].Base = &m.data[i][0]
		m.vectors[i].SetLen(maxDatagram)
		h.Msghdr = unix.Msghdr{Name: (*byte)(unsafe.Pointer(&m.names[i])), Namelen: unix.SizeofSockaddrAny, Iov: &m.vectors[i], Control: (*byte)(unsafe.Pointer(&m.control[i]))}
		h.SetIovlen(1)
		h.SetControllen(int(unsafe.Sizeof(m.control[i])))
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&m.headers)), batchSize, unix.MSG_DONTWAIT, 0, 0)
	if errno == unix.EAGAIN || errno == unix.EINTR || errno == unix.ENETDOWN { // a socket outlasts its interface being down
		return false, nil
	} else if errno != 0 {
		return false, errno
	}
	for i, h := range m.headers[:n] {
		take(m.data[i][:h.size], &m.names[i], unsafe.Slice(h.Control, h.Controllen))
	}
	return n == batchSize, nil
}
