package raptor

// block is a source block in a workspace. Once a schedule has made its intermediate symbols, it can
// make any encoding symbol.
type block struct {
	code      code
	workspace workspace

	// step is the schedule of the last encoding symbol, kept for its memory.
	step schedule
}

// load starts on a block of a code, from so many given symbols. It pads the last symbol with zeros.
func (b *block) load(c code, symbols []byte, count, symbolSize int) {
	firstSlot := c.firstGivenSlot()

	b.code = c
	b.workspace.resize(firstSlot+count, symbolSize)

	for i := range count {
		b.workspace.put(firstSlot+i, symbols[i*symbolSize:])
	}
}

// appendSymbol appends the encoding symbol with an id.
func (b *block) appendSymbol(dst []byte, id uint16) []byte {
	// The slots of the dense rows are free once the intermediate symbols are known.
	slot := b.code.denseSlot(0)

	b.step = append(b.step[:0], slot, 0)
	b.step = b.code.appendLT(b.step, id)
	b.step[1] = uint32(len(b.step) - stepHeader)

	b.workspace.run(b.step)

	return append(dst, b.workspace.slot(int(slot))...)
}
