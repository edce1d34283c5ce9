package raptor

import (
	"crypto/subtle"
	"unsafe"
)

// strip is how many bytes of a symbol the vector kernels sum at once.
const strip = 256

// workspace holds symbols in numbered slots, on which it runs schedules.
type workspace struct {
	memory     []byte
	symbolSize int

	// stride is the distance between slots. It is the symbol size, rounded up to whole strips.
	stride int
}

// resize makes room for so many symbols, and leaves their content undefined.
func (w *workspace) resize(slots, symbolSize int) {
	w.symbolSize = symbolSize
	w.stride = (symbolSize + strip - 1) / strip * strip

	size := slots * w.stride
	if cap(w.memory) < size {
		w.memory = alignedBytes(size)
	}

	w.memory = w.memory[:size]
}

// alignedBytes returns at least size bytes that begin on a cache line.
func alignedBytes(size int) []byte {
	const cacheLine = 64

	memory := make([]byte, size+cacheLine)
	toNextLine := -uintptr(unsafe.Pointer(&memory[0])) % cacheLine

	return memory[toNextLine:]
}

// slot returns the memory of the symbol in a slot.
func (w *workspace) slot(i int) []byte {
	return w.memory[i*w.stride:][:w.symbolSize]
}

// put fills a slot from the start of data, and pads it with zeros if data is short.
func (w *workspace) put(i int, data []byte) {
	slot := w.slot(i)
	n := copy(slot, data)
	clear(slot[n:])
}

// runPortable runs a schedule in pure Go, with the same result as the vector kernels.
func (w *workspace) runPortable(steps schedule) {
	for len(steps) > 0 {
		sum := w.slot(int(steps[0]))
		sources := steps[stepHeader:][:steps[1]]
		steps = steps[stepHeader+len(sources):]

		if len(sources) == 0 {
			clear(sum)
			continue
		}

		copy(sum, w.slot(int(sources[0])))

		for _, source := range sources[1:] {
			subtle.XORBytes(sum, sum, w.slot(int(source)))
		}
	}
}
