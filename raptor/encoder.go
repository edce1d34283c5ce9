package raptor

import (
	"slices"
	"sync"
)

// Encoder makes the encoding symbols of one source block at a time, and keeps its memory from one
// block to the next. The zero Encoder is ready for [Encoder.Reset]. An Encoder is not safe for
// concurrent use.
type Encoder struct {
	block block
}

// Reset starts on a source block, which it copies and cuts into symbols of symbolSize bytes. It
// pads the last symbol with zeros. It returns an error unless the block has from [MinSymbols] to
// [MaxSymbols] symbols, of 1 to [MaxSymbolSize] bytes.
func (e *Encoder) Reset(source []byte, symbolSize int) error {
	k := (len(source) + symbolSize - 1) / max(symbolSize, 1)

	c, err := newCode(k, symbolSize)
	if err != nil {
		return err
	}

	e.block.load(c, source, k, symbolSize)
	e.block.workspace.run(e.block.code.sourceSchedule())

	return nil
}

// AppendSymbol appends the encoding symbol with an id to dst, and returns the extended slice.
// [Encoder.Reset] must have succeeded before.
func (e *Encoder) AppendSymbol(dst []byte, id uint16) []byte {
	return e.block.appendSymbol(dst, id)
}

// maxCachedEntries bounds the cached schedules to 16 MB. The schedule for K = 8192 has about 330,000
// entries.
const maxCachedEntries = 4 << 20

// cache holds the encoder's schedules, which depend on K alone. It is emptied when it is full.
var cache struct {
	mutex     sync.Mutex
	schedules map[int]schedule // by K
	entries   int              // in all schedules
}

// sourceSchedule returns the schedule that makes the intermediate symbols from the source symbols.
func (c *code) sourceSchedule() schedule {
	cache.mutex.Lock()
	defer cache.mutex.Unlock()

	if steps := cache.schedules[c.k]; steps != nil {
		return steps
	}

	ids := make([]uint16, c.k)
	for i := range ids {
		ids[i] = uint16(i)
	}

	// The systematic indices are chosen so that the source symbols have full rank. The clone sheds
	// the spare capacity.
	steps := slices.Clone(c.solve(ids))

	if cache.schedules == nil || cache.entries+len(steps) > maxCachedEntries {
		cache.schedules = map[int]schedule{}
		cache.entries = 0
	}

	cache.schedules[c.k] = steps
	cache.entries += len(steps)

	return steps
}
