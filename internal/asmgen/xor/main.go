// Xor writes the kernels that run a schedule of package raptor. Run it with go generate ./raptor.
//
// The memory is an array of slots of stride bytes, where stride is a multiple of the strip size. A
// schedule is a list of sums, and each sum sets one slot to the XOR of some slots:
//
//	destination:32 count:32 source:32 ...
//
// A sum is made one strip at a time in registers, so each source is read once and the result is written
// once.
package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// stripSize is how many bytes of a slot are summed at a time.
const stripSize = 256

// These are the size of a schedule's words and the offsets of a sum's fields, in bytes.
const (
	wordSize      = 4
	countOffset   = 1 * wordSize
	sourcesOffset = 2 * wordSize
)

// kernel describes the vectors of one instruction set.
type kernel struct {
	name       string
	vectorSize int // bytes
	newVector  func() reg.VecVirtual
	xor        func(from operand.Op, to reg.VecVirtual)
	store      func(from, to operand.Op)
}

func main() {
	asm.ConstraintExpr("!noasm")

	generate(kernel{
		name:       "runAVX2",
		vectorSize: 32,
		newVector:  asm.YMM,
		xor:        func(from operand.Op, to reg.VecVirtual) { asm.VPXOR(from, to, to) },
		store:      asm.VMOVDQU,
	})

	generate(kernel{
		name:       "runAVX512",
		vectorSize: 64,
		newVector:  asm.ZMM,
		xor:        func(from operand.Op, to reg.VecVirtual) { asm.VPXORQ(from, to, to) },
		store:      func(from, to operand.Op) { asm.VMOVDQU64(from, to) },
	})

	asm.Generate()
}

func generate(k kernel) {
	asm.TEXT(k.name, asm.NOSPLIT, "func(memory *byte, stride int, sums []uint32)")

	memory := asm.Load(asm.Param("memory"), asm.GP64())
	stride := asm.Load(asm.Param("stride"), asm.GP64())
	sum := asm.Load(asm.Param("sums").Base(), asm.GP64())
	scheduleEnd := asm.Load(asm.Param("sums").Len(), asm.GP64())
	asm.LEAQ(operand.Mem{Base: sum, Index: scheduleEnd, Scale: wordSize}, scheduleEnd)

	accumulators := make([]reg.VecVirtual, stripSize/k.vectorSize)
	for i := range accumulators {
		accumulators[i] = k.newVector()
	}

	strip := asm.GP64() // the address of the current strip in slot 0
	bytesLeft := asm.GP64()
	source := asm.GP64()
	sourcesEnd := asm.GP64()

	// findStrip returns the address of the current strip in the slot whose number lies at slotNumber.
	findStrip := func(slotNumber operand.Mem) operand.Mem {
		address := asm.GP64()
		asm.MOVLQZX(slotNumber, address)
		asm.IMULQ(stride, address)
		asm.ADDQ(strip, address)

		return operand.Mem{Base: address}
	}

	// Begin a sum, unless the schedule has ended.
	asm.Label("sum")
	asm.CMPQ(sum, scheduleEnd)
	asm.JAE(operand.LabelRef("done"))
	asm.MOVLQZX(operand.Mem{Base: sum, Disp: countOffset}, sourcesEnd)
	asm.LEAQ(operand.Mem{Base: sum, Index: sourcesEnd, Scale: wordSize, Disp: sourcesOffset}, sourcesEnd)
	asm.MOVQ(memory, strip)
	asm.MOVQ(stride, bytesLeft)

	// Begin a strip with zeros.
	asm.Label("strip")

	for _, accumulator := range accumulators {
		k.xor(accumulator, accumulator)
	}

	asm.LEAQ(operand.Mem{Base: sum, Disp: sourcesOffset}, source)
	asm.JMP(operand.LabelRef("more"))

	// Add the strip of each source.
	asm.Label("source")

	from := findStrip(operand.Mem{Base: source})
	for i, accumulator := range accumulators {
		k.xor(from.Offset(i*k.vectorSize), accumulator)
	}

	asm.ADDQ(operand.U8(wordSize), source)
	asm.Label("more")
	asm.CMPQ(source, sourcesEnd)
	asm.JB(operand.LabelRef("source"))

	// Store the strip in the destination, and go on to the next strip or the next sum.
	to := findStrip(operand.Mem{Base: sum})
	for i, accumulator := range accumulators {
		k.store(accumulator, to.Offset(i*k.vectorSize))
	}

	asm.ADDQ(operand.U32(stripSize), strip)
	asm.SUBQ(operand.U32(stripSize), bytesLeft)
	asm.JNZ(operand.LabelRef("strip"))

	asm.MOVQ(sourcesEnd, sum)
	asm.JMP(operand.LabelRef("sum"))

	asm.Label("done")
	asm.VZEROUPPER()
	asm.RET()
}
