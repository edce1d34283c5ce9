package raptor

// schedule is a program of XORs over the slots of a workspace. Each step sets one slot to the sum of
// some slots, or to zero if it has no sources. The steps lie one after the other, as the vector
// kernels read them:
//
//	destination  number of sources  source…
//
// A step's destination may be its first source, but no later one.
//
// Which XORs solve a block depends only on the ids of the given symbols, and not on their bytes. The
// matrix is therefore solved first, on bits, and the symbols are then touched once, by the schedule.
//
// The slots hold the L intermediate symbols, each at the number of its column. Then come the sums of
// the H dense rows, and then the given symbols.
type schedule []uint32

// stepHeader is the number of entries before the sources of a step.
const stepHeader = 2

// denseSlot returns the slot for the sum of one of the H dense rows.
func (c *code) denseSlot(row int) uint32 {
	return uint32(c.l + row)
}

// firstGivenSlot returns the slot of the first symbol from which a schedule starts.
func (c *code) firstGivenSlot() int {
	return c.l + c.h
}

// beginStep appends a step without sources. It returns the step's handle for addSource, which is the
// index of its number of sources.
func (s *schedule) beginStep(destination uint32) (step int) {
	*s = append(*s, destination, 0)

	return len(*s) - 1
}

// addSource adds a source to the step that was begun last.
func (s *schedule) addSource(step int, source uint32) {
	*s = append(*s, source)
	(*s)[step]++
}
