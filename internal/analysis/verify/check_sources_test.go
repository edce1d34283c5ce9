package verify

import (
	"net/netip"
	"testing"
)

type sourceCase struct {
	source, destination string
	code                *Code
}

func (c sourceCase) pair() addressPair {
	return addressPair{source: netip.MustParseAddr(c.source), destination: netip.MustParseAddr(c.destination)}
}

var sourceCases = []sourceCase{
	{source: "10.0.0.1", destination: "239.1.1.1"},
	{source: "169.254.0.1", destination: "239.1.1.1"},
	{source: "223.255.255.1", destination: "239.1.1.1"},
	{source: "127.0.0.1", destination: "239.1.1.1", code: sourceImpossible},
	{source: "127.255.0.9", destination: "239.1.1.1", code: sourceImpossible},
	{source: "224.0.0.1", destination: "239.1.1.1", code: sourceImpossible},
	{source: "239.1.1.1", destination: "239.1.1.1", code: sourceImpossible},
	{source: "255.255.255.255", destination: "239.1.1.1", code: sourceImpossible},
	{source: "0.0.0.0", destination: "239.1.1.1", code: sourceImpossible},
	{source: "0.0.0.0", destination: "224.0.0.22"},
	{source: "0.1.2.3", destination: "239.1.1.1", code: sourceReserved},
	{source: "240.0.0.1", destination: "239.1.1.1", code: sourceReserved},

	{source: "2001:db8::7", destination: "ff15::1"},
	{source: "fe80::1", destination: "ff15::1"},
	{source: "::1", destination: "ff15::1", code: sourceImpossible},
	{source: "ff15::1", destination: "ff15::1", code: sourceImpossible},
	{source: "::", destination: "ff15::1", code: sourceReserved},
	{source: "::", destination: "ff02::16"},
	{source: "::ffff:127.0.0.1", destination: "ff15::1", code: sourceReserved},
}

func TestEachSourceGetsItsCode(t *testing.T) {
	for _, c := range sourceCases {
		if got, _ := judgeSource(c.pair()); got != c.code {
			t.Errorf("from %s to %s: the code is %v, want %v", c.source, c.destination, got, c.code)
		}
	}
}
