package ts

import (
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestCRCKnownAnswer(t *testing.T) {
	if got := CRC([]byte("123456789")); got != 0x0376E6E7 {
		t.Errorf("CRC = %#08x", got)
	}
}

// Every length and alignment that the kernel treats differently, against the
// shift register of ISO/IEC 13818-1, annex A.
func TestCRCKernelsAgree(t *testing.T) {
	data := sample.Noise(1, MaxSectionSize+3)
	for offset := range 3 {
		want := uint32(crcInitial)
		for n := 0; n <= MaxSectionSize; n++ {
			b := data[offset:][:n]
			if fast, portable := CRC(b), updateCRCPortable(crcInitial, b); fast != want || portable != want {
				t.Fatalf("%d bytes: %s gives %#x and Go %#x, want %#x", n, CRCKernel(), fast, portable, want)
			}
			for bit := 7; bit >= 0; bit-- {
				want = want<<1 ^ (want>>31^uint32(data[offset+n]>>bit&1))*0x04C11DB7
			}
		}
	}
}

func BenchmarkCRC(b *testing.B) {
	judge.Need(b, "libisal")

	section, isal := sample.Noise(1, 1344), judge.Figure(b, "isal", "isal", "crc")
	for name, update := range map[string]func(uint32, []byte) uint32{CRCKernel(): updateCRC, "portable": updateCRCPortable} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(section)))
			for b.Loop() {
				update(crcInitial, section)
			}
			judge.ReportBeside(b, len(section), isal, "x-ISA-L")
		})
	}
}
