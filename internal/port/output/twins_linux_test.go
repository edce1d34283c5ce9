package output

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/endpoint"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/plan"
)

func parsedOutput(t *testing.T, url string) plan.Output {
	t.Helper()

	out, err := endpoint.ParseOutput(url, "")
	must(t, err)

	return out
}

func listenAt(t *testing.T, address string) *net.UDPConn {
	t.Helper()

	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address)))
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetReadDeadline(time.Now().Add(patience)))

	return conn
}

// receiveFrom returns the next datagram, and checks where it has come from.
func receiveFrom(t *testing.T, conn *net.UDPConn, source string) []byte {
	t.Helper()

	buffer := make([]byte, 2000)
	size, from, err := conn.ReadFromUDPAddrPort(buffer)
	must(t, err)

	if from.String() != source {
		t.Fatalf("a datagram comes from %v, want %s", from, source)
	}

	return buffer[:size]
}

func TestTwinsStayInStepThroughReloads(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	const format = "&twin=a&packets=1&packet=204&fec=2x1"

	first := parsedOutput(t, "rtp://127.0.0.1:6000?source=127.0.0.7:4000"+format)
	second := parsedOutput(t, "rtp://[::1]:7000?source=[::1]:4000"+format)
	changed := parsedOutput(t, "rtp://[::1]:7000?source=:4000&ttl=9"+format)

	atFirst := listenAt(t, "127.0.0.1:6000")
	atSecond := listenAt(t, "[::1]:7000")
	columns := []*net.UDPConn{listenAt(t, "127.0.0.1:6002"), listenAt(t, "[::1]:7002")}

	var set *Set
	var next uint16

	// The second path is changed on the same source port, is taken out, and is put back.
	for step, outputs := range [][]plan.Output{{first, second}, {first, changed}, {first}, {second, first}} {
		old := set

		var err error

		set, err = Open(planOf(outputs...), Options{Live: true}, old)
		must(t, err)

		if old != nil {
			must(t, old.Close(set))
		}

		must(t, set.Write(numbered(7*step, 7)))

		for i := range 7 {
			packet := receiveFrom(t, atFirst, "127.0.0.7:4000")

			sequence := binary.BigEndian.Uint16(packet[2:])
			if step+i > 0 && sequence != next {
				t.Fatalf("step %d: the sequence number is %d, want %d", step, sequence, next)
			}

			next = sequence + 1

			if len(outputs) == 2 && !bytes.Equal(receiveFrom(t, atSecond, "[::1]:4000"), packet) {
				t.Fatalf("step %d: the paths differ in datagram %d", step, i)
			}
		}
	}

	must(t, set.Close(nil))

	if !bytes.Equal(receiveFrom(t, columns[0], "127.0.0.7:4000"), receiveFrom(t, columns[1], "[::1]:4000")) {
		t.Error("the paths differ in their FEC")
	}
}

func TestASourceAddressThatComesLateAndGoes(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	netns.IP(t, plugInWire...)

	p := startPlayer(t, parsedOutput(t, "udp://192.0.2.50:6000?source=192.0.2.9:4000&packets=3"))
	p.awaitDown("source 192.0.2.9:4000: cannot assign requested address")

	netns.IP(t, "address add 192.0.2.9/32 dev wire")
	p.awaitUp()

	netns.IP(t, "address del 192.0.2.9/32 dev wire")
	p.awaitDown("no route to 192.0.2.50 from the source 192.0.2.9")
	p.wantAllDropped()
}

func TestTheWatcherFollowsARuleForTheSource(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	netns.IP(t, plugInWire...)
	netns.IP(t,
		"route add 198.51.100.0/24 via 192.0.2.50 table 7",
		"rule add from 192.0.2.1 table 7",
		"address add fe80::9/64 dev wire nodad",
	)

	p := startPlayer(t,
		parsedOutput(t, "udp://198.51.100.1:6000?source=192.0.2.1"),
		parsedOutput(t, "udp://[ff15::1]:6000?source=fe80::9&iface=wire"),
	)
	p.awaitUp()

	netns.IP(t, "link set far down")
	p.awaitDown("the link wire has no carrier")
}

func TestASourcePortTakesNothingFromAListener(t *testing.T) {
	conn, out := listen(t)
	taken := conn.LocalAddr().(*net.UDPAddr).AddrPort()

	out.UDP.Port++
	out.UDP.SourcePort = taken.Port()

	if _, err := Dial(out.UDP, planOf()); !strings.Contains(fmt.Sprint(err), "address already in use") {
		t.Errorf("beside another program's listener, the error is %v", err)
	}

	p := planOf()
	p.Inputs = []plan.Input{inputAt(taken)}

	if _, err := Dial(out.UDP, p); err == nil || liesOutside(err) {
		t.Errorf("beside the plan's own input, the error is %v, want one that refuses a start", err)
	}
}
