package playout

import (
	"net/netip"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/step"
)

func TestHostsGuessDifferentSides(t *testing.T) {
	cases := []struct {
		hostname, listen, peer string
		want                   step.Side
	}{
		{listen: "192.0.2.1:8080", peer: "http://192.0.2.2:8080", want: step.First},
		{listen: "192.0.2.2:8080", peer: "http://192.0.2.1:8080", want: step.Second},
		{listen: "[2001:db8::1]:8080", peer: "http://[2001:db8::2]:8080", want: step.First},
		{listen: "0.0.0.0:8080", peer: "http://127.0.0.1:8081", want: step.First},
		{listen: "0.0.0.0:8081", peer: "http://127.0.0.1:8080", want: step.Second},
		{listen: "0.0.0.0:8080", peer: "http://127.0.0.1:8080", want: step.Alone},
		{hostname: "east", listen: "0.0.0.0:8080", peer: "http://west.example:8080", want: step.First},
		{hostname: "west", listen: "0.0.0.0:8080", peer: "http://east.example:8080", want: step.Second},
	}

	for _, c := range cases {
		if got := guessSide(c.hostname, netip.MustParseAddrPort(c.listen), c.peer); got != c.want {
			t.Errorf("%q at %s with the peer %s guesses side %d, want %d", c.hostname, c.listen, c.peer, got, c.want)
		}
	}
}
