package mpe

import (
	"net/netip"
	"testing"
)

func TestMACFor(t *testing.T) {
	cases := map[string]string{
		"239.129.2.3":     "01:00:5e:01:02:03",
		"ff15::1234:5678": "33:33:12:34:56:78",
		"192.0.2.1":       "ff:ff:ff:ff:ff:ff",
	}

	for address, want := range cases {
		if got := MACFor(netip.MustParseAddr(address)).String(); got != want {
			t.Errorf("%s maps to %s, want %s", address, got, want)
		}
	}
}
