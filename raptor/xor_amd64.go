//go:build !noasm

package raptor

import "golang.org/x/sys/cpu"

//go:generate go run ../internal/asmgen/xor -out xor_amd64.s

// runAVX2 runs the steps of a schedule on slots that lie stride bytes apart, with AVX2.
//
//go:noescape
func runAVX2(memory *byte, stride int, sums []uint32)

// runAVX512 runs the steps of a schedule on slots that lie stride bytes apart, with AVX-512.
//
//go:noescape
func runAVX512(memory *byte, stride int, sums []uint32)

// run runs a schedule with the widest vectors that the processor has.
func (w *workspace) run(steps schedule) {
	switch {
	case cpu.X86.HasAVX512F:
		runAVX512(&w.memory[0], w.stride, steps)
	case cpu.X86.HasAVX2:
		runAVX2(&w.memory[0], w.stride, steps)
	default:
		w.runPortable(steps)
	}
}
