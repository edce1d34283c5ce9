package input

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

// terminalDevice makes a TUN device that stands for a terminal's receiver. What is written to it reaches the
// kernel's IP stack as if it had come from the air.
func terminalDevice(t *testing.T) (fd int, device *net.Interface) {
	t.Helper()

	tun, err := openTUN("air0")
	if err != nil {
		judge.Absent(t, err.Error())
	}
	t.Cleanup(tun.close)

	// A new namespace inherits the host's reverse path filter, which wants a route back to each source.
	netns.IP(t, "address add 198.51.100.2/24 dev air0", "route add default dev air0")

	device, err = net.InterfaceByName("air0")
	must(t, err)

	return tun.(*tunReceiver).fd, device
}

// readdressed sends a payload to an input, and returns the datagram that the input makes of it.
func readdressed(t *testing.T, l *Live, local netip.AddrPort, payload string) []byte {
	t.Helper()

	send(t, dial(t, local.String()), payload)

	var b Batch
	until(t, "the datagram has come", func() bool {
		l.Poll(&b, 1<<20)

		return len(b.Records) > 0
	})

	return b.Records[0].Data
}

func TestAnIPStackAcceptsReaddressedDatagrams(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	air, device := terminalDevice(t)

	for _, c := range []struct{ local, group, source, want string }{
		{local: "127.0.0.1:6000", group: "239.1.1.1:5000", source: "0.0.0.0/0", want: "192.0.2.1"},
		{local: "127.0.0.1:6002", group: "239.1.1.2:5002", source: "10.1.1.7", want: "10.1.1.7"},
		{local: "[::1]:6004", group: "[ff18::3]:5004", source: "::/0", want: "2001:db8::1"},
		{local: "127.0.0.1:6006", group: "[ff18::4]:5006", source: "2001:db8:4::/48", want: "2001:db8:4::1"},
		{local: "[::1]:6008", group: "239.1.1.5:5008", source: "0.0.0.0/0", want: "192.0.2.1"},
	} {
		local := netip.MustParseAddrPort(c.local)
		group := netip.MustParseAddrPort(c.group)

		terminal, err := net.ListenMulticastUDP("udp", device, net.UDPAddrFromAddrPort(group))
		must(t, err)
		defer terminal.Close()

		p := fixture.Plan(t, fmt.Sprintf(`
multiplex: {frequency: 602 MHz, bitrate: 1504 kbit/s}
services: {streams: {destinations: "%v", source: %q, rate: 200 kbit/s}}
inputs: "udp://%v?to=%v"`, group.Addr(), c.source, local, group))

		in := p.Inputs[0]
		l := openInput(t, in)
		accepted := readdressed(t, l, local, "picture")

		// The same datagram with a loopback source goes first, and shows that the stack does refuse that.
		refused := *in.UDP
		refused.From = netip.IPv6Loopback()

		if group.Addr().Is4() {
			refused.From = netip.MustParseAddr("127.0.0.1")
		}

		in.UDP = &refused
		l.Reconfigure(in)

		for _, datagram := range [][]byte{readdressed(t, l, local, "black"), accepted} {
			_, err := unix.Write(air, datagram)
			must(t, os.NewSyscallError("write", err))
		}

		buffer := make([]byte, 100)
		must(t, terminal.SetReadDeadline(time.Now().Add(30*time.Second)))

		size, from, err := terminal.ReadFromUDPAddrPort(buffer)
		must(t, err)

		if source := from.Addr().Unmap(); string(buffer[:size]) != "picture" || source.String() != c.want {
			t.Errorf("%+v: got %q from %v", c, buffer[:size], source)
		}
	}
}
