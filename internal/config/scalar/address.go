package scalar

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strings"

	"golang.org/x/net/idna"

	"github.com/dvbh-playout/dvbh/mpe"
)

// Loopback is the address at which a server listens unless the plan gives another.
var Loopback = netip.MustParseAddr("127.0.0.1")

// Prefix parses an IP prefix, or an address as the prefix that holds only that address.
func Prefix(text string) (netip.Prefix, error) {
	addressText, _, hasLength := strings.Cut(text, "/")
	address, err := netip.ParseAddr(addressText)

	prefix := netip.PrefixFrom(address, address.BitLen())
	if err == nil && hasLength {
		prefix, err = netip.ParsePrefix(text)
	}

	if withPort, portErr := netip.ParseAddrPort(text); portErr == nil {
		return prefix, fmt.Errorf(`the INT announces addresses without ports; did you mean "%v"?`, withPort.Addr())
	}

	switch {
	case err != nil || address.Zone() != "":
		return prefix, errors.New(`needs an IP address or prefix such as 239.1.1.1, 239.1.2.0/24 or "ff15::1"`)
	case address.Is4In6():
		return prefix, fmt.Errorf(`an IPv4 address in IPv6 form matches no datagram; did you mean "%v"?`,
			address.Unmap())
	case prefix != prefix.Masked():
		return prefix, fmt.Errorf(`the address has bits set beyond the prefix; did you mean "%v" or "%v"?`,
			prefix.Masked(), address)
	}

	return prefix, nil
}

// UnicastIPv4 parses an IPv4 address that is not a multicast group.
func UnicastIPv4(text string) (netip.Addr, error) {
	address, err := netip.ParseAddr(text)
	if err != nil || !address.Is4() || address.IsMulticast() {
		return netip.Addr{}, errors.New("needs a unicast IPv4 address, such as 192.0.2.1")
	}

	return address, nil
}

// Channel parses the address and the port to which datagrams go on air.
func Channel(text string) (netip.AddrPort, error) {
	if strings.HasPrefix(text, "udp://") {
		return netip.AddrPort{}, errors.New("needs an address and a port; " +
			"a carousel that goes straight to udp:// belongs under the top-level key carousels")
	}

	channel, err := netip.ParseAddrPort(text)

	address := channel.Addr()
	if err != nil || channel.Port() == 0 || address.Zone() != "" || address.Is4In6() || address.IsUnspecified() {
		return netip.AddrPort{}, errors.New(`needs an address and a port, such as 239.1.9.1:4001 or "[ff15::9]:4001"`)
	}

	return channel, nil
}

// Listen parses where a server listens. A port alone is on Loopback.
func Listen(text string) (netip.AddrPort, error) {
	portText := strings.TrimPrefix(strings.TrimPrefix(text, "localhost"), ":")
	if port, err := Port(portText); err == nil {
		return netip.AddrPortFrom(Loopback, port), nil
	}

	address, err := netip.ParseAddrPort(text)
	if err != nil || address.Port() == 0 || address.Addr().IsMulticast() {
		return address, errors.New("needs a port, or an address of this host and a port, such as 127.0.0.1:8080")
	}

	return address, nil
}

// MAC parses a MAC address of six bytes.
func MAC(text string) (mpe.MAC, error) {
	address, err := net.ParseMAC(text)
	if err != nil || len(address) != len(mpe.MAC{}) {
		return mpe.MAC{}, errors.New(`needs a MAC address such as "02:00:5e:10:00:01"`)
	}

	return mpe.MAC(address), nil
}

// Domain parses a domain name, and returns it in ASCII.
func Domain(text string) (string, error) {
	name, err := idna.Registration.ToASCII(strings.TrimSuffix(strings.ToLower(text), "."))
	if err != nil || name == "" {
		return "", errors.New("needs a domain name such as harbour.example")
	}

	return name, nil
}

// URI parses an absolute URI in which nothing is left to be percent-encoded.
func URI(text string) (string, error) {
	isEncoded := isVisibleASCII(text) && !strings.ContainsAny(text, `"<>\^{|}`)

	parsed, err := url.Parse(text)
	if err != nil || parsed.Scheme == "" || len(text) > maxLabel || !isEncoded {
		return "", errors.New("needs an absolute URI such as http://example.net/news, " +
			"with spaces and letters outside ASCII percent-encoded")
	}

	return text, nil
}
