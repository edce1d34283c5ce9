package endpoint

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/config/model"
)

func TestSourcesOfOutputs(t *testing.T) {
	for text, want := range map[string]string{
		"udp://239.1.1.1:5000?source=192.0.2.1":          "192.0.2.1 0",
		"udp://239.1.1.1:5000?source=192.0.2.1:4000":     "192.0.2.1 4000",
		"udp://239.1.1.1:5000?source=:4000":              "invalid IP 4000",
		"udp://239.1.1.1:5000?source=0.0.0.0:4000":       "invalid IP 4000",
		"rtp://[ff15::1]:5000?source=2001:db8::1":        "2001:db8::1 0",
		"rtp://[ff15::1]:5000?source=[2001:db8::1]":      "2001:db8::1 0",
		"rtp://[ff15::1]:5000?source=[2001:db8::1]:4000": "2001:db8::1 4000",
	} {
		out := mustParse(t, ParseOutput, text).UDP

		if got := fmt.Sprint(out.Source, out.SourcePort); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestWrongOptionsOfOutputs(t *testing.T) {
	for query, want := range map[string]string{
		"packets=0":          "option packets: needs the number of packets in a datagram, from 1 to 7",
		"packets=8":          "option packets: needs the number of packets in a datagram, from 1 to 7",
		"packet=4":           "188, 204",
		"source=":            "option source: needs an IP address of this host",
		"source=4000":        "option source: needs an IP address of this host",
		"source=239.1.1.2":   "option source: needs an IP address of this host",
		"source=192.0.2.1:0": "option source: needs an IP address of this host",
		"source=::1":         "must both be IPv4 or both be IPv6",
		"sorce=192.0.2.1":    "valid: iface, source, ttl, dscp, packets, packet",
		"twin=a":             "the option twin needs rtp://",
	} {
		if _, err := ParseOutput("udp://239.1.1.1:5000?"+query, ""); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %s", query, err, want)
		}
	}

	_, err := ParseSocket("udp://239.1.1.1:5000?packets=1")
	if !strings.HasSuffix(fmt.Sprint(err), "valid: iface, source, ttl, dscp") {
		t.Errorf("for a socket without transport packets, got %v", err)
	}
}

func TestTwinsMustSendTheSamePackets(t *testing.T) {
	first := mustParse(t, ParseOutput, "rtp://239.1.1.1:5000?twin=a&fec=5x5")

	for query, want := range map[string]string{
		"twin=a&fec=5x5&packets=7&packet=188&ttl=3": "<nil>",
		"twin=b":                      "<nil>",
		"twin=a":                      "option fec: it must be the same",
		"twin=a&fec=5x5&packets=6":    "option packets: it must be the same",
		"twin=a&fec=5x5&packet=204":   "option packet: it must be the same",
		"twin=a&fec=5x5&raptor=10%25": "option raptor: it must be the same",
	} {
		err := CheckTwin([]model.Output{first}, mustParse(t, ParseOutput, "rtp://239.2.1.1:5000?"+query))
		if !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %s", query, err, want)
		}
	}

	if err := CheckTwin([]model.Output{first, first}, first); err == nil {
		t.Error("a third path is accepted")
	}
}

func FuzzSource(f *testing.F) {
	for _, text := range []string{"192.0.2.1", ":4000", "[fe80::1%eth0]:4000", "[", "[]"} {
		f.Add(text)
	}

	f.Fuzz(func(t *testing.T, text string) {
		source, err := parseSource(text)
		if err != nil && source != (netip.AddrPort{}) || source.Addr().IsMulticast() {
			t.Errorf("%q gives %v and %v", text, source, err)
		}
	})
}
