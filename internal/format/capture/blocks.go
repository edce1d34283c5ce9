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

const (
	maxBlock      = 1 << 20
	maxInterfaces = 1024
	// A block has its type and length before its body, and its length again after it.
	blockFraming = 12
	packetFields = 20
)

// blockFilter stands between a pcapng file and pcapgo, which trusts the
// lengths in a block, keeps every name record, and allocates for packet
// options. It passes whole, checked blocks of the kinds that packets need.
type blockFilter struct {
	source     *bufio.Reader
	order      binary.ByteOrder
	offset     int64
	interfaces int
	snapLength uint32 // of the first interface
	block      []byte
	unread     []byte
}

func (f *blockFilter) Read(b []byte) (int, error) {
	for len(f.unread) == 0 {
		if err := f.next(); err != nil {
			return 0, err
		}
	}
	n := copy(b, f.unread)
	f.unread = f.unread[n:]
	return n, nil
}

func (f *blockFilter) next() error {
	head, err := f.source.Peek(blockFraming)
	if err != nil {
		return shortRead(err, len(head) > 0)
	}
	if binary.BigEndian.Uint32(head) == blockSection {
		f.order, f.interfaces = binary.LittleEndian, 0
		if head[8] == 0x1A {
			f.order = binary.BigEndian
		}
	}
	kind, length, offset := f.order.Uint32(head), f.order.Uint32(head[4:]), f.offset
	damaged := func(format string, args ...any) error {
		return fmt.Errorf("pcapng block at byte %d: %s", offset, fmt.Sprintf(format, args...))
	}
	f.offset += int64(length)
	least := uint32(blockFraming)
	switch kind {
	case blockSection:
		least += 16
	case blockInterface:
		least += 8
	case blockSimplePacket:
		least += 4
	case blockObsoletePacket, blockEnhancedPacket:
		least += packetFields
	}
	switch {
	case length < least || length%4 != 0:
		return damaged("impossible length %d", length)
	case least == blockFraming:
		_, err := io.CopyN(io.Discard, f.source, int64(length))
		return shortRead(err, true)
	case length > maxBlock:
		return damaged("%d bytes long; the limit is %d", length, maxBlock)
	}
	if cap(f.block) < int(length) {
		f.block = make([]byte, length)
	}
	block := f.block[:length]
	if _, err := io.ReadFull(f.source, block); err != nil {
		return shortRead(err, true)
	}
	if trailer := f.order.Uint32(block[length-4:]); trailer != length {
		return damaged("starts with length %d and ends with %d", length, trailer)
	}

	captured := uint32(0)
	switch kind {
	case blockInterface:
		if f.interfaces++; f.interfaces > maxInterfaces {
			return damaged("more than %d interfaces", maxInterfaces)
		} else if f.interfaces == 1 {
			f.snapLength = f.order.Uint32(block[12:])
		}
		f.unread = block
		return nil
	case blockSimplePacket:
		if captured = f.order.Uint32(block[8:]); f.snapLength != 0 {
			captured = min(captured, f.snapLength)
		}
	case blockObsoletePacket, blockEnhancedPacket:
		captured = f.order.Uint32(block[20:])
	}
	if captured > length-least {
		return damaged("a frame of %d bytes in a block of %d", captured, length)
	}
	// Leave the options out. pcapgo does not read the trailing length.
	f.unread = block[:least+(captured+3)&^3]
	f.order.PutUint32(block[4:], uint32(len(f.unread)))
	return nil
}

// errShortBlock is io.ErrUnexpectedEOF in a form that pcapgo does not take for a clean end.
var errShortBlock = fmt.Errorf("pcapng block: %w", io.ErrUnexpectedEOF)

func shortRead(err error, insideBlock bool) error {
	if err == io.ErrUnexpectedEOF || err == io.EOF && insideBlock {
		return errShortBlock
	}
	return err
}
