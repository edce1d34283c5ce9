package dsmcc

import (
	"bytes"
	"compress/zlib"
	"errors"
	"fmt"
	"io"

	"github.com/dvbh-playout/dvbh/ts"
)

// errUnchecked marks a module that has arrived, and that the receiver could not look at or keep.
// That is no fault of the sender.
var errUnchecked = errors.New("it has arrived")

// reception is one version of a module on its way in.
type reception struct {
	key     moduleKey
	version uint8

	// These fields come from a DII. Until one has listed the module, blockSize is 0.
	size      int64
	blockSize int
	described description

	blocks      map[uint16]block // by their numbers
	heldBytes   int64            // the size of the data that the blocks hold
	onlyCounted bool             // the data of some block was not kept, so that of none is
	repeats     int              // the highest count of any block

	// Once the reception is done, either err or the fields after it are set.
	done bool
	err  error
	// length is the size of the content. It is kept apart from the description, which each later
	// DII replaces.
	length  int64
	content *io.SectionReader  // nil without a Spool
	objects map[string]*object // by their keys
}

// block is a block that has come. Its size and its CRC are remembered after its data is released.
type block struct {
	data  []byte
	crc   uint32
	size  int
	count int // how often it has come
}

func (m *reception) isListed() bool { return m.blockSize != 0 }

func (m *reception) hasAllBlocks() bool {
	return m.isListed() && len(m.blocks) >= blocksOf(m.size, m.blockSize)
}

// checkBlock returns an error if a block does not have the size that the DII gives it.
func (m *reception) checkBlock(number uint16, size int) error {
	if !m.isListed() {
		return nil
	}

	offset := int64(number) * int64(m.blockSize)
	want := min(int64(m.blockSize), m.size-offset)

	if int64(size) != want || size == 0 {
		return fmt.Errorf("its block %d has %d bytes, and the DII gives it %d", number, size, max(want, 0))
	}

	return nil
}

// checkEarlyBlocks checks the sizes of the blocks that came before the DII.
func (m *reception) checkEarlyBlocks() error {
	for number, b := range m.blocks {
		if err := m.checkBlock(number, b.size); err != nil {
			return err
		}
	}

	return nil
}

// hold returns a copy of a new block's data, or nil if the module's blocks are only counted. A
// module that cannot keep one block is of no use, so it then releases the others too.
func (m *reception) hold(data []byte, memory *Memory) []byte {
	size := int64(len(data))

	switch {
	case m.onlyCounted:
		return nil
	case m.done || memory.Blocks < size:
		m.onlyCounted = true
		m.releaseData(memory)

		return nil
	}

	m.heldBytes += size
	memory.Blocks -= size

	return bytes.Clone(data)
}

// releaseData gives the memory of the blocks' data back.
func (m *reception) releaseData(memory *Memory) {
	for number, b := range m.blocks {
		b.data = nil
		m.blocks[number] = b
	}

	memory.Blocks += m.heldBytes
	m.heldBytes = 0
}

// forgetBlocks stops following the blocks of a version that is no longer on air.
func (m *reception) forgetBlocks(memory *Memory) {
	m.releaseData(memory)
	memory.untrack(blockCost * len(m.blocks))
	m.blocks = nil
}

// unpack checks a module that has all its blocks, reads its objects, and keeps its content.
func (m *reception) unpack(memory *Memory) error {
	tooLarge := m.described.compressed && int64(m.described.originalSize) > memory.Unpacked
	if m.onlyCounted || tooLarge {
		return fmt.Errorf("%w, but is too large for the memory allowed", errUnchecked)
	}

	content, err := m.decode()
	if err != nil {
		return err
	}

	if m.described.hasObjects {
		m.objects, err = readObjects(content)
		if err != nil {
			return err
		}
	}

	m.length = int64(len(content))
	if memory.Spool == nil {
		return nil
	}

	m.content, err = memory.Spool.Keep(func(w io.Writer) error {
		_, err := w.Write(content)

		return err
	})
	if err != nil {
		return fmt.Errorf("%w, but cannot be kept: %w", errUnchecked, err)
	}

	return nil
}

// decode joins the blocks, undoes any compression, and checks the CRC. The standard does not say
// whether the CRC is taken before or after compression, so either is accepted.
func (m *reception) decode() (content []byte, err error) {
	content = make([]byte, 0, m.size)
	for number := range len(m.blocks) {
		content = append(content, m.blocks[uint16(number)].data...)
	}

	rightAsSent := !m.described.hasCRC || ts.CRC(content) == m.described.crc

	if m.described.compressed {
		content, err = inflate(content, m.described.originalSize)
		if err != nil {
			return nil, err
		}
	}

	if !rightAsSent && ts.CRC(content) != m.described.crc {
		return nil, errors.New("it does not have the CRC of its descriptor")
	}

	return content, nil
}

// inflate decompresses a module that must have a given size. It stops one byte past that size.
func inflate(packed []byte, size uint32) ([]byte, error) {
	var content bytes.Buffer

	unzipper, err := zlib.NewReader(bytes.NewReader(packed))
	if err == nil {
		_, err = content.ReadFrom(io.LimitReader(unzipper, int64(size)+1))
	}

	if err != nil {
		return nil, fmt.Errorf("it cannot be decompressed: %w", err)
	}

	if content.Len() != int(size) {
		return nil, fmt.Errorf("decompressed, it does not have the %d bytes of its descriptor", size)
	}

	return content.Bytes(), nil
}
