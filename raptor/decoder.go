package raptor

import (
	"errors"
	"fmt"
)

// ErrTooFew means that the encoding symbols at hand do not determine the source block.
var ErrTooFew = errors.New("raptor: too few symbols")

// Solvable reports whether the encoding symbols with these ids determine a block of k source
// symbols, so that [Decoder.Decode] would succeed with them.
func Solvable(k int, ids []uint16) bool {
	const anySymbolSize = 1

	c, err := newCode(k, anySymbolSize)
	if err != nil {
		return false
	}

	return c.solve(ids) != nil
}

// Decoder rebuilds source blocks, and keeps its memory from one block to the next. The zero Decoder
// is ready for use. A Decoder is not safe for concurrent use.
type Decoder struct {
	block block
}

// Decode appends the k source symbols of a block to dst, and returns the extended slice.
//
// The slice symbols holds one encoding symbol for each of the ids, which may be in any order. After
// those it holds one symbol for each of the sums, which is the XOR of the encoding symbols whose ids
// that sum lists. All symbols have one size, which Decode works out from their number.
//
// The error is [ErrTooFew] if the symbols do not determine the block. After any error, dst is
// returned as it was.
func (d *Decoder) Decode(dst []byte, k int, ids []uint16, symbols []byte, sums ...[]uint16) ([]byte, error) {
	count := len(ids) + len(sums)
	if count < k || count == 0 {
		return dst, ErrTooFew
	}

	size := len(symbols) / count
	if size*count != len(symbols) {
		return dst, fmt.Errorf("raptor: %d bytes are not %d symbols of one size", len(symbols), count)
	}

	c, err := newCode(k, size)
	if err != nil {
		return dst, err
	}

	// Source symbols that have arrived are only copied.
	source := make([][]byte, k)
	missing := k

	for i, id := range ids {
		if int(id) < k && source[id] == nil {
			source[id] = symbols[i*size:][:size]
			missing--
		}
	}

	// The others are encoded anew from the intermediate symbols.
	if missing > 0 {
		steps := c.solve(ids, sums...)
		if steps == nil {
			return dst, ErrTooFew
		}

		d.block.load(c, symbols, count, size)
		d.block.workspace.run(steps)
	}

	for id, symbol := range source {
		if symbol != nil {
			dst = append(dst, symbol...)
		} else {
			dst = d.block.appendSymbol(dst, uint16(id))
		}
	}

	return dst, nil
}
