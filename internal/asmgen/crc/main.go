// Crc writes the CRC kernels of package ts. Run it with go generate ./ts.
//
// A kernel folds its input into one block of 128 bits that has the same CRC. A block that lies n bits
// before another weighs x^n times as much. Multiplying its halves by x^(n+64) and x^n modulo the CRC
// polynomial therefore moves it onto the later block without changing the CRC. Four vectors are folded
// side by side, to hide the latency of the multiplier.
package main

import (
	"fmt"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	polynomial = 0x104C11DB7
	blockSize  = 16 // bytes

	// parallelSums is how many vectors are folded side by side.
	parallelSums = 4
)

// These immediate operands choose what VPCLMULQDQ multiplies, and what VPTERNLOGQ computes.
const (
	lowHalves  = operand.U8(0x00)
	highHalves = operand.U8(0x11)
	xorOfThree = operand.U8(0x96)
)

func main() {
	asm.ConstraintExpr("!noasm")

	generate("foldCRC", xmm)
	generate("foldCRC512", zmm)

	asm.Generate()
}

// generate writes one kernel. The kernel needs at least parallelSums vectors of input.
func generate(name string, width vectorWidth) {
	asm.TEXT(name, asm.NOSPLIT, "func(crc uint32, b []byte) (high, low uint64)")

	in := input{
		next:      asm.Load(asm.Param("b").Base(), asm.GP64()),
		bytesLeft: asm.Load(asm.Param("b").Len(), asm.GP64()),
	}

	load := width.loader(in)
	foldAcrossSums := width.folder(parallelSums * width.blocks())
	foldOneVector := width.folder(width.blocks())

	// Fold most of the input into the parallel sums.
	var sums [parallelSums]reg.VecVirtual
	for i := range sums {
		sums[i] = load()
	}

	width.addInitialCRC(sums[0])

	in.whileBlocksLeft(parallelSums*width.blocks(), func() {
		for _, sum := range sums {
			foldAcrossSums(sum, load())
		}
	})

	// Fold the sums into one, and then the whole vectors that are left.
	sum := sums[0]
	for _, next := range sums[1:] {
		foldOneVector(sum, next)
	}

	in.whileBlocksLeft(width.blocks(), func() {
		foldOneVector(sum, load())
	})

	if width == zmm {
		sum = foldToOneBlock(sum, in)
	}

	storeResult(sum)

	if width == zmm {
		asm.VZEROUPPER()
	}

	asm.RET()
}

// foldToOneBlock folds the blocks of a ZMM register into one, and then the blocks that are left of the
// input.
func foldToOneBlock(wide reg.VecVirtual, in input) reg.VecVirtual {
	sum := asm.XMM()
	load := xmm.loader(in)
	fold := xmm.folder(1)

	asm.VMOVDQA(wide.AsX(), sum)

	for i := 1; i < zmm.blocks(); i++ {
		next := asm.XMM()
		asm.VEXTRACTI32X4(operand.U8(i), wide, next)
		fold(sum, next)
	}

	in.whileBlocksLeft(1, func() {
		fold(sum, load())
	})

	return sum
}

func storeResult(sum reg.VecVirtual) {
	high := asm.GP64()
	low := asm.GP64()

	asm.VPEXTRQ(operand.U8(1), sum, high)
	asm.VMOVQ(sum, low)
	asm.Store(high, asm.Return("high"))
	asm.Store(low, asm.Return("low"))
}

// input holds the registers that describe the bytes still to be read.
type input struct {
	next      reg.Register
	bytesLeft reg.Register
}

// whileBlocksLeft writes a loop that runs body as long as the input has the given number of blocks.
func (in input) whileBlocksLeft(blocks int, body func()) {
	start := fmt.Sprint("blocks", blocks)
	done := start + "_done"

	asm.Label(start)
	asm.CMPQ(in.bytesLeft, operand.U32(blocks*blockSize))
	asm.JB(operand.LabelRef(done))

	body()

	asm.JMP(operand.LabelRef(start))
	asm.Label(done)
}

// vectorWidth is a kind of vector register. Its value is the number of blocks that the register holds.
type vectorWidth int

const (
	xmm vectorWidth = 1
	zmm vectorWidth = 4
)

func (w vectorWidth) blocks() int {
	return int(w)
}

func (w vectorWidth) newRegister() reg.VecVirtual {
	if w == xmm {
		return asm.XMM()
	}

	return asm.ZMM()
}

// constants holds, by name, the blocks of read-only data that are already declared.
var constants = map[string]operand.Mem{}

// loadConstant returns a register that has the same value in each of its blocks.
func (w vectorWidth) loadConstant(name string, low, high uint64) reg.VecVirtual {
	if _, declared := constants[name]; !declared {
		constants[name] = asm.GLOBL(name, asm.RODATA|asm.NOPTR)
		asm.DATA(0, operand.U64(low))
		asm.DATA(8, operand.U64(high))
	}

	register := w.newRegister()

	if w == xmm {
		asm.VMOVDQU(constants[name], register)
	} else {
		asm.VBROADCASTI32X4(constants[name], register)
	}

	return register
}

// loader returns the step that takes the next vector of the input. The step reverses the bytes of each
// block, so that the first byte is the highest.
func (w vectorWidth) loader(in input) func() reg.VecVirtual {
	reverse := w.loadConstant("reverse", 0x08090A0B0C0D0E0F, 0x0001020304050607)
	size := operand.U8(w.blocks() * blockSize)

	return func() reg.VecVirtual {
		vector := w.newRegister()

		if w == xmm {
			asm.VMOVDQU(operand.Mem{Base: in.next}, vector)
		} else {
			asm.VMOVDQU64(operand.Mem{Base: in.next}, vector)
		}

		asm.VPSHUFB(reverse, vector, vector)
		asm.ADDQ(size, in.next)
		asm.SUBQ(size, in.bytesLeft)

		return vector
	}
}

// folder returns the step that moves sum forward by a number of blocks, and adds next, the vector that
// lies there. The step may overwrite next.
func (w vectorWidth) folder(blocks int) func(sum, next reg.VecVirtual) {
	bits := 8 * blockSize * blocks
	factors := w.loadConstant(fmt.Sprintf("fold%d", bits), powerOfX(bits), powerOfX(bits+64))

	return func(sum, next reg.VecVirtual) {
		high := w.newRegister()
		asm.VPCLMULQDQ(highHalves, factors, sum, high)
		asm.VPCLMULQDQ(lowHalves, factors, sum, sum)

		if w == xmm {
			asm.VPXOR(high, next, next)
			asm.VPXOR(next, sum, sum)
		} else {
			asm.VPTERNLOGQ(xorOfThree, high, next, sum)
		}
	}
}

// addInitialCRC adds the parameter crc to the first four bytes of the input, which are the highest of
// the first block. That has the same effect as starting the shift register from crc.
func (w vectorWidth) addInitialCRC(first reg.VecVirtual) {
	const crcSize = 4

	initial := w.newRegister()
	asm.VMOVD(asm.Load(asm.Param("crc"), asm.GP32()), initial.AsX())
	asm.VPSLLDQ(operand.U8(blockSize-crcSize), initial.AsX(), initial.AsX())

	if w == xmm {
		asm.VPXOR(initial, first, first)
	} else {
		asm.VPXORQ(initial, first, first)
	}
}

// powerOfX returns x^n modulo the polynomial.
func powerOfX(n int) uint64 {
	power := uint64(1)

	for range n {
		power <<= 1
		if power>>32 != 0 {
			power ^= polynomial
		}
	}

	return power
}
