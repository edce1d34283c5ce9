package raptor

import "fmt"

// Alignment is the recommended number of bytes of which the size of each symbol and sub-symbol is a
// multiple (RFC 5053, 4.2).
const Alignment = 4

// These are the other recommended inputs of the derivation (4.2).
const (
	targetSymbols       = 1024
	maxSymbolsPerPacket = 10
)

// These are the highest values that the fields Z, N and Al can signal.
const (
	maxBlocks    = 0xFFFF
	maxSubBlocks = 0xFF
	maxAlignment = 0xFF
)

// Layout says how an object is cut into source blocks and sub-blocks (RFC 5053, 5.3.1.2).
type Layout struct {
	// Length is the size of the object in bytes, which the RFC calls F.
	Length int64

	// SymbolSize is the size of a symbol in bytes, T.
	SymbolSize int

	// Blocks is the number of source blocks, Z.
	Blocks int

	// SubBlocks is the number of sub-blocks in each source block, N.
	SubBlocks int

	// Alignment is the number of bytes of which each sub-symbol's size is a multiple, Al.
	Alignment int
}

// ceilDiv divides and rounds up.
func ceilDiv(a, b int64) int64 {
	return (a + b - 1) / b
}

// SymbolsFor returns the recommended symbol size and number of symbols per packet (RFC 5053, 4.2).
// The object's length must be at least one byte, and a packet's payload at least [Alignment] bytes.
func SymbolsFor(length int64, payload int) (symbolSize, perPacket int) {
	toReachTarget := ceilDiv(int64(payload)*targetSymbols, length)
	mostThatFit := int64(payload / Alignment)

	perPacket = int(min(toReachTarget, mostThatFit, maxSymbolsPerPacket))
	symbolSize = payload / (Alignment * perPacket) * Alignment

	return symbolSize, perPacket
}

// NewLayout returns the recommended layout of an object (RFC 5053, 4.2), and any error that
// [Layout.Check] finds in it. The layout aims at sub-blocks of up to subBlockSize bytes. If
// subBlockSize is 0, the source blocks are not cut up.
func NewLayout(length int64, symbolSize int, subBlockSize int64) (Layout, error) {
	symbols := ceilDiv(length, int64(max(symbolSize, 1)))

	l := Layout{
		Length:     length,
		SymbolSize: symbolSize,
		Blocks:     int(max(ceilDiv(symbols, MaxSymbols), 1)),
		SubBlocks:  1,
		Alignment:  Alignment,
	}

	if subBlockSize > 0 {
		blockSize := ceilDiv(symbols, int64(l.Blocks)) * int64(symbolSize)
		wanted := ceilDiv(blockSize, subBlockSize)
		possible := min(int64(symbolSize/Alignment), maxSubBlocks)

		l.SubBlocks = int(max(min(wanted, possible), 1))
	}

	return l, l.Check()
}

// Check returns an error if the layout cannot be coded or signalled. The other methods of Layout
// need a layout that passes this check.
func (l Layout) Check() error {
	if !l.symbolsCanBeCut() {
		return fmt.Errorf("raptor: symbols of %d bytes cannot be cut into %d parts that are multiples of %d",
			l.SymbolSize, l.SubBlocks, l.Alignment)
	}

	symbols := ceilDiv(l.Length, int64(l.SymbolSize))
	if !blocksCanHold(int64(l.Blocks), symbols) {
		return fmt.Errorf("raptor: %d symbols in %d blocks: a block needs %d to %d",
			symbols, l.Blocks, MinSymbols, MaxSymbols)
	}

	return nil
}

// symbolsCanBeCut reports whether a symbol gives an aligned sub-symbol for each sub-block.
func (l Layout) symbolsCanBeCut() bool {
	if l.Alignment < 1 || l.Alignment > maxAlignment {
		return false
	}

	if l.SymbolSize < 1 || l.SymbolSize > MaxSymbolSize || l.SymbolSize%l.Alignment != 0 {
		return false
	}

	return l.SubBlocks >= 1 && l.SubBlocks <= min(l.SymbolSize/l.Alignment, maxSubBlocks)
}

// blocksCanHold reports whether symbols that are spread evenly leave each block within the limits.
func blocksCanHold(blocks, symbols int64) bool {
	if blocks < 1 || blocks > maxBlocks {
		return false
	}

	return symbols/blocks >= MinSymbols && ceilDiv(symbols, blocks) <= MaxSymbols
}

// Part divides a total into parts whose sizes differ by at most one, the larger parts first. It
// returns where part i begins, and the size of that part. Parts are counted from 0.
func Part(total int64, parts, i int) (start, size int64) {
	size = total / int64(parts)
	largerParts := total % int64(parts)
	start = int64(i)*size + min(int64(i), largerParts)

	if int64(i) < largerParts {
		size++
	}

	return start, size
}

// ToSymbols appends the source symbols of a source block to dst, and returns the extended slice.
// The block must have been padded to whole symbols. Each symbol takes one sub-symbol from every
// sub-block, so with a single sub-block the bytes keep their order.
func (l Layout) ToSymbols(dst, block []byte) []byte {
	dst = append(dst, block...)
	symbols := dst[len(dst)-len(block):]

	l.eachSubSymbol(len(block), func(inBlock, inSymbols, size int) {
		copy(symbols[inSymbols:], block[inBlock:][:size])
	})

	return dst
}

// FromSymbols appends the source block that has these source symbols to dst, and returns the
// extended slice. It is the inverse of [Layout.ToSymbols].
func (l Layout) FromSymbols(dst, symbols []byte) []byte {
	dst = append(dst, symbols...)
	block := dst[len(dst)-len(symbols):]

	l.eachSubSymbol(len(block), func(inBlock, inSymbols, size int) {
		copy(block[inBlock:], symbols[inSymbols:][:size])
	})

	return dst
}

// eachSubSymbol visits each sub-symbol with its offset in the block, its offset in the block's
// symbols, and its size. It visits nothing if there is a single sub-block, since nothing moves then.
func (l Layout) eachSubSymbol(blockSize int, visit func(inBlock, inSymbols, size int)) {
	k := blockSize / l.SymbolSize
	if l.SubBlocks <= 1 {
		return
	}

	for subBlock := range l.SubBlocks {
		firstUnit, units := Part(int64(l.SymbolSize/l.Alignment), l.SubBlocks, subBlock)
		start := int(firstUnit) * l.Alignment
		size := int(units) * l.Alignment

		for symbol := range k {
			visit(k*start+symbol*size, symbol*l.SymbolSize+start, size)
		}
	}
}
