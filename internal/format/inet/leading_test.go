package inet

import (
	"bytes"
	"net/netip"
	"testing"
)

func datagramTo(destination string, payload []byte) []byte {
	to := netip.MustParseAddrPort(destination)
	udp := UDP{Source: netip.AddrPortFrom(ExampleSource(to.Addr()), 1), Destination: to}

	return udp.Append(nil, payload)
}

func TestOnlyTheFirstFragmentHasALeadingPayload(t *testing.T) {
	payload := bytes.Repeat([]byte("0123456789"), 30)

	// A fragment of 120 bytes has 96 bytes after IPv4's header, and 72 after IPv6's two. UDP's header takes 8.
	for destination, leading := range map[string]int{"239.1.1.1:5000": 88, "[ff15::1]:5000": 64} {
		whole := datagramTo(destination, payload)

		if port, got, partial := LeadingPayload(whole); port != 5000 || !bytes.Equal(got, payload) || partial {
			t.Errorf("%s, whole: got port %d, %q and %v", destination, port, got, partial)
		}

		want := payload[:leading]

		new(Fragmenter).Split(whole, 120, func(fragment []byte, _ bool) {
			port, got, partial := LeadingPayload(fragment)
			if !bytes.Equal(got, want) || partial != (want != nil) || partial && port != 5000 {
				t.Errorf("%s: got port %d, %q and %v, want %q", destination, port, got, partial, want)
			}

			want = nil
		})
	}
}

func TestIPsecIsEncrypted(t *testing.T) {
	for destination, protocolAt := range map[string]int{"239.1.1.1:5000": 9, "[ff15::1]:5000": 6} {
		datagram := datagramTo(destination, []byte("payload"))
		if IsEncrypted(datagram) {
			t.Errorf("UDP to %s counts as encrypted", destination)
		}

		datagram[protocolAt] = 50
		if !IsEncrypted(datagram) {
			t.Errorf("ESP to %s does not count as encrypted", destination)
		}
	}
}

func FuzzLeadingPayload(f *testing.F) {
	for _, destination := range []string{"239.1.1.1:5000", "[ff15::1]:5000"} {
		new(Fragmenter).Split(datagramTo(destination, make([]byte, 100)), 80, func(fragment []byte, _ bool) {
			f.Add(bytes.Clone(fragment))
		})
	}

	f.Fuzz(func(t *testing.T, b []byte) {
		datagram := Whole(b)
		if datagram == nil {
			return
		}

		if _, payload, _ := LeadingPayload(datagram); payload != nil && IsEncrypted(datagram) {
			t.Errorf("% X is both UDP and IPsec", datagram)
		}
	})
}
