package capture

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
)

// Block types of pcapng.
const (
	blockSection        = 0x0A0D0D0A
	blockInterface      = 1
	blockObsoletePacket = 2
	blockSimplePacket   = 3
	blockEnhancedPacket = 6
)

// A block is a multiple of 4 bytes long, and has the byte order of its section:
//
//	type:32 length:32 body length:32
//
// The body begins with fixed fields, and options may end it:
//
//	section:         byte_order_magic:32 version:32 section_length:64
//	interface:       link_type:16 reserved:16 snap_length:32
//	simple packet:   original_length:32 frame
//	enhanced packet: interface:32 time_stamp:64 captured_length:32 original_length:32 frame
//
// An obsolete packet block has its lengths where an enhanced one has them.
const (
	blockFraming = 12 // the type and both lengths

	blockLengthAt    = 4
	byteOrderAt      = 8
	snapLengthAt     = 12
	simpleLengthAt   = 8
	capturedLengthAt = 20

	// bigEndianMark is the first byte of byte_order_magic in a big-endian section.
	bigEndianMark = 0x1A
)

// Limits of a pcapng file.
const (
	maxBlock      = 1 << 20
	maxInterfaces = 1024
)

// fixedSize returns the size of a block with its fixed fields alone, and reports whether reading
// packets needs blocks of that type.
func fixedSize(blockType uint32) (size uint32, needed bool) {
	switch blockType {
	case blockSection:
		return blockFraming + 16, true
	case blockInterface:
		return blockFraming + 8, true
	case blockSimplePacket:
		return blockFraming + 4, true
	case blockObsoletePacket, blockEnhancedPacket:
		return blockFraming + 20, true
	}

	return blockFraming, false
}

// blockFilter stands between a pcapng file and pcapgo, which trusts the lengths in a block, keeps
// every name record, and allocates for packet options. The filter passes only whole, checked
// blocks of the types that packets need.
type blockFilter struct {
	source *bufio.Reader
	start  int64 // the offset of the current block in the file
	end    int64 // the offset of the next block

	// These describe the current section.
	order      binary.ByteOrder
	interfaces int
	snapLength uint32 // of the first interface

	buffer []byte
	unread []byte // the part of buffer that pcapgo has yet to read
}

// Read yields the bytes of the blocks that pass.
func (f *blockFilter) Read(b []byte) (int, error) {
	for len(f.unread) == 0 {
		if err := f.nextBlock(); err != nil {
			return 0, err
		}
	}

	n := copy(b, f.unread)
	f.unread = f.unread[n:]

	return n, nil
}

// nextBlock consumes one block, and leaves in unread what is to pass of it.
func (f *blockFilter) nextBlock() error {
	head, err := f.source.Peek(blockFraming)
	if err != nil {
		return shortRead(err, len(head) > 0)
	}

	// The type of a section block reads the same in either byte order.
	if binary.BigEndian.Uint32(head) == blockSection {
		f.beginSection(head)
	}

	blockType := f.order.Uint32(head)
	length := f.order.Uint32(head[blockLengthAt:])
	f.start = f.end
	f.end += int64(length)

	fixed, needed := fixedSize(blockType)
	if length < fixed || length%4 != 0 {
		return f.damaged("impossible length %d", length)
	}

	if !needed {
		_, err := io.CopyN(io.Discard, f.source, int64(length))

		return shortRead(err, true)
	}

	block, err := f.readBlock(length)
	if err != nil {
		return err
	}

	if blockType == blockInterface {
		return f.passInterface(block)
	}

	return f.passWithoutOptions(block, fixed, f.frameSize(blockType, block))
}

func (f *blockFilter) beginSection(head []byte) {
	f.interfaces = 0

	f.order = binary.LittleEndian
	if head[byteOrderAt] == bigEndianMark {
		f.order = binary.BigEndian
	}
}

// readBlock reads a whole block into the buffer, and checks the length at its end.
func (f *blockFilter) readBlock(length uint32) ([]byte, error) {
	if length > maxBlock {
		return nil, f.damaged("%d bytes long; the limit is %d", length, maxBlock)
	}

	if cap(f.buffer) < int(length) {
		f.buffer = make([]byte, length)
	}

	block := f.buffer[:length]
	if _, err := io.ReadFull(f.source, block); err != nil {
		return nil, shortRead(err, true)
	}

	if trailer := f.order.Uint32(block[length-4:]); trailer != length {
		return nil, f.damaged("starts with length %d and ends with %d", length, trailer)
	}

	return block, nil
}

// passInterface passes an interface block with its options, which give the unit of its times.
func (f *blockFilter) passInterface(block []byte) error {
	f.interfaces++
	if f.interfaces > maxInterfaces {
		return f.damaged("more than %d interfaces", maxInterfaces)
	}

	if f.interfaces == 1 {
		f.snapLength = f.order.Uint32(block[snapLengthAt:])
	}

	f.unread = block

	return nil
}

// frameSize returns how many bytes of a frame a block claims to hold.
func (f *blockFilter) frameSize(blockType uint32, block []byte) uint32 {
	switch blockType {
	case blockSimplePacket:
		original := f.order.Uint32(block[simpleLengthAt:])
		if f.snapLength == 0 {
			return original
		}

		return min(original, f.snapLength)

	case blockObsoletePacket, blockEnhancedPacket:
		return f.order.Uint32(block[capturedLengthAt:])
	}

	return 0
}

// passWithoutOptions passes a block's fixed fields and its frame. Only the first length is
// corrected, because pcapgo does not read the trailing one.
func (f *blockFilter) passWithoutOptions(block []byte, fixed, frameSize uint32) error {
	if frameSize > uint32(len(block))-fixed {
		return f.damaged("a frame of %d bytes in a block of %d", frameSize, len(block))
	}

	padded := (frameSize + 3) &^ 3
	f.unread = block[:fixed+padded]
	f.order.PutUint32(block[blockLengthAt:], fixed+padded)

	return nil
}

// damaged returns an error about the current block.
func (f *blockFilter) damaged(format string, args ...any) error {
	return fmt.Errorf("pcapng block at byte %d: %s", f.start, fmt.Sprintf(format, args...))
}

// errShortBlock is io.ErrUnexpectedEOF in a form that pcapgo does not take for a clean end.
var errShortBlock = fmt.Errorf("pcapng block: %w", io.ErrUnexpectedEOF)

// shortRead returns errShortBlock if the file has ended inside a block, and otherwise err.
func shortRead(err error, insideBlock bool) error {
	if err == io.ErrUnexpectedEOF || err == io.EOF && insideBlock {
		return errShortBlock
	}

	return err
}
