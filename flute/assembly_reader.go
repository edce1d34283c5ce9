package flute

import (
	"io"
	"slices"

	"github.com/dvbh-playout/dvbh/raptor"
)

// Reader returns a reader of the object's bytes, which decodes one source block at a time. The
// reader fails with [io.ErrUnexpectedEOF] unless the assembly is whole and has a store.
func (a *Assembly) Reader() io.Reader {
	return &objectReader{assembly: a}
}

// objectReader reads the object of an assembly.
type objectReader struct {
	assembly  *Assembly
	decoder   raptor.Decoder
	nextBlock int

	// These buffers hold one block at each stage of its decoding.
	received []byte // the symbols from the store
	source   []byte // the source symbols
	content  []byte // the source symbols, with their sub-blocks put back in order

	// unread is what Read has not yet given of the block. It lies in one of the buffers.
	unread []byte
}

func (r *objectReader) Read(b []byte) (int, error) {
	if len(r.unread) == 0 {
		if err := r.decodeNextBlock(); err != nil {
			return 0, err
		}
	}

	n := copy(b, r.unread)
	r.unread = r.unread[n:]

	return n, nil
}

// decodeNextBlock makes the next source block the unread bytes, without the padding at the object's
// end. After the last block it returns io.EOF.
func (r *objectReader) decodeNextBlock() error {
	oti := &r.assembly.oti
	if r.nextBlock == oti.SourceBlocks() {
		return io.EOF
	}

	block := r.assembly.blocks[r.nextBlock]
	if block == nil || !block.solved || r.assembly.store == nil {
		return io.ErrUnexpectedEOF
	}

	offset, k := oti.Block(r.nextBlock)
	r.nextBlock++

	if complete, err := r.loadSymbols(block); !complete {
		return err
	}

	r.unread = r.received

	if oti.Scheme == Raptor {
		if err := r.decodeRaptor(block, k); err != nil {
			return err
		}
	}

	r.unread = r.unread[:min(int64(len(r.unread)), oti.Length-offset)]

	return nil
}

// loadSymbols reads the symbols of a block from the store, and reports whether it got them all.
// Raptor takes them in the order of their arrival. Without FEC, each goes to its place in the block.
func (r *objectReader) loadSymbols(block *receivedBlock) (complete bool, err error) {
	oti := &r.assembly.oti
	size := oti.SymbolSize
	total := len(block.ids) * size

	r.received = slices.Grow(r.received[:0], total)[:total]

	for i, offset := range block.offsets {
		place := i
		if oti.Scheme == NoCode {
			place = int(block.ids[i])
		}

		if n, err := r.assembly.store.ReadAt(r.received[place*size:][:size], offset); n < size {
			return false, err
		}
	}

	return true, nil
}

// decodeRaptor makes the unread bytes from the received symbols of a block of k source symbols.
func (r *objectReader) decodeRaptor(block *receivedBlock, k int) error {
	var err error

	r.source, err = r.decoder.Decode(r.source[:0], k, block.ids, r.received)
	if err != nil {
		return err
	}

	r.unread = r.source

	if oti := &r.assembly.oti; oti.SubBlocks > 1 {
		r.content = oti.FromSymbols(r.content[:0], r.source)
		r.unread = r.content
	}

	return nil
}
