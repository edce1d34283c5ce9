package inet_test

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

const fragmentLimit = 4080

// longDatagrams returns one of IPv4 that is a byte too long, the longest of IPv6, and one of IPv4
// with two options, of which only the second is copied into every fragment.
func longDatagrams() [][]byte {
	plain := sample.Datagram("239.1.1.1", 9000, 3)
	withOptions := slices.Concat(plain[:20], judge.Hex("07 03 04  94 04 00 00  00"), plain[20:])
	withOptions[0] = 0x47 // IHL
	withOptions[3] += 8   // total_length

	return [][]byte{
		sample.Datagram("239.1.1.1", fragmentLimit+1, 1),
		sample.Datagram("ff15::1", 65575, 2),
		withOptions,
	}
}

func fragmentsOf(datagrams [][]byte) (fragments []sample.Arrival) {
	var fragmenter inet.Fragmenter
	for _, datagram := range datagrams {
		fragmenter.Split(datagram, fragmentLimit, func(fragment []byte, _ bool) {
			fragments = append(fragments, sample.Arrival{Data: bytes.Clone(fragment)})
		})
	}

	return fragments
}

func TestFragmentsKeepToTheLimitAndRepeatCopiedOptions(t *testing.T) {
	fragments := fragmentsOf(longDatagrams())

	for _, fragment := range fragments {
		if len(fragment.Data) > fragmentLimit {
			t.Errorf("a fragment has %d bytes, want at most %d", len(fragment.Data), fragmentLimit)
		}
	}

	if last := fragments[len(fragments)-1].Data; last[0] != 0x46 || last[20] != 0x94 {
		t.Errorf("the last fragment's header is % X, want option 0x94 alone", last[:28])
	}
}

func TestTsharkJoinsFragments(t *testing.T) {
	judge.Need(t, "tshark")

	const goodChecksum = "1"
	datagrams := longDatagrams()

	var want [][]string
	for _, datagram := range datagrams {
		payload := inet.Segment(datagram)[inet.UDPHeaderSize:]
		want = append(want, []string{hex.EncodeToString(payload), goodChecksum})
	}

	file := judge.WriteFile(t, "fragments.pcap", sample.Pcap(fragmentsOf(datagrams)))
	fields := []string{"udp.payload", "udp.checksum.status"}
	got := judge.Tshark(t, file, "udp or ip.checksum.status == 0", fields,
		"-o", "udp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE")

	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("tshark makes %d datagrams, not the %d with good checksums", len(got), len(want))
	}
}

func TestCanFragment(t *testing.T) {
	v4 := sample.Datagram("239.1.1.1", 5000, 1)
	v6 := sample.Datagram("ff15::1", 5000, 1)

	forbidden := bytes.Clone(v4)
	forbidden[6] |= 0x40

	for name, c := range map[string]struct {
		datagram []byte
		sender   bool
		want     bool
	}{
		"IPv4":                   {datagram: v4, want: true},
		"IPv4 with DF":           {datagram: forbidden, want: false},
		"IPv6 of another sender": {datagram: v6, want: false},
		"our own IPv6":           {datagram: v6, sender: true, want: true},
	} {
		if got := inet.CanFragment(c.datagram, c.sender); got != c.want {
			t.Errorf("%s: CanFragment is %t, want %t", name, got, c.want)
		}
	}
}

func FuzzDatagram(f *testing.F) {
	const limit = 100

	f.Add(sample.Datagram("239.1.1.1", 300, 1))
	f.Add(sample.Datagram("ff15::1", 300, 1))

	f.Fuzz(func(t *testing.T, data []byte) {
		datagram := inet.Whole(bytes.Clone(data))
		if datagram == nil {
			return
		}

		inet.Mend(datagram)

		if len(datagram) <= limit || !inet.CanFragment(datagram, true) {
			return
		}

		new(inet.Fragmenter).Split(datagram, limit, func(fragment []byte, _ bool) {
			if len(fragment) > limit {
				t.Fatalf("the fragment % X has more than %d bytes", fragment, limit)
			}

			if len(inet.Whole(fragment)) != len(fragment) {
				t.Fatalf("the fragment % X does not state its own length", fragment)
			}
		})
	})
}
