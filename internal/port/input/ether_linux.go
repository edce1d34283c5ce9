package input

import (
	"encoding/binary"
	"net"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/plan"
)

// These are the EtherTypes of IP as a link-layer socket address holds them.
var (
	etherTypeIPv4 = networkOrder(unix.ETH_P_IP)
	etherTypeIPv6 = networkOrder(unix.ETH_P_IPV6)
)

// networkOrder returns the number that has the big-endian bytes of n in this host's memory.
func networkOrder(n uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, n))
}

// etherReceiver hears the frames that an interface receives, without their link headers (packet(7)).
type etherReceiver struct {
	socket *socket
}

func openEther(in *plan.LinkInput, device *net.Interface, warn func(string)) (receiver, error) {
	s, err := newSocket(unix.AF_PACKET, warn)
	if err != nil {
		return nil, err
	}

	membership := &unix.PacketMreq{Ifindex: int32(device.Index), Type: unix.PACKET_MR_ALLMULTI}
	if in.Promiscuous {
		membership.Type = unix.PACKET_MR_PROMISC
	}

	s.noteSetup(unix.SetsockoptPacketMreq(s.fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, membership))
	s.setOption(unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)

	// The socket has no protocol yet, so it hears nothing until it is bound to the interface.
	address := &unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: device.Index}
	if err := s.bind(address); err != nil {
		return nil, err
	}

	return etherReceiver{socket: s}, nil
}

func (e etherReceiver) poll(b *Batch, _ *plan.Input, now time.Duration) (more bool, err error) {
	m := takeMessages()
	defer m.release()

	count, err := e.socket.receive(m)

	for i := range count {
		etherType := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&m.senders[i])).Protocol

		if etherType == etherTypeIPv4 || etherType == etherTypeIPv6 {
			addWhole(b, m.payload(i), now)
		} else {
			b.Records = append(b.Records, Record{At: now})
		}
	}

	return count == messagesPerCall, err
}

func (e etherReceiver) drops() uint32 { return e.socket.drops() }

func (etherReceiver) stale() bool { return false }

func (e etherReceiver) close() { e.socket.close() }
