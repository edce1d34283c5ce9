package output

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/plan"
)

func TestSendingAllocatesNothing(t *testing.T) {
	_, out := listen(t)
	set := begin(t, Options{Live: true}, out)
	packets := numbered(0, 7)

	if allocations := testing.AllocsPerRun(20, func() { must(t, set.Write(packets)) }); allocations > 0 {
		t.Errorf("a datagram takes %v allocations, want none", allocations)
	}

	must(t, set.Close(nil))
}

func socketOption(t *testing.T, s *Socket, level, option int) (value int) {
	t.Helper()

	var err error
	must(t, s.sender.raw.Control(func(fd uintptr) { value, err = unix.GetsockoptInt(int(fd), level, option) }))
	must(t, err)

	return value
}

func TestTTLAndDSCPReachTheSocket(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	for _, c := range []struct {
		host  string
		level int
		ttl   int
		class int
	}{
		{host: "127.0.0.1", level: unix.IPPROTO_IP, ttl: unix.IP_TTL, class: unix.IP_TOS},
		{host: "239.1.1.1", level: unix.IPPROTO_IP, ttl: unix.IP_MULTICAST_TTL, class: unix.IP_TOS},
		{host: "::1", level: unix.IPPROTO_IPV6, ttl: unix.IPV6_UNICAST_HOPS, class: unix.IPV6_TCLASS},
		{host: "ff15::1", level: unix.IPPROTO_IPV6, ttl: unix.IPV6_MULTICAST_HOPS, class: unix.IPV6_TCLASS},
	} {
		s, err := Dial(&plan.UDPOutput{Host: c.host, Port: 6000, TTL: 9, DSCP: 34, Interface: "lo"}, planOf())
		must(t, err)

		if got := socketOption(t, s, c.level, c.ttl); got != 9 {
			t.Errorf("%s: the TTL is %d, want 9", c.host, got)
		}

		if got := socketOption(t, s, c.level, c.class); got != 0x88 {
			t.Errorf("%s: the traffic class is %#x, want 0x88", c.host, got)
		}

		must(t, s.Close())
	}
}

func TestSendAfterReachesTheLaterPort(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	for _, host := range []string{"127.0.0.1", "::1"} {
		conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(host), 6002)))
		must(t, err)
		defer conn.Close()
		must(t, conn.SetReadDeadline(time.Now().Add(patience)))

		s, err := Dial(&plan.UDPOutput{Host: host, Port: 6000}, planOf())
		must(t, err)
		defer s.Close()

		// It is no error that nobody listens on the first port.
		must(t, s.SendToOffset(0, []byte("stream")))
		must(t, s.SendToOffset(2, []byte("column")))

		buffer := make([]byte, 100)
		n, err := conn.Read(buffer)
		must(t, err)
		wantBytes(t, host, buffer[:n], []byte("column"))
	}
}
