package flute

import (
	"fmt"
	"io"
	"slices"

	"github.com/dvbh-playout/dvbh/raptor"
)

// Object is a file as a session sends it: its entry in the FDT, and its bytes after any encoding.
type Object struct {
	Entry
	Content io.ReaderAt
}

// appendContent appends size bytes of the object from an offset on. It pads them with zeros beyond
// the object's end.
func (o *Object) appendContent(dst []byte, offset int64, size int) ([]byte, error) {
	dst = slices.Grow(dst, size)
	added := dst[len(dst):][:size]
	inObject := int(min(int64(size), o.OTI.Length-offset))

	if n, err := o.Content.ReadAt(added[:inObject], offset); n < inObject {
		return dst, fmt.Errorf("%s: %w", o.Location, err)
	}

	clear(added[inObject:])

	return dst[:len(dst)+size], nil
}

// Coder makes the symbols of objects. It keeps the last source block that it has coded, so further
// repair symbols of that block are cheap. The zero Coder is ready for use. A Coder is not safe for
// concurrent use.
type Coder struct {
	// The encoder holds this block of this object, or nothing if the object is nil.
	object  *Object
	block   int
	encoder raptor.Encoder

	// These buffers are kept for their memory.
	content []byte // a block in the order of the object's bytes
	symbols []byte // a block with sub-blocks, in the order of its symbols
}

// AppendSymbols appends count symbols of one source block of an object to dst, from the id first on,
// and returns the extended slice. Each symbol is padded to the symbol size. It returns an error if
// the object has no such symbols, or if its content cannot be read.
func (c *Coder) AppendSymbols(dst []byte, o *Object, block, first, count int) ([]byte, error) {
	end := first + count

	hasBlock := block >= 0 && block < o.OTI.SourceBlocks()
	if !hasBlock || first < 0 || count < 0 || end > o.OTI.SymbolIDs(block) {
		return dst, fmt.Errorf("%s has no symbols %d to %d in block %d", o.Location, first, end-1, block)
	}

	// Without sub-blocks, source symbols are a plain stretch of the content.
	offset, k := o.OTI.Block(block)
	if end <= k && o.OTI.SubBlocks <= 1 {
		size := o.OTI.SymbolSize

		return o.appendContent(dst, offset+int64(first*size), count*size)
	}

	if c.object != o || c.block != block {
		if err := c.load(o, block); err != nil {
			return dst, err
		}
	}

	for id := first; id < end; id++ {
		dst = c.encoder.AppendSymbol(dst, uint16(id))
	}

	return dst, nil
}

// load reads a source block into the encoder.
func (c *Coder) load(o *Object, block int) error {
	c.object = nil
	offset, k := o.OTI.Block(block)

	var err error

	c.content, err = o.appendContent(c.content[:0], offset, k*o.OTI.SymbolSize)
	if err != nil {
		return err
	}

	symbols := c.content
	if o.OTI.SubBlocks > 1 {
		c.symbols = o.OTI.ToSymbols(c.symbols[:0], c.content)
		symbols = c.symbols
	}

	if err := c.encoder.Reset(symbols, o.OTI.SymbolSize); err != nil {
		return err
	}

	c.object = o
	c.block = block

	return nil
}
