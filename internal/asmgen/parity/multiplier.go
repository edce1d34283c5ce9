package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// multiplier is one way to multiply each byte of a vector by a weight in GF(256). Its methods write
// whatever must run once, and return steps that write the instructions for a loop.
type multiplier interface {
	// weightSize returns how many bytes a weight takes in memory.
	weightSize() int

	// stripSteps returns the step that loads a strip of an input column, and the step that adds the
	// product of that strip and a weight to a strip of sums.
	stripSteps() (load func(column reg.Register), addProduct func(weight operand.Mem, sums strip))

	// scaleStep returns the step that multiplies a vector by one fixed weight, into a new register.
	scaleStep(weight operand.Mem) func(reg.VecVirtual) reg.VecVirtual
}

// affine multiplies with GFNI. A weight is the matrix of 8×8 bits that maps a byte to its product.
type affine struct {
	vectors vectors
}

func (a affine) weightSize() int {
	return 8
}

func (a affine) stripSteps() (func(reg.Register), func(operand.Mem, strip)) {
	v := a.vectors
	input := make(strip, v.perStrip)

	load := func(column reg.Register) {
		for i := range input {
			input[i] = v.newVector()
			v.move(v.at(column, i), input[i])
		}
	}

	addProduct := func(weight operand.Mem, sums strip) {
		timesWeight := a.scaleStep(weight)

		for i, sum := range sums {
			v.xor(timesWeight(input[i]), sum, sum)
		}
	}

	return load, addProduct
}

func (a affine) scaleStep(weight operand.Mem) func(reg.VecVirtual) reg.VecVirtual {
	matrix := a.vectors.newVector()
	asm.VPBROADCASTQ(weight, matrix)

	return func(input reg.VecVirtual) reg.VecVirtual {
		product := a.vectors.newVector()
		asm.VGF2P8AFFINEQB(operand.U8(0), matrix, input, product)

		return product
	}
}

// shuffle multiplies by looking up each nibble of a byte and adding the two results. A weight is two
// tables of 16 products, the first for the low nibble.
type shuffle struct {
	vectors vectors
}

const nibbleTableSize = 16

// nibbles holds the low nibbles and then the high nibbles of a vector's bytes.
type nibbles [2]reg.VecVirtual

func (s shuffle) weightSize() int {
	return 2 * nibbleTableSize
}

func (s shuffle) stripSteps() (func(reg.Register), func(operand.Mem, strip)) {
	v := s.vectors
	mask := s.loadNibbleMask()
	input := make([]nibbles, v.perStrip)

	load := func(column reg.Register) {
		for i := range input {
			whole := v.newVector()
			v.move(v.at(column, i), whole)
			input[i] = s.split(whole, mask)
		}
	}

	addProduct := func(weight operand.Mem, sums strip) {
		for nibble := range 2 {
			table := s.loadTable(weight.Offset(nibble * nibbleTableSize))

			for i, sum := range sums {
				product := v.newVector()
				asm.VPSHUFB(input[i][nibble], table, product)
				v.xor(product, sum, sum)
			}
		}
	}

	return load, addProduct
}

func (s shuffle) scaleStep(weight operand.Mem) func(reg.VecVirtual) reg.VecVirtual {
	mask := s.loadNibbleMask()
	lowTable := s.loadTable(weight)
	highTable := s.loadTable(weight.Offset(nibbleTableSize))

	return func(input reg.VecVirtual) reg.VecVirtual {
		split := s.split(input, mask)
		low := split[0]
		high := split[1]

		asm.VPSHUFB(low, lowTable, low)
		asm.VPSHUFB(high, highTable, high)
		s.vectors.xor(high, low, low)

		return low
	}
}

// loadNibbleMask returns a vector with 0x0F in every byte.
func (s shuffle) loadNibbleMask() reg.VecVirtual {
	mask := s.vectors.newVector()
	bits := asm.GP64()

	asm.MOVQ(operand.U32(0x0F), bits)
	asm.VMOVQ(bits, mask.AsX())
	asm.VPBROADCASTB(mask.AsX(), mask)

	return mask
}

func (s shuffle) split(input, mask reg.VecVirtual) nibbles {
	v := s.vectors
	low := v.newVector()
	high := v.newVector()

	asm.VPSRLQ(operand.U8(4), input, high)
	v.and(mask, input, low)
	v.and(mask, high, high)

	return nibbles{low, high}
}

// loadTable returns a vector that repeats a table of 16 bytes, because VPSHUFB looks up within each 16
// bytes separately.
func (s shuffle) loadTable(from operand.Mem) reg.VecVirtual {
	table := s.vectors.newVector()

	if s.vectors.size == zmmSize {
		asm.VBROADCASTI32X4(from, table)
	} else {
		asm.VBROADCASTI128(from, table)
	}

	return table
}
