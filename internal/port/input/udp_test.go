package input

import (
	"net/netip"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/plan"
)

func parseInput(t *testing.T, address string) plan.Input {
	t.Helper()

	in, err := plan.ParseInput(address)
	must(t, err)

	return in
}

// wrapped returns the record that an input would make of one payload from a sender. It opens no socket.
func wrapped(t *testing.T, address, sender string, payload []byte) Record {
	t.Helper()

	in := parseInput(t, address).UDP
	a := arrival{payload: payload, source: netip.MustParseAddrPort(sender), destination: in.Address.Addr()}

	var b Batch
	new(udpWrapper).add(&b, in, &a)

	return b.Records[0]
}

// The headers are laid out in RFC 791 and RFC 768, and their checksums are worked out from those.
func TestPayloadsGetTheirHeadersBack(t *testing.T) {
	const (
		asSent      = "4500 001E 0001 0000 40 11 C8C4 C0000207 EF010101  0FA0 1388 000A C23E  6869"
		readdressed = "4500 001E 0001 0000 40 11 7FC9 0A000001 EF020202  0FA0 1770 000A 755B  6869"
	)

	for address, want := range map[string]string{
		"udp://239.1.1.1:5000":                                 asSent,
		"udp://239.1.1.1:5000?source=192.0.2.7":                asSent,
		"udp://239.1.1.1:5000?from=10.0.0.1&to=239.2.2.2:6000": readdressed,
	} {
		record := wrapped(t, address, "192.0.2.7:4000", []byte("hi"))

		wantDatagrams(t, []Record{record}, judge.Hex(want))
		if !record.Local {
			t.Errorf("%s: the datagram is not marked as built here", address)
		}
	}
}

func TestAnotherSourceIsLeftOut(t *testing.T) {
	record := wrapped(t, "udp://127.0.0.1:5000?source=192.0.2.8", "192.0.2.7:4000", []byte("hi"))

	if record.Data != nil || record.Lost != 0 {
		t.Errorf("got %+v, want no datagram and no loss", record)
	}
}

func TestAPayloadTooLongForIPv4IsLost(t *testing.T) {
	const (
		address = "udp://[::1]:5000?from=10.0.0.1&to=239.1.1.1:5000"
		longest = 65535 - 20 - 8
	)

	if record := wrapped(t, address, "[::1]:4000", make([]byte, longest)); len(record.Data) != 65535 {
		t.Errorf("the longest payload gives %d bytes, want 65535", len(record.Data))
	}

	if record := wrapped(t, address, "[::1]:4000", make([]byte, longest+1)); record.Data != nil || record.Lost != 1 {
		t.Errorf("a byte more gives %d bytes and %d losses, want only a loss", len(record.Data), record.Lost)
	}
}

func TestWhichInputsCanShareASocket(t *testing.T) {
	for _, c := range []struct {
		old    string
		next   string
		shares bool
	}{
		{old: "udp://239.1.1.1:5000", next: "udp://239.1.1.1:5000?to=239.2.2.2:6000", shares: true},
		{old: "udp://239.1.1.1:5000", next: "udp://239.1.1.1:5001"},
		{old: "udp://239.1.1.1:5000", next: "udp://239.1.1.1:5000?iface=eth1"},
		{old: "udp://239.1.1.1:5000", next: "udp://239.1.1.1:5000?source=192.0.2.7"},
		{old: "udp://127.0.0.1:5000", next: "udp://127.0.0.1:5000?source=192.0.2.7", shares: true},
		{old: "udp://239.1.1.1:5000", next: "ether://eth1"},
		{old: "ether://eth1", next: "ether://eth1", shares: true},
		{old: "ether://eth1", next: "tun://eth1"},
		{old: "ether://eth1", next: "a.pcap"},
	} {
		unopened := &Live{planned: parseInput(t, c.old)}

		if got := unopened.CanServe(parseInput(t, c.next)); got != c.shares {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}
