package dsmcc

const (
	// maxTracked bounds the sum of the costs of all that the receivers of one Memory follow. Past
	// that they take no new modules, messages or blocks.
	maxTracked = 1 << 21

	moduleCost  = 8
	messageCost = 8
	blockCost   = 1
)

// Memory is what some receivers may use together.
type Memory struct {
	// Blocks is the number of bytes left for the blocks of modules that are not yet whole. The
	// blocks of a module that finds no room are only counted.
	Blocks int64
	// Unpacked is the most bytes that a module may have once it is decompressed.
	Unpacked int64
	// Spool, if set, keeps the content of whole modules.
	Spool Spool
	// Overflowed says that something was not followed.
	Overflowed bool

	tracked int // the sum of the costs so far
}

// track reports whether there is room to follow one more thing, and if so counts its cost.
func (m *Memory) track(cost int) bool {
	if m.tracked+cost > maxTracked {
		m.Overflowed = true

		return false
	}

	m.tracked += cost

	return true
}

// untrack gives back the cost of things that are no longer followed.
func (m *Memory) untrack(cost int) { m.tracked -= cost }
