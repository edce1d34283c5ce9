package raptor

import (
	"bytes"
	"errors"
	"math/big"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// randomSymbols returns so many different encoding symbols with ids below a limit, and their ids.
func randomSymbols(encoder *Encoder, seed uint64, count, idLimit int) (ids []uint16, symbols []byte) {
	shuffled := rand.New(rand.NewPCG(seed, 0)).Perm(idLimit)

	for _, id := range shuffled[:count] {
		ids = append(ids, uint16(id))
		symbols = encoder.AppendSymbol(symbols, uint16(id))
	}

	return ids, symbols
}

// wholeMatrix returns the columns of each LDPC row, each dense row, and the row of each id.
func wholeMatrix(c code, ids []uint16) [][]uint32 {
	denseRows := make([][]uint32, c.h)

	for column, mask := range c.halfMasks() {
		for row := range denseRows {
			if mask>>row&1 != 0 {
				denseRows[row] = append(denseRows[row], uint32(column))
			}
		}
	}

	rows := append(c.ldpcRows(), denseRows...)
	for _, id := range ids {
		rows = append(rows, c.appendLT(nil, id))
	}

	return rows
}

// hasFullRank judges a set of ids by plain Gaussian elimination on the whole constraint matrix.
func hasFullRank(c code, ids []uint16) bool {
	basis := map[int]*big.Int{} // by the highest bit

	for _, columns := range wholeMatrix(c, ids) {
		row := new(big.Int)
		for _, column := range columns {
			row.SetBit(row, int(column), 1)
		}

		for basis[row.BitLen()] != nil {
			row.Xor(row, basis[row.BitLen()])
		}

		if row.Sign() != 0 {
			basis[row.BitLen()] = row
		}
	}

	return len(basis) == c.l
}

func TestDecodingSucceedsExactlyAtFullRank(t *testing.T) {
	var solvableSets, unsolvableSets int

	sample.Property(t, func(t *rapid.T) {
		k := rapid.IntRange(MinSymbols, 700).Draw(t, "K")
		symbolSize := rapid.IntRange(1, 600).Draw(t, "T")
		seed := rapid.Uint64().Draw(t, "seed")
		idLimit := rapid.SampledFrom([]int{2 * k, 1 << 16}).Draw(t, "ids")
		overhead := rapid.IntRange(0, 4).Draw(t, "overhead")

		source := sample.Noise(seed, k*symbolSize)
		encoder := mustEncoder(t, source, symbolSize)
		ids, symbols := randomSymbols(encoder, seed, k+overhead, idLimit)

		fullRank := hasFullRank(encoder.block.code, ids)
		if fullRank {
			solvableSets++
		} else {
			unsolvableSets++
		}

		got, err := new(Decoder).Decode(nil, k, ids, symbols)
		if cameBack := bytes.Equal(got, source); cameBack != fullRank {
			t.Fatalf("the block came back: %t, want %t; the error is %v", cameBack, fullRank, err)
		}

		if errors.Is(err, ErrTooFew) == fullRank {
			t.Fatalf("full rank is %t, but the error is %v", fullRank, err)
		}

		if solvable := Solvable(k, ids); solvable != fullRank {
			t.Fatalf("full rank is %t, but Solvable says %t", fullRank, solvable)
		}
	})

	if solvableSets == 0 || unsolvableSets == 0 {
		t.Errorf("only one outcome was tried: %d solvable sets, %d others", solvableSets, unsolvableSets)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(uint8(4), []byte{0, 1, 2, 3, 4, 9, 200}, uint8(3))

	f.Fuzz(func(t *testing.T, k uint8, smallIDs []byte, symbolSize uint8) {
		var ids []uint16
		for _, id := range smallIDs {
			ids = append(ids, uint16(id))
		}

		zeros := make([]byte, len(ids)*int(symbolSize))

		got, err := new(Decoder).Decode(nil, int(k), ids, zeros)
		if err != nil {
			return
		}

		if want := make([]byte, int(k)*int(symbolSize)); !bytes.Equal(got, want) {
			t.Errorf("zeros decode to % X", got)
		}
	})
}
