package ts

import (
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestCRCKnownAnswer(t *testing.T) {
	const want = 0x0376E6E7

	if got := CRC([]byte("123456789")); got != want {
		t.Errorf("CRC = %#08x, want %#08x", got, want)
	}
}

// shiftIn clocks one byte into the shift register of ISO/IEC 13818-1, annex A.
func shiftIn(register uint32, v byte) uint32 {
	for bit := 7; bit >= 0; bit-- {
		carry := register>>31 ^ uint32(v>>bit&1)
		register = register<<1 ^ carry*0x04C11DB7
	}

	return register
}

// The test covers every length and alignment that the kernels treat differently.
func TestCRCKernelsAgree(t *testing.T) {
	const offsets = 3

	data := sample.Noise(1, MaxSectionSize+offsets)

	for offset := range offsets {
		want := uint32(crcInitial)

		for size := 0; size <= MaxSectionSize; size++ {
			b := data[offset:][:size]

			if got := CRC(b); got != want {
				t.Fatalf("%d bytes: %s gives %#x, want %#x", size, CRCKernel(), got, want)
			}

			if got := updateCRCPortable(crcInitial, b); got != want {
				t.Fatalf("%d bytes: pure Go gives %#x, want %#x", size, got, want)
			}

			want = shiftIn(want, data[offset+size])
		}
	}
}

func BenchmarkCRC(b *testing.B) {
	judge.Need(b, "libisal")

	section := sample.Noise(1, 1344)
	isalSpeed := judge.Figure(b, "isal", "isal", "crc")

	kernels := map[string]func(uint32, []byte) uint32{
		CRCKernel(): updateCRC,
		"portable":  updateCRCPortable,
	}

	for name, update := range kernels {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(section)))

			for b.Loop() {
				update(crcInitial, section)
			}

			judge.ReportBeside(b, len(section), isalSpeed, "x-ISA-L")
		})
	}
}
