// Package raptor implements the systematic Raptor code of RFC 5053.
//
// A source block is K source symbols of one size. An [Encoder] makes encoding symbols from it, each
// named by an id. The encoding symbols 0 to K-1 are the source symbols themselves, and all later
// ones are repair symbols. A [Decoder] gives the block back from any set of encoding symbols that
// has full rank, which as a rule takes a few more than K. A [Layout] cuts an object into blocks.
//
// Clause numbers in this package refer to RFC 5053.
package raptor

import (
	"fmt"
	"math/big"
	"math/bits"
)

const (
	// MinSymbols is the fewest source symbols in a source block.
	MinSymbols = 4

	// MaxSymbols is the most source symbols in a source block.
	MaxSymbols = 8192

	// MaxSymbolSize is the most bytes in a symbol.
	MaxSymbolSize = 1<<16 - 1

	// DistinctSymbols is the number of different encoding symbols of a block. It is thus the first
	// id whose symbol repeats an earlier one.
	DistinctSymbols = 65521
)

// code holds the parameters for blocks of K source symbols, under the RFC's letters (5.4.2.3).
//
// Behind the encoding symbols stand L intermediate symbols. Each encoding symbol is the sum (XOR) of
// a few of them, and S + H further sums of them are zero. Each such equation is a row of a matrix
// over GF(2) that has a column for each intermediate symbol.
type code struct {
	k      int    // source symbols
	s      int    // LDPC symbols, each with a sparse row
	h      int    // Half symbols, each with a dense row
	l      int    // intermediate symbols: K + S + H
	lPrime uint32 // the first prime from L on

	// The triple of the encoding symbol X comes from tripleB + X × tripleA (5.4.4.4).
	tripleA uint32
	tripleB uint32
}

// newCode returns the code for k source symbols, or an error if the block is beyond the limits.
func newCode(k, symbolSize int) (code, error) {
	if k < MinSymbols || k > MaxSymbols || symbolSize < 1 || symbolSize > MaxSymbolSize {
		return code{}, fmt.Errorf("raptor: %d symbols of %d bytes: need %d to %d symbols of 1 to %d bytes",
			k, symbolSize, MinSymbols, MaxSymbols, MaxSymbolSize)
	}

	x := 1
	for x*(x-1) < 2*k {
		x++
	}

	s := nextPrime((k+99)/100 + x)

	h := 1
	for binomial(h, (h+1)/2) < int64(k+s) {
		h++
	}

	l := k + s + h
	j := uint32(systematicIndices[k-MinSymbols])

	return code{
		k:       k,
		s:       s,
		h:       h,
		l:       l,
		lPrime:  uint32(nextPrime(l)),
		tripleA: (53591 + j*997) % DistinctSymbols,
		tripleB: 10267 * (j + 1) % DistinctSymbols,
	}, nil
}

// binomial returns the number of ways to choose k things out of n.
func binomial(n, k int) int64 {
	return new(big.Int).Binomial(int64(n), int64(k)).Int64()
}

// nextPrime returns the first prime from n on, for an n of at least 2.
func nextPrime(n int) int {
	for hasDivisor(n) {
		n++
	}

	return n
}

func hasDivisor(n int) bool {
	for divisor := 2; divisor*divisor <= n; divisor++ {
		if n%divisor == 0 {
			return true
		}
	}

	return false
}

// random is the RFC's generator Rand[X, i, m], which returns a number below m.
func random(x, i, m uint32) uint32 {
	return (v0[byte(x+i)] ^ v1[byte(x>>8+i)]) % m
}

// degreeRange is the number of values from which a degree is drawn.
const degreeRange = 1 << 20

// degrees is table 1 of 5.4.4.2. A value has the degree of the first entry that it is below.
var degrees = [...]struct {
	below  uint32
	degree uint32
}{
	{below: 10241, degree: 1},
	{below: 491582, degree: 2},
	{below: 712794, degree: 3},
	{below: 831695, degree: 4},
	{below: 948446, degree: 10},
	{below: 1032189, degree: 11},
	{below: degreeRange, degree: 40},
}

// degreeOf returns the degree for a random value below degreeRange.
func degreeOf(value uint32) uint32 {
	entry := 0
	for value >= degrees[entry].below {
		entry++
	}

	return degrees[entry].degree
}

// appendLT appends the row of an encoding symbol: the columns of the intermediate symbols whose sum
// it is (5.4.4.3).
func (c *code) appendLT(dst []uint32, id uint16) []uint32 {
	y := uint32((uint64(c.tripleB) + uint64(id)*uint64(c.tripleA)) % DistinctSymbols)

	// The triple (d, a, b) of 5.4.4.4.
	degree := degreeOf(random(y, 0, degreeRange))
	step := 1 + random(y, 1, c.lPrime-1)
	column := random(y, 2, c.lPrime)

	// The steps go round a prime number of columns, so they meet none twice.
	left := min(degree, uint32(c.l))
	for left > 0 {
		if column < uint32(c.l) {
			dst = append(dst, column)
			left--
		}

		column = (column + step) % c.lPrime
	}

	return dst
}

// ldpcRows returns the S sparse rows. Each lists intermediate symbols that add up to zero.
func (c *code) ldpcRows() [][]uint32 {
	// Each of the first K intermediate symbols is in this many rows.
	const rowsPerColumn = 3

	rows := make([][]uint32, c.s)
	capacity := rowsPerColumn*(c.k/c.s+1) + 1

	for i := range rows {
		ldpcSymbol := uint32(c.k + i)
		rows[i] = append(make([]uint32, 0, capacity), ldpcSymbol)
	}

	for column := range c.k {
		step := 1 + column/c.s%(c.s-1)

		for n := range rowsPerColumn {
			row := (column + n*step) % c.s
			rows[row] = append(rows[row], uint32(column))
		}
	}

	return rows
}

// halfMasks returns the H dense rows by column. Bit h of a column's mask is set if row h has that
// intermediate symbol. The symbols of each row add up to zero.
func (c *code) halfMasks() []uint32 {
	masks := make([]uint32, 0, c.l)

	// The first K + S masks are the Gray codes that have half of their H bits set.
	for i := uint32(0); len(masks) < c.k+c.s; i++ {
		if gray := i ^ i>>1; bits.OnesCount32(gray) == (c.h+1)/2 {
			masks = append(masks, gray)
		}
	}

	// Each Half symbol is in its own row alone.
	for row := range c.h {
		masks = append(masks, 1<<row)
	}

	return masks
}
