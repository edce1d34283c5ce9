package campaign

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

// link is a cable from dvbh's host to another, as a pair of virtual interfaces. The near one has the link's name and
// the address 10.9.N.1. The far one stands for the host 10.9.N.2.
type link struct {
	site   *site
	name   string
	number byte

	farIndex atomic.Int32
}

func (l *link) far() string {
	return l.name + "-far"
}

func (l *link) farAddress() netip.Addr {
	return netip.AddrFrom4([4]byte{10, 9, l.number, 2})
}

// create makes the link. Nothing answers ARP at the far end, so its address is entered as a neighbour's.
func (l *link) create() {
	l.site.command("ip link add name %s type veth peer name %s", l.name, l.far())
	l.site.command("ip address add 10.9.%d.1/24 dev %s", l.number, l.name)
	l.site.command("ip link set dev %s up", l.far())
	l.site.command("ip link set dev %s up", l.name)
	l.site.command("ip neighbour replace %v lladdr 02:00:00:00:00:02 dev %s", l.farAddress(), l.name)

	if far, err := net.InterfaceByName(l.far()); err == nil {
		l.farIndex.Store(int32(far.Index))
	}
}

// send sends a payload from the far host to a group. A packet socket gives it an address that is not this host's, which
// the kernel would refuse to receive.
func (l *link) send(to netip.AddrPort, payload []byte) {
	headers := inet.UDP{Source: netip.AddrPortFrom(l.farAddress(), 4000), Destination: to, TTL: 1}
	group := to.Addr().As4()

	address := &unix.SockaddrLinklayer{
		Protocol: ipv4InNetworkOrder,
		Ifindex:  int(l.farIndex.Load()),
		Halen:    6,
		Addr:     [8]byte{0x01, 0x00, 0x5E, group[1] & 0x7F, group[2], group[3]},
	}

	// This fails while a fault has the link, and the payload is then lost as it would be on a cable.
	_ = unix.Sendto(l.site.packetSocket, headers.Append(nil, payload), unix.MSG_DONTWAIT, address)
}

var ipv4InNetworkOrder = binary.NativeEndian.Uint16([]byte{0x08, 0x00})

// delivers returns a condition that holds once the far end has received more packets than the kernel sends by itself.
func (l *link) delivers() func() bool {
	const enough = 200

	before := l.farPackets()

	return func() bool { return l.farPackets() > before+enough }
}

// farPackets returns how many packets the far end has received.
func (l *link) farPackets() int64 {
	table, err := os.ReadFile("/proc/net/dev")
	l.site.journal.check(err)

	_, row, found := strings.Cut(string(table), l.far()+":")
	if !found {
		return 0
	}

	packets, err := strconv.ParseInt(strings.Fields(row)[1], 10, 64)
	l.site.journal.check(err)

	return packets
}

// command runs a line of ip(8) or tc(8) in the campaign's namespace.
func (s *site) command(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	words := strings.Fields(line)

	if out, err := judge.Command(s.t, words[0], words[1:]...).CombinedOutput(); err != nil {
		s.journal.check(fmt.Errorf("%s: %w: %s", line, err, out))
	}
}

// needKernelSupport skips the test, before it has started anything, if the kernel lacks a part that the faults use.
func needKernelSupport(t *testing.T) {
	netns.IP(t, "link add name probe type veth peer name probe-far")
	defer netns.IP(t, "link delete dev probe")

	for _, discipline := range []string{halfTheRate, nothing} {
		words := strings.Fields("qdisc replace dev probe root " + discipline)

		if out, err := judge.Command(t, "tc", words...).CombinedOutput(); err != nil {
			judge.Absent(t, fmt.Sprintf("tc %s: %s", words, out))
		}
	}
}

// layNetwork makes the links and the sockets of the encoders. It returns the path over loopback.
func (s *site) layNetwork() path {
	s.links = map[string]*link{}

	for i, name := range []string{inputLink, backupLink, groupLink, unicastLink} {
		s.links[name] = &link{site: s, name: name, number: byte(1 + i)}
		s.links[name].create()
	}

	var err error

	s.packetSocket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	s.must(err)
	s.t.Cleanup(func() { unix.Close(s.packetSocket) })

	loopback, err := net.ListenUDP("udp4", nil)
	s.must(err)
	s.t.Cleanup(func() { loopback.Close() })

	return func(to netip.AddrPort, payload []byte) {
		_, err := loopback.WriteToUDPAddrPort(payload, to)
		s.journal.check(err)
	}
}
