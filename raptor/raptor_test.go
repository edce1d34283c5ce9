package raptor

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/big"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func mustEncoder(t interface{ Fatal(...any) }, source []byte, symbolSize int) *Encoder {
	e := new(Encoder)
	if err := e.Reset(source, symbolSize); err != nil {
		t.Fatal(err)
	}
	return e
}

// The answers are those of the raptor-code crate, confirmed by a second encoder.
func TestKnownAnswers(t *testing.T) {
	for k, symbols := range map[int]map[uint16]string{
		4:    {4: "120e317236f23f73", 5: "e31f236424ed2d65", 6: "36f20e111216121e", 104: "e31f236424ed2d65", 65535: "e31f236424ed2d65"},
		10:   {10: "c6f511273f466d94", 11: "f181009012870398", 12: "b8d8eb2d6d24d5dd", 110: "4877a1d58924f380", 65535: "f29923fc37622ee5"},
		101:  {101: "fb06386267a5c26f", 102: "4124f50b420ffaa8", 103: "e729b77aedfd41ff", 201: "7b5a31ff430ae180", 65535: "38d67412b14fed8b"},
		256:  {256: "352b11401d8be116", 257: "1d3ef6b12563c512", 258: "e1702d48b8cf0f0e", 356: "b1fd91aef22fffcd", 65535: "38d67412b14fed8b"},
		1000: {1000: "0faa8e173cd82cf5", 1001: "170440a84b8a6b5b", 1002: "5999d212edc3ca46", 1100: "9f318236c32ac482", 65535: "38d67412b14fed8b"},
		1281: {1281: "de6adef09b6603c5", 1282: "8d0bb8a8cf2ea4fb", 1283: "165863c1ae14195a", 1381: "0458a4362131e6d9", 65535: "38d67412b14fed8b"},
		4096: {4096: "211a3aef4ee2ead3", 4097: "90da2a3ee52701b3", 4098: "80fbed478889a81f", 4196: "5ef6874a9cff9e15", 65535: "38d67412b14fed8b"},
		8192: {8192: "b5a14052e748bf43", 8193: "40663aba4beb3223", 8194: "1333e3af25259aee", 8292: "074d3758223ca328", 65535: "38d67412b14fed8b"},
	} {
		source := make([]byte, 8*k)
		for i := range source {
			source[i] = byte(uint32(i) * 2654435761 >> 24)
		}
		e := mustEncoder(t, source, 8)
		for id, want := range symbols {
			if got := hex.EncodeToString(e.AppendSymbol(nil, id)); got != want {
				t.Errorf("K = %d, symbol %d: %s, want %s", k, id, got, want)
			}
		}
	}
}

func TestTheCodeIsSystematic(t *testing.T) {
	for k := MinSymbols; k <= MaxSymbols; k += 1 + k/20 {
		source := sample.Noise(uint64(k), 5*k)
		e := mustEncoder(t, source, 5)
		var got []byte
		for id := range k {
			got = e.AppendSymbol(got, uint16(id))
		}
		if !bytes.Equal(got, source) {
			t.Fatalf("K = %d", k)
		}
	}
}

// hasFullRank is plain Gaussian elimination on the whole constraint matrix.
func hasFullRank(c code, ids []uint16) bool {
	rows := append(c.ldpcRows(), make([][]uint32, c.h)...)
	for column, mask := range c.halfMasks() {
		for h := range c.h {
			if mask>>h&1 != 0 {
				rows[c.s+h] = append(rows[c.s+h], uint32(column))
			}
		}
	}
	for _, id := range ids {
		rows = append(rows, c.appendLT(nil, id))
	}
	basis := map[int]*big.Int{}
	for _, columns := range rows {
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
	outcomes := map[bool]int{}
	sample.Property(t, func(t *rapid.T) {
		k, size, seed := rapid.IntRange(MinSymbols, 700).Draw(t, "K"), rapid.IntRange(1, 600).Draw(t, "T"), rapid.Uint64().Draw(t, "seed")
		source := sample.Noise(seed, k*size)
		e := mustEncoder(t, source, size)
		var ids []uint16
		var symbols []byte
		for _, id := range rand.New(rand.NewPCG(seed, 0)).Perm(rapid.SampledFrom([]int{2 * k, 1 << 16}).Draw(t, "ids"))[:k+rapid.IntRange(0, 4).Draw(t, "overhead")] {
			ids, symbols = append(ids, uint16(id)), e.AppendSymbol(symbols, uint16(id))
		}
		full := hasFullRank(e.block.code, ids)
		got, err := new(Decoder).Decode(nil, k, ids, symbols)
		if outcomes[full]++; full != bytes.Equal(got, source) || full == errors.Is(err, ErrTooFew) || full != Solvable(k, ids) {
			t.Fatalf("full rank: %v; %v", full, err)
		}
	})
	if outcomes[true] == 0 || outcomes[false] == 0 {
		t.Errorf("only one outcome was tried: %v", outcomes)
	}
}

func TestSizesBeyondTheCodeAreRefused(t *testing.T) {
	for _, c := range [][2]int{{3, 1}, {MaxSymbols + 1, 1}, {9, 0}, {4 << 16, 1 << 16}} {
		if new(Encoder).Reset(make([]byte, c[0]), c[1]) == nil {
			t.Errorf("%d bytes in symbols of %d", c[0], c[1])
		}
	}
}

// The values are worked out from the formulas of RFC 5053, 4.2, for packets of 512 bytes and sub-blocks of 256 KB.
func TestDerivation(t *testing.T) {
	for kilobytes, want := range map[int64][4]int{100: {6, 84, 1, 1}, 300: {2, 256, 1, 2}, 1000: {1, 512, 1, 4}, 3000: {1, 512, 1, 12}, 10000: {1, 512, 3, 14}} {
		size, perPacket := SymbolsFor(kilobytes<<10, 512)
		l, err := NewLayout(kilobytes<<10, size, 256<<10)
		if got := [4]int{perPacket, size, l.Blocks, l.SubBlocks}; got != want || err != nil {
			t.Errorf("%d KB: G, T, Z, N = %v, %v", kilobytes, got, err)
		}
	}
}

func TestSubBlocks(t *testing.T) {
	const block, symbols = "AABBCCDDaabbccdd0123", "AAaa0BBbb1CCcc2DDdd3"
	l := Layout{Length: 20, SymbolSize: 5, Blocks: 1, SubBlocks: 3, Alignment: 1}
	if got := l.ToSymbols(nil, []byte(block)); l.Check() != nil || string(got) != symbols || string(l.FromSymbols(nil, got)) != block {
		t.Errorf("%s, %v", got, l.Check())
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(uint8(4), []byte{0, 1, 2, 3, 4, 9, 200}, uint8(3))
	f.Fuzz(func(t *testing.T, k uint8, list []byte, size uint8) {
		var ids []uint16
		for _, id := range list {
			ids = append(ids, uint16(id))
		}
		if got, err := new(Decoder).Decode(nil, int(k), ids, make([]byte, int(size)*len(ids))); err == nil && !bytes.Equal(got, make([]byte, int(k)*int(size))) {
			t.Errorf("zeros decode to % X", got)
		}
	})
}

// besideCopy reports how many times as long as copy the work takes on the same bytes.
func besideCopy(b *testing.B, source []byte, work func()) {
	other, began := make([]byte, len(source)), time.Now()
	const copies = 200
	for range copies {
		copy(other, source)
	}
	perCopy := time.Since(began) / copies
	b.SetBytes(int64(len(source)))
	for b.Loop() {
		work()
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(perCopy), "copies")
}

func BenchmarkEncode(b *testing.B) {
	for _, k := range []int{1024, 8192} {
		b.Run(strconv.Itoa(k), func(b *testing.B) {
			source := sample.Noise(1, k*1024)
			e, repair := mustEncoder(b, source, 1024), make([]byte, 0, len(source)/4)
			besideCopy(b, source, func() {
				_, repair = e.Reset(source, 1024), repair[:0]
				for id := k; id < k+k/4; id++ {
					repair = e.AppendSymbol(repair, uint16(id))
				}
			})
		})
	}
}

func BenchmarkDecode(b *testing.B) {
	const k = 1024
	source := sample.Noise(1, k*1024)
	e, d := mustEncoder(b, source, 1024), new(Decoder)
	var ids []uint16
	var symbols, got []byte
	for _, id := range rand.New(rand.NewPCG(1, 0)).Perm(k + k/4)[:k+20] {
		ids, symbols = append(ids, uint16(id)), e.AppendSymbol(symbols, uint16(id))
	}
	besideCopy(b, source, func() { got, _ = d.Decode(got[:0], k, ids, symbols) })
	if !bytes.Equal(got, source) {
		b.Fatal("the block did not come back")
	}
}
