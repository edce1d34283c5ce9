package flute

import (
	"bytes"
	"io"
)

// Store keeps the symbols of an object until that object is whole. Several objects may share a Store.
type Store interface {
	io.ReaderAt

	// Append keeps a copy of b, and returns the offset at which ReadAt finds that copy.
	Append(b []byte) (offset int64, err error)
}

// MemoryStore is a [Store] in memory. The zero MemoryStore is ready for use.
type MemoryStore []byte

// Append adds a copy of b to the store, and returns the offset of that copy. It never fails.
func (m *MemoryStore) Append(b []byte) (int64, error) {
	offset := int64(len(*m))
	*m = append(*m, b...)

	return offset, nil
}

// ReadAt reads the bytes of the store from an offset on, as [io.ReaderAt] describes.
func (m *MemoryStore) ReadAt(b []byte, offset int64) (int, error) {
	return bytes.NewReader(*m).ReadAt(b, offset)
}
