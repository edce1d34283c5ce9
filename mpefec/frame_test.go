package mpefec

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/klauspost/reedsolomon"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func mustEncoder(t testing.TB, rows int) *Encoder {
	e, err := NewEncoder(rows)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

// The answer is libfec's, for a row whose bytes count from 0 to 190.
func TestParityKnownAnswer(t *testing.T) {
	var data, want []byte
	for column := range DataColumns {
		data = append(data, bytes.Repeat([]byte{byte(column)}, 256)...)
	}
	for _, v := range judge.Hex(`8c1be694d057757c84ad114737f11751d3d433c6e33e536ff7bbc6d136ae4bd0
		15626fbc94c52cc5abebe53fdcf0a24e22fa2387d87449c7bed4ceeb9c94c6f9`) {
		want = append(want, bytes.Repeat([]byte{v}, 256)...)
	}
	if !bytes.Equal(mustEncoder(t, 256).Parity(data, ParityColumns), want) {
		t.Error("the parity is not the known answer")
	}
}

func padded(data []byte, rows int) []byte {
	return append(bytes.Clone(data), make([]byte, rows*DataColumns-len(data))...)
}

func TestParityAgreesWithLibfec(t *testing.T) {
	judge.Need(t, "libfec")

	libfec := judge.Compile(t, "fec", "fec")
	for rows := RowStep; rows <= MaxRows; rows += RowStep {
		e := mustEncoder(t, rows)
		for i, size := range []int{rows * DataColumns, 1, rows * inputStep, rows*inputStep + 1, 100*rows - 7} {
			data, columns := sample.Noise(uint64(i), size), []int{64, 1, 10, 11, 33}[i]
			want := judge.Run(t, padded(data, rows), libfec, strconv.Itoa(rows))
			if !bytes.Equal(e.Parity(data, columns), want[:columns*rows]) {
				t.Errorf("%d rows, %d bytes, %d parity columns: libfec disagrees", rows, size, columns)
			}
		}
	}
}

// matrices returns the parity matrix on each kernel that this processor runs.
func matrices() map[string]*matrix {
	all := map[string]*matrix{"library": newMatrix(parityWeights(), nil)}
	for _, k := range kernels {
		all[k.name] = newMatrix(parityWeights(), &k)
	}
	return all
}

func TestEveryKernelEqualsPureGo(t *testing.T) {
	portable := newMatrix(parityWeights(), nil)
	portable.library.options = []reedsolomon.Option{reedsolomon.WithSSE2(false), reedsolomon.WithSSSE3(false), reedsolomon.WithAVX2(false),
		reedsolomon.WithAVX512(false), reedsolomon.WithGFNI(false), reedsolomon.WithAVXGFNI(false), reedsolomon.WithNEON(false), reedsolomon.WithSVE(false)}
	all := matrices()
	for columns := 1; columns <= DataColumns; columns += 10 {
		rows := RowStep * (1 + columns/10%4)
		e, data := mustEncoder(t, rows), sample.Noise(uint64(columns), columns*rows-columns%3)
		e.matrix = portable
		want := bytes.Clone(e.Parity(padded(data, rows), ParityColumns))
		for name, m := range all {
			e.matrix = m
			for parity := 1; parity <= ParityColumns; parity += 9 {
				if !bytes.Equal(e.Parity(data, parity), want[:parity*rows]) {
					t.Errorf("%s differs with %d rows, %d data and %d parity columns", name, rows, columns, parity)
				}
			}
		}
	}
}

func TestCodeRate(t *testing.T) {
	for _, c := range []struct {
		rate                  CodeRate
		maxData, data, parity int
	}{
		{CodeRate{1, 2}, 64, 64, 64},
		{CodeRate{2, 3}, 128, 51, 26},
		{CodeRate{3, 4}, 191, 191, 64},
		{CodeRate{3, 4}, 191, 1, 1},
		{CodeRate{7, 8}, 191, 189, 27},
		{CodeRate{}, 191, 1, 64},
	} {
		if maxData, parity := c.rate.MaxData(), c.rate.ParityFor(c.data); maxData != c.maxData || parity != c.parity {
			t.Errorf("%+v: got %d and %d", c, maxData, parity)
		}
	}
}

func BenchmarkParity(b *testing.B) {
	judge.Need(b, "libisal")

	all := matrices()
	for _, rows := range []int{256, 1024} {
		for _, name := range slices.Sorted(maps.Keys(all)) {
			b.Run(fmt.Sprint(rows, "/", name), func(b *testing.B) {
				// A kernel for AVX2 is set beside ISA-L's for AVX2, though this processor may have more.
				isal := judge.Figure(b, "isal", "isal", map[bool]string{true: "parity-avx2", false: "parity"}[strings.HasSuffix(name, "avx2")], strconv.Itoa(rows))
				e, data := mustEncoder(b, rows), sample.Noise(1, rows*DataColumns)
				e.matrix = all[name]
				b.SetBytes(int64(len(data)))
				for b.Loop() {
					e.Parity(data, ParityColumns)
				}
				judge.ReportBeside(b, len(data), isal, "x-ISA-L")
			})
		}
	}
}
