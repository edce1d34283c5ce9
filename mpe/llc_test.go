package mpe

import (
	"bytes"
	"errors"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestLLCSNAP(t *testing.T) {
	// Each datagram is only its first byte, which has the IP version.
	cases := map[string]string{
		"IPv4": "AA AA 03 00 00 00 08 00 45",
		"IPv6": "AA AA 03 00 00 00 86 DD 60",
	}

	for name, text := range cases {
		payload := judge.Hex(text)
		datagram := payload[8:]

		if got := AppendLLCSNAP(nil, datagram); !bytes.Equal(got, payload) {
			t.Errorf("%s is written as % X, want %s", name, got, text)
		}

		if got, err := StripLLCSNAP(payload); err != nil || !bytes.Equal(got, datagram) {
			t.Errorf("%s reads as % X, %v; want % X", name, got, err, datagram)
		}
	}
}

func TestLLCSNAPOfAnotherProtocolIsUnsupported(t *testing.T) {
	arp := judge.Hex("AA AA 03 00 00 00 08 06 00")

	if _, err := StripLLCSNAP(arp); !errors.Is(err, ts.ErrUnsupported) {
		t.Errorf("ARP gives %v, want %v", err, ts.ErrUnsupported)
	}
}
