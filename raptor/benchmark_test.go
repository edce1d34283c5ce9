package raptor

import (
	"bytes"
	"strconv"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

const benchmarkSymbolSize = 1024

// besideCopy measures some work, and reports how many times as long it takes as a copy of the source.
func besideCopy(b *testing.B, source []byte, work func()) {
	const copies = 200

	destination := make([]byte, len(source))
	began := time.Now()

	for range copies {
		copy(destination, source)
	}

	perCopy := time.Since(began) / copies

	b.SetBytes(int64(len(source)))

	for b.Loop() {
		work()
	}

	perWork := float64(b.Elapsed()) / float64(b.N)
	b.ReportMetric(perWork/float64(perCopy), "copies")
}

// BenchmarkEncode starts on a block, and makes a quarter as many repair symbols as it has symbols.
func BenchmarkEncode(b *testing.B) {
	for _, k := range []int{1024, 8192} {
		b.Run(strconv.Itoa(k), func(b *testing.B) {
			source := sample.Noise(1, k*benchmarkSymbolSize)
			encoder := mustEncoder(b, source, benchmarkSymbolSize)
			repair := make([]byte, 0, len(source)/4)

			besideCopy(b, source, func() {
				_ = encoder.Reset(source, benchmarkSymbolSize) // mustEncoder has shown that it succeeds

				repair = repair[:0]
				for id := k; id < k+k/4; id++ {
					repair = encoder.AppendSymbol(repair, uint16(id))
				}
			})
		})
	}
}

// BenchmarkDecode rebuilds a block that has lost about a fifth of its source symbols.
func BenchmarkDecode(b *testing.B) {
	const k = 1024

	source := sample.Noise(1, k*benchmarkSymbolSize)
	encoder := mustEncoder(b, source, benchmarkSymbolSize)
	ids, symbols := randomSymbols(encoder, 1, k+20, k+k/4)

	var decoder Decoder
	var got []byte

	besideCopy(b, source, func() {
		got, _ = decoder.Decode(got[:0], k, ids, symbols)
	})

	if !bytes.Equal(got, source) {
		b.Fatal("the block did not come back")
	}
}
