package verify

import (
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

// openTUN makes the device "air", through which a test hands datagrams to the namespace's IP stack.
func openTUN(t *testing.T) *os.File {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR, 0)
	if err != nil {
		judge.Absent(t, err.Error())
	}

	device := os.NewFile(uintptr(fd), "air")
	t.Cleanup(func() { device.Close() })

	request, _ := unix.NewIfreq("air") // The name is short enough.
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)

	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		judge.Absent(t, err.Error())
	}

	// The default route lets any source pass the reverse path filter.
	netns.IP(t, "link set air up", "address add 198.51.100.1/24 dev air", "route add default dev air")

	return device
}

// isDelivered reports whether Linux gives a socket a datagram with a pair of addresses. A datagram from a
// good source follows it, so the first that the socket gets is the answer.
func isDelivered(t *testing.T, device *os.File, pair addressPair) bool {
	air, err := net.InterfaceByName("air")
	if err != nil {
		t.Fatal(err)
	}

	group := netip.AddrPortFrom(pair.destination, 5000)

	socket, err := net.ListenMulticastUDP("udp", air, net.UDPAddrFromAddrPort(group))
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()

	for i, source := range []netip.Addr{pair.source, inet.ExampleSource(pair.destination)} {
		udp := inet.UDP{Source: netip.AddrPortFrom(source, 4000), Destination: group, TTL: 1}
		if _, err := device.Write(udp.Append(nil, []byte{byte(i)})); err != nil {
			t.Fatal(err)
		}
	}

	first := make([]byte, 1)
	socket.SetReadDeadline(time.Now().Add(time.Minute))

	if _, err := socket.Read(first); err != nil {
		t.Fatal(err)
	}

	return first[0] == 0
}

func TestLinuxDropsTheImpossibleSourcesAndTakesTheGoodOnes(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	device := openTUN(t)

	for _, c := range sourceCases {
		// Linux has changed its mind on the reserved sources from version to version.
		if c.code == sourceReserved {
			continue
		}

		want := c.code == nil
		if got := isDelivered(t, device, c.pair()); got != want {
			t.Errorf("from %s: delivered is %v, want %v", c.source, got, want)
		}
	}
}
