package inet

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"slices"
	"testing"
)

// The fragments are laid out by hand from RFC 791. The second has the offset 2, in units of 8 bytes.
func TestFragmentsOfRFC791AreJoined(t *testing.T) {
	const addresses = "c0000201ef010101"

	first, _ := hex.DecodeString("45000024123420001011" + "0000" + addresses + "0fa0138800130000" + "0102030405060708")
	last, _ := hex.DecodeString("45000017123400021011" + "0000" + addresses + "090a0b")

	var r Reassembler
	if early := r.Take(last); early != nil {
		t.Fatalf("one fragment gives %x", early)
	}

	whole := r.Take(first)
	_, to, payload := Payload(whole)

	if to.String() != "239.1.1.1:5000" || hex.EncodeToString(payload) != "0102030405060708090a0b" {
		t.Errorf("got %x", whole)
	}
}

func TestOnlyAllFragmentsMakeADatagram(t *testing.T) {
	for _, to := range []string{"239.1.1.1:5000", "[ff15::1]:5000"} {
		udp := UDP{Destination: netip.MustParseAddrPort(to), ID: 7, TTL: 16}
		udp.Source = netip.AddrPortFrom(ExampleSource(udp.Destination.Addr()), 4000)
		datagram := udp.Append(nil, bytes.Repeat([]byte("0123456"), 500))

		var fragments [][]byte
		new(Fragmenter).Split(datagram, 1280, func(fragment []byte, _ bool) {
			fragments = append(fragments, bytes.Clone(fragment))
		})

		for late := range fragments {
			var r Reassembler

			for _, fragment := range slices.Concat(fragments[:late], fragments[late+1:], fragments[:late]) {
				if r.Take(fragment) != nil {
					t.Fatalf("%s: a datagram comes without fragment %d", to, late)
				}
			}

			if got := r.Take(fragments[late]); !bytes.Equal(got, datagram) {
				t.Errorf("%s: with fragment %d last, the datagram has changed", to, late)
			}
		}
	}
}

func FuzzReassembler(f *testing.F) {
	first, _ := hex.DecodeString("4500001c12342000101100000000000000000000" + "0fa0138800090000")
	last, _ := hex.DecodeString("4500001512340001101100000000000000000000" + "01")
	f.Add(first, last)

	f.Fuzz(func(t *testing.T, a, b []byte) {
		var r Reassembler

		for _, fragment := range [][]byte{a, b, a} {
			if got := r.Take(fragment); len(Whole(got)) != len(got) {
				t.Errorf("%x is no whole datagram", got)
			}
		}
	})
}
