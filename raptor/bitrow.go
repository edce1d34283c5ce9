package raptor

import "math/bits"

// wordBits is the number of bits in one word of a bitRow.
const wordBits = 64

// bitRow is a sum of inactive columns. Bit i is set if the i-th inactive column is in the sum.
type bitRow []uint64

func (r bitRow) set(i int) {
	r[i/wordBits] |= 1 << (i % wordBits)
}

// add adds another row over GF(2).
func (r bitRow) add(other bitRow) {
	for i, word := range other {
		r[i] ^= word
	}
}

// nextSet returns the first bit from i on that is set, or -1.
func (r bitRow) nextSet(i int) int {
	for i < wordBits*len(r) {
		if word := r[i/wordBits] >> (i % wordBits); word != 0 {
			return i + bits.TrailingZeros64(word)
		}

		i += wordBits - i%wordBits
	}

	return -1
}
