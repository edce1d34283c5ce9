package inet_test

import (
	"bytes"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// withChecksums returns a datagram from 192.0.2.1:1 to 192.0.2.2:2 with the payload "hi".
// Its pseudo-header sums to 0x841F.
func withChecksums(header, udp string) []byte {
	return judge.Hex("4500001E 00000000 4011" + header + "C0000201 C0000202" +
		"00010002 000A" + udp + "6869")
}

func TestMend(t *testing.T) {
	for name, c := range map[string]struct {
		datagram []byte
		want     []byte
		mended   uint8
	}{
		"both left to offload": {
			datagram: withChecksums("0000", "841F"),
			want:     withChecksums("F6CB", "136A"),
			mended:   2,
		},
		"right": {
			datagram: withChecksums("F6CB", "136A"),
			want:     withChecksums("F6CB", "136A"),
		},
		"wrong stays wrong": {
			datagram: withChecksums("1234", "5678"),
			want:     withChecksums("1234", "5678"),
		},
		"no UDP checksum": {
			datagram: withChecksums("F6CB", "0000"),
			want:     withChecksums("F6CB", "0000"),
		},
	} {
		if mended := inet.Mend(c.datagram); mended != c.mended {
			t.Errorf("%s: %d checksums are mended, want %d", name, mended, c.mended)
		}

		if !bytes.Equal(c.datagram, c.want) {
			t.Errorf("%s: the datagram is % X, want % X", name, c.datagram, c.want)
		}
	}
}
