package input

import (
	"bytes"
	"net/netip"
	"os"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// makeLink makes a cable from the interface near to the interface far, and routes some groups into it.
func makeLink(t *testing.T) {
	netns.IP(t,
		"link add near type veth peer name far",
		"link set far up",
		"link set near up",
		"address add 192.0.2.1/24 dev near",
		"address add 2001:db8::1/64 dev near nodad",
		"route add 239.5.0.0/16 dev near",
		"-6 route add multicast ff18::/16 dev near table local metric 1",
	)
}

// sendWhole sends an IPv4 datagram with the headers that it has.
func sendWhole(t *testing.T, datagram []byte) {
	t.Helper()

	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW, unix.IPPROTO_RAW)
	must(t, err)
	defer unix.Close(fd)

	must(t, unix.Sendto(fd, datagram, 0, &unix.SockaddrInet4{Addr: [4]byte(datagram[16:])}))
}

// awaitWhole sends a datagram until an input hears it unchanged. A link also carries the host's own messages,
// and a new link may take a moment to carry anything.
func awaitWhole(t *testing.T, l *Live, datagram []byte) {
	t.Helper()

	until(t, "the datagram has come", func() bool {
		sendWhole(t, datagram)

		var b Batch
		l.Poll(&b, 1<<20)

		return slices.ContainsFunc(b.Records, func(r Record) bool { return bytes.Equal(r.Data, datagram) })
	})
}

func TestEtherHearsWhatArrivesAndNotWhatLeaves(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	makeLink(t)
	near := openInput(t, parseInput(t, "ether://near"))
	far := openInput(t, parseInput(t, "ether://far"))

	datagram := sample.Datagram("239.5.0.1", 300, 7)
	awaitWhole(t, far, datagram)

	var b Batch
	near.Poll(&b, 1<<20)

	for _, record := range b.Records {
		if bytes.Equal(record.Data, datagram) {
			t.Error("the sending interface hears the datagram too")
		}
	}
}

func TestATUNDeviceIsMadeAndMadeAgain(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	device, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err != nil {
		judge.Absent(t, err.Error())
	}
	device.Close()

	l := openInput(t, parseInput(t, "tun://dvbh0"))
	netns.IP(t, "route add 239.7.0.1 dev dvbh0")
	awaitWhole(t, l, sample.Datagram("239.7.0.1", 300, 7))

	netns.IP(t, "link delete dvbh0")
	l.Poll(new(Batch), 1<<20)
	wantError(t, l.Health().Down, "the device has gone")

	l.Check()
	netns.IP(t, "route add 239.7.0.1 dev dvbh0")
	awaitWhole(t, l, sample.Datagram("239.7.0.1", 300, 8))

	if health := l.Health(); health.Reopened != 1 || health.Down != nil {
		t.Errorf("got %+v, want an input that came back once", health)
	}
}

func TestInputsComeBackWithTheirInterface(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	makeLink(t)

	// Each input has the destination of datagrams that it should hear.
	inputs := map[*Live]string{}
	for address, destination := range map[string]string{
		"udp://239.5.0.1:5000?iface=near":                    "239.5.0.1:5000",
		"udp://239.5.0.2:5000":                               "239.5.0.2:5000",
		"udp://[ff18::1]:5000":                               "[ff18::1]:5000",
		"udp://[ff18::2]:5000?iface=near&source=2001:db8::1": "[ff18::2]:5000",
		"ether://far":                                        "239.5.0.3:5000",
	} {
		inputs[openInput(t, parseInput(t, address))] = destination
	}

	for l := range inputs {
		l.Check()

		if health := l.Health(); health != (Health{}) {
			t.Errorf("%s is only silent, and has %+v", l.planned.Name, health)
		}
	}

	netns.IP(t, "link delete near")

	for l := range inputs {
		if l.planned.Link != nil {
			l.Check()
			wantError(t, l.Health().Down, `interface "far": no such network interface`)
		}
	}

	makeLink(t)

	for l, destination := range inputs {
		l.Check()

		if health := l.Health(); health != (Health{Reopened: 1}) {
			t.Errorf("%s has %+v, want that it came back once", l.planned.Name, health)
		}

		awaitDestination(t, l, destination)
	}
}

// awaitDestination sends to a destination until an input hears a datagram for it.
func awaitDestination(t *testing.T, l *Live, destination string) {
	t.Helper()

	conn := dial(t, destination)
	isForIt := func(r Record) bool {
		_, to, _ := inet.Payload(r.Data)

		return to == netip.MustParseAddrPort(destination)
	}

	until(t, l.planned.Name+" hears", func() bool {
		send(t, conn, "back")

		var b Batch
		l.Poll(&b, 1<<20)

		return slices.ContainsFunc(b.Records, isForIt)
	})
}
