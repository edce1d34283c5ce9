package input

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/plan"
)

// runTime is the time since the start of the run, which stands still in these tests.
const runTime = time.Hour

var liveOptions = Options{Elapsed: func() time.Duration { return runTime }, Warn: ignoreWarning}

func openInput(t *testing.T, in plan.Input) *Live {
	t.Helper()

	source, err := Open(in, liveOptions)
	must(t, err)
	t.Cleanup(source.Close)

	return source.(*Live)
}

// openLoopback opens an input on a port of the kernel's choice, and returns a connection to it.
func openLoopback(t *testing.T) (*Live, net.Conn) {
	t.Helper()

	l := openInput(t, plan.Input{UDP: &plan.UDPInput{Address: netip.MustParseAddrPort("127.0.0.1:0")}})

	bound, err := unix.Getsockname(l.receiver.(*udpReceiver).socket.fd)
	must(t, err)

	address := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), uint16(bound.(*unix.SockaddrInet4).Port))
	l.Reconfigure(plan.Input{UDP: &plan.UDPInput{Address: address}})

	return l, dial(t, address.String())
}

func dial(t *testing.T, address string) net.Conn {
	t.Helper()

	conn, err := net.Dial("udp", address)
	must(t, err)
	t.Cleanup(func() { conn.Close() })

	return conn
}

func send(t *testing.T, conn net.Conn, payload string) {
	t.Helper()

	_, err := conn.Write([]byte(payload))
	must(t, err)
}

// until waits for a condition, but not for ever.
func until(t *testing.T, what string, holds func() bool) {
	t.Helper()

	deadline := time.Now().Add(30 * time.Second)
	for !holds() {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain until " + what)
		}

		time.Sleep(time.Millisecond)
	}
}

// receive polls until so many records have come.
func receive(t *testing.T, l *Live, count int) []Record {
	t.Helper()

	var b Batch
	until(t, "the datagrams have come", func() bool {
		l.Poll(&b, 1<<30)

		return len(b.Records) >= count
	})

	return b.Records
}

func wantUDP(t *testing.T, datagram []byte, destination, payload string) {
	t.Helper()

	_, gotDestination, gotPayload := inet.Payload(datagram)
	if gotDestination.String() != destination || string(gotPayload) != payload {
		t.Errorf("got %q for %v, want %q for %s", gotPayload, gotDestination, payload, destination)
	}
}

func TestASocketYieldsItsDatagramsInOrder(t *testing.T) {
	l, conn := openLoopback(t)

	// That is more than one system call reads.
	const text = "abcdefghijklmnopqrstuvwxyz"
	for _, letter := range text {
		send(t, conn, string(letter))
	}

	for i, record := range receive(t, l, len(text)) {
		wantUDP(t, record.Data, conn.RemoteAddr().String(), text[i:i+1])

		if (runTime - record.At).Abs() > time.Second {
			t.Errorf("datagram %d came at %v, want about %v", i, record.At, runTime)
		}
	}

	if l.Poll(new(Batch), 1<<20) {
		t.Error("an empty socket has more")
	}
}

func TestPollingAllocatesNothing(t *testing.T) {
	l, conn := openLoopback(t)
	payload := make([]byte, 1000)

	var b Batch
	allocations := testing.AllocsPerRun(50, func() {
		conn.Write(payload)
		b.Reset()
		l.Poll(&b, 1<<20)
	})

	if allocations > 0 {
		t.Errorf("a datagram takes %v allocations, want none", allocations)
	}
}

func TestFollowReaddressesWhatIsAlreadyWaiting(t *testing.T) {
	l, conn := openLoopback(t)
	send(t, conn, "waiting")

	l.Reconfigure(parseInput(t, "udp://"+conn.RemoteAddr().String()+"?to=239.2.2.2:6000&from=192.0.2.9"))
	datagram := receive(t, l, 1)[0].Data

	wantUDP(t, datagram, "239.2.2.2:6000", "waiting")
	if source, _, _ := inet.Payload(datagram); source.String() != "192.0.2.9" {
		t.Errorf("the source is %v, want 192.0.2.9", source)
	}
}

func TestTheKernelsDropsAreCounted(t *testing.T) {
	l, conn := openLoopback(t)
	must(t, unix.SetsockoptInt(l.receiver.(*udpReceiver).socket.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 4096))

	const sent = 200
	for range sent {
		send(t, conn, "more than the buffer holds")
	}

	var b Batch
	until(t, "each datagram is accounted for", func() bool {
		l.Poll(&b, 1<<20)
		l.Check()

		return int64(len(b.Records))+l.Health().Lost == sent
	})

	if health := l.Health(); health.Lost == 0 || health.Reopened != 0 {
		t.Errorf("got %+v, want losses in a socket that stayed open", health)
	}
}

func TestAClosedInputStaysClosed(t *testing.T) {
	l, conn := openLoopback(t)
	send(t, conn, "too late")
	l.Close()
	l.Check()

	var b Batch
	if l.Poll(&b, 1<<20) || len(b.Records) > 0 {
		t.Error("it still receives")
	}

	if health := l.Health(); health != (Health{}) {
		t.Errorf("got %+v, want no fault", health)
	}
}

func TestAnInputThatCannotOpenSaysWhy(t *testing.T) {
	_, conn := openLoopback(t)
	taken := "udp://" + conn.RemoteAddr().String()

	for address, want := range map[string]string{
		taken:                    "cannot listen: address already in use",
		taken + "?iface=absent0": `interface "absent0": no such network interface`,
		"ether://absent0":        `interface "absent0": no such network interface`,
	} {
		_, err := Open(parseInput(t, address), liveOptions)
		wantError(t, err, address+": "+want)
	}
}

func TestEachSocketHearsOnlyItsOwnAddress(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	// Each input has the destination of the one datagram that it should hear.
	inputs := map[string]string{
		"udp://239.1.1.1:5000":                  "239.1.1.1:5000",
		"udp://239.1.1.2:5000?source=127.0.0.1": "239.1.1.2:5000",
		"udp://[ff15::1]:5000":                  "[ff15::1]:5000",
		"udp://0.0.0.0:5001":                    "127.0.0.9:5001",
		"udp://[::]:5001":                       "[::1]:5001",
	}

	open := map[string]*Live{}
	for address := range inputs {
		open[address] = openInput(t, parseInput(t, address))
	}

	otherSource := openInput(t, parseInput(t, "udp://239.1.1.2:5000?source=192.0.2.7"))

	for address, destination := range inputs {
		send(t, dial(t, destination), address)
	}

	for address, destination := range inputs {
		for _, record := range receive(t, open[address], 1) {
			wantUDP(t, record.Data, destination, address)
		}
	}

	var b Batch
	otherSource.Poll(&b, 1<<20)
	wantDatagrams(t, b.Records)
}

func TestAGroupWithoutARouteGetsAdvice(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	netns.IP(t, "route delete 224.0.0.0/4")

	_, err := Open(parseInput(t, "udp://239.1.1.1:5000"), liveOptions)
	wantError(t, err, "name an interface with ?iface=")

	openInput(t, parseInput(t, "udp://239.1.1.1:5000?iface=lo"))
}
