package input

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/plan"
)

func openLink(in *plan.LinkInput, device *net.Interface, warn func(string)) (r receiver, err error) {
	need := "CAP_NET_RAW"
	if in.TUN {
		need = "CAP_NET_ADMIN, or a device that was made for this user"
		r, err = openTUN(in.Interface)
	} else {
		r, err = openEther(in, device, warn)
	}
	if errors.Is(err, os.ErrPermission) {
		err = fmt.Errorf("%w; it needs %s", err, need)
	}
	return r, err
}

// addWhole adds a datagram as it is, but for a checksum that was left to a network card.
func addWhole(b *Batch, data []byte, now time.Duration) {
	r := Record{At: now}
	r.Data = b.keep(data)
	if whole := inet.Whole(r.Data); whole != nil {
		r.Mended = inet.Mend(whole)
	}
	b.Records = append(b.Records, r)
}

func networkOrder(n uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, n))
}

// etherSocket hears what an interface receives, without its link header (packet(7)).
type etherSocket struct{ *socket }

func openEther(in *plan.LinkInput, device *net.Interface, warn func(string)) (receiver, error) {
	s, err := newSocket(unix.AF_PACKET, 0, warn) // it hears nothing until it is bound
	if err != nil {
		return nil, err
	}
	membership := &unix.PacketMreq{Ifindex: int32(device.Index), Type: unix.PACKET_MR_ALLMULTI}
	if in.Promiscuous {
		membership.Type = unix.PACKET_MR_PROMISC
	}
	s.err = errors.Join(s.err, unix.SetsockoptPacketMreq(s.fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, membership))
	s.set(unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	return etherSocket{s}, s.bind(&unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: device.Index})
}

func (etherSocket) stale() bool { return false }

var protocolIPv4, protocolIPv6 = networkOrder(unix.ETH_P_IP), networkOrder(unix.ETH_P_IPV6)

func (s etherSocket) poll(b *Batch, _ *plan.Input, now time.Duration) (bool, error) {
	return s.receive(func(data []byte, from *unix.RawSockaddrAny, _ []byte) {
		if protocol := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(from)).Protocol; protocol == protocolIPv4 || protocol == protocolIPv6 {
			addWhole(b, data, now)
		} else {
			b.Records = append(b.Records, Record{At: now})
		}
	})
}

// tunDevice gets what the host routes to it.
type tunDevice struct {
	fd     int
	name   string
	buffer [maxDatagram]byte
}

func openTUN(name string) (_ receiver, err error) {
	t := &tunDevice{name: name}
	if t.fd, err = unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0); err != nil {
		return nil, fmt.Errorf("/dev/net/tun: %w", err)
	}
	request, err := unix.NewIfreq(name)
	if err == nil {
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(t.fd, unix.TUNSETIFF, request)
	}
	if err == nil {
		err = bringUp(request)
	}
	if err != nil {
		t.Close()
		return nil, fmt.Errorf("cannot make or take the device: %w", err)
	}
	return t, nil
}

func bringUp(request *unix.Ifreq) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	// The queue is the device's receive buffer. One that was made for us stays as it is.
	const queueLength = 4096
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, request); err != nil || request.Uint16()&unix.IFF_UP != 0 {
		return err
	}
	request.SetUint16(request.Uint16() | unix.IFF_UP)
	if err := unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request); err != nil {
		return err
	}
	request.SetUint32(queueLength)
	return unix.IoctlIfreq(fd, unix.SIOCSIFTXQLEN, request)
}

func (t *tunDevice) poll(b *Batch, _ *plan.Input, now time.Duration) (bool, error) {
	n, err := unix.Read(t.fd, t.buffer[:])
	if err == unix.EAGAIN || err == unix.EINTR {
		return false, nil
	} else if err != nil {
		return false, fmt.Errorf("the device has gone: %w", err)
	}
	addWhole(b, t.buffer[:n], now)
	return true, nil
}

// drops returns those that the host could not send to the device.
func (t *tunDevice) drops() uint32 {
	const transmitDrops = 11
	table, _ := os.ReadFile("/proc/self/net/dev") // without it none are counted
	for line := range strings.Lines(string(table)) {
		if name, counts, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == t.name && len(strings.Fields(counts)) > transmitDrops {
			n, _ := strconv.ParseUint(strings.Fields(counts)[transmitDrops], 10, 64)
			return uint32(n)
		}
	}
	return 0
}

func (*tunDevice) stale() bool { return false }

func (t *tunDevice) Close() error { return unix.Close(t.fd) }
