package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	ymmSize = 32
	zmmSize = 64
)

// andThenXOR makes VPTERNLOGQ compute (destination & second operand) ^ first operand.
const andThenXOR = operand.U8(0x6A)

// vectors describes the registers of one width, and their instructions. As everywhere in Go's assembly,
// an instruction's last operand is its destination.
type vectors struct {
	size      int // bytes in a vector
	perStrip  int // vectors in a strip
	newVector func() reg.VecVirtual
	move      func(...operand.Op)
	xor       func(...operand.Op)
	and       func(...operand.Op)
}

var zmm = vectors{
	size:      zmmSize,
	perStrip:  4,
	newVector: asm.ZMM,
	move:      asm.VMOVDQU64,
	xor:       asm.VPXORQ,
	and:       asm.VPANDQ,
}

var ymm = vectors{
	size:      ymmSize,
	perStrip:  2,
	newVector: asm.YMM,
	move:      func(ops ...operand.Op) { asm.VMOVDQU(ops[0], ops[1]) },
	xor:       func(ops ...operand.Op) { asm.VPXOR(ops[0], ops[1], ops[2]) },
	and:       func(ops ...operand.Op) { asm.VPAND(ops[0], ops[1], ops[2]) },
}

// strip holds the registers for consecutive rows of one column.
type strip []reg.VecVirtual

func (v vectors) newStrip() strip {
	registers := make(strip, v.perStrip)
	for i := range registers {
		registers[i] = v.newVector()
	}

	return registers
}

// stripRows returns how many rows a strip holds.
func (v vectors) stripRows() int {
	return v.perStrip * v.size
}

// at returns the place of vector i of the strip that begins at an address.
func (v vectors) at(address reg.Register, i int) operand.Mem {
	return operand.Mem{Base: address, Disp: i * v.size}
}

// maskEqualBytes sets each byte of vector to 0xFF if it equals the same byte of other, and else to 0.
func (v vectors) maskEqualBytes(other operand.Mem, vector reg.VecVirtual) {
	if v.size == ymmSize {
		asm.VPCMPEQB(other, vector, vector)

		return
	}

	equal := asm.K()
	asm.VPCMPEQB(other, vector, equal)
	asm.VPMOVM2B(equal, vector)
}

// maskAndAdd sets sum to (sum & mask) ^ addend.
func (v vectors) maskAndAdd(mask, addend, sum reg.VecVirtual) {
	if v.size == zmmSize {
		asm.VPTERNLOGQ(andThenXOR, addend, mask, sum)

		return
	}

	v.and(mask, sum, sum)
	v.xor(addend, sum, sum)
}
