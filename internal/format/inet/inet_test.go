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

func TestMend(t *testing.T) {
	// 192.0.2.1:1 to 192.0.2.2:2 with the payload "hi". The pseudo-header sums to 0x841F.
	datagram := func(header, udp string) []byte {
		return judge.Hex("4500001E 00000000 4011" + header + "C0000201 C0000202 00010002 000A" + udp + "6869")
	}
	for name, c := range map[string]struct {
		in, want []byte
		mended   uint8
	}{
		"both left to offload": {datagram("0000", "841F"), datagram("F6CB", "136A"), 2},
		"right":                {datagram("F6CB", "136A"), datagram("F6CB", "136A"), 0},
		"wrong stays wrong":    {datagram("1234", "5678"), datagram("1234", "5678"), 0},
		"no UDP checksum":      {datagram("F6CB", "0000"), datagram("F6CB", "0000"), 0},
	} {
		if mended := inet.Mend(c.in); mended != c.mended || !bytes.Equal(c.in, c.want) {
			t.Errorf("%s: %d mended, % X", name, mended, c.in)
		}
	}
}

func TestTsharkJoinsFragments(t *testing.T) {
	judge.Need(t, "tshark")

	// Of these options, only the second is copied into every fragment.
	plain := sample.Datagram("239.1.1.1", 9000, 3)
	withOptions := slices.Concat(plain[:20], judge.Hex("07 03 04 94 04 00 00 00"), plain[20:])
	withOptions[0], withOptions[3] = 0x47, withOptions[3]+8

	var fragmenter inet.Fragmenter
	var frames []sample.Arrival
	var want [][]string
	for _, datagram := range [][]byte{sample.Datagram("239.1.1.1", 4081, 1), sample.Datagram("ff15::1", 65575, 2), withOptions} {
		want = append(want, []string{hex.EncodeToString(inet.Segment(datagram)[8:]), "1"})
		fragmenter.Split(datagram, 4080, func(fragment []byte, _ bool) {
			if len(fragment) > 4080 {
				t.Errorf("a fragment of %d bytes", len(fragment))
			}
			frames = append(frames, sample.Arrival{Data: bytes.Clone(fragment)})
		})
	}
	if last := frames[len(frames)-1].Data; last[0] != 0x46 || last[20] != 0x94 {
		t.Errorf("the last fragment's header is % X", last[:28])
	}
	file := judge.WriteFile(t, "fragments.pcap", sample.Pcap(frames))
	got := judge.Tshark(t, file, "udp or ip.checksum.status == 0", []string{"udp.payload", "udp.checksum.status"},
		"-o", "udp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE")
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("tshark makes %d datagrams of the fragments, not the %d with good checksums", len(got), len(want))
	}
}

func TestCanFragment(t *testing.T) {
	v4, v6 := sample.Datagram("239.1.1.1", 5000, 1), sample.Datagram("ff15::1", 5000, 1)
	forbidden := bytes.Clone(v4)
	forbidden[6] |= 0x40
	if !inet.CanFragment(v4, false) || inet.CanFragment(forbidden, false) || inet.CanFragment(v6, false) || !inet.CanFragment(v6, true) {
		t.Error("only IPv4 without DF, and our own IPv6, may be fragmented")
	}
}

func FuzzDatagram(f *testing.F) {
	f.Add(sample.Datagram("239.1.1.1", 300, 1))
	f.Add(sample.Datagram("ff15::1", 300, 1))
	f.Fuzz(func(t *testing.T, data []byte) {
		datagram := inet.Whole(bytes.Clone(data))
		if datagram == nil {
			return
		}
		if inet.Mend(datagram); len(datagram) > 100 && inet.CanFragment(datagram, true) {
			new(inet.Fragmenter).Split(datagram, 100, func(fragment []byte, _ bool) {
				if len(fragment) > 100 || len(inet.Whole(fragment)) != len(fragment) {
					t.Fatalf("bad fragment % X", fragment)
				}
			})
		}
	})
}
