// Package wire reads and writes the big-endian fields of MPEG and DVB structures.
package wire

import "fmt"

// A loop of descriptors follows its length in this form:
//
//	reserved:4 length:12
const (
	loop12Reserved = 0xF000
	loop12Length   = 0x0FFF
)

// Reader reads fields from a byte slice. A field that is not there reads as zero, and the Reader
// remembers the first such failure. A parser therefore checks Err once, at the end.
type Reader struct {
	rest []byte
	err  *error // shared with the readers that Sub makes
}

// NewReader returns a Reader of b.
func NewReader(b []byte) *Reader {
	return &Reader{rest: b, err: new(error)}
}

// Err returns the first failure of r or of any reader made from r.
func (r *Reader) Err() error { return *r.err }

// Failf records a failure, unless there is one already.
func (r *Reader) Failf(format string, args ...any) {
	if *r.err == nil {
		*r.err = fmt.Errorf(format, args...)
	}
}

// overrun records that a field is longer than what remains, and discards the remainder.
func (r *Reader) overrun(size uint64) {
	r.Failf("a field needs %d bytes, %d remain", size, len(r.rest))
	r.rest = nil
}

// More reports whether bytes remain and nothing has failed.
func (r *Reader) More() bool { return len(r.rest) > 0 && *r.err == nil }

// Len returns how many bytes remain.
func (r *Reader) Len() int { return len(r.rest) }

// Bytes returns the next n bytes without copying them, or n zeros if they are not there.
// The result has no spare capacity, so appending to it cannot overwrite the next field.
func (r *Reader) Bytes(n int) []byte {
	if n > len(r.rest) {
		r.overrun(uint64(n))

		return make([]byte, n)
	}

	if n == 0 {
		return nil
	}

	field := r.rest[:n:n]
	r.rest = r.rest[n:]

	return field
}

// Rest returns all remaining bytes.
func (r *Reader) Rest() []byte { return r.Bytes(len(r.rest)) }

// Sub returns a reader of the next n bytes. A failure of either reader is a failure of both.
func (r *Reader) Sub(n int) *Reader {
	return &Reader{rest: r.Bytes(n), err: r.err}
}

// Prefixed returns the bytes that follow an 8-bit length.
func (r *Reader) Prefixed() []byte { return r.Bytes(int(r.U8())) }

// Loop8 returns a reader of the bytes that follow an 8-bit length.
func (r *Reader) Loop8() *Reader { return r.Sub(int(r.U8())) }

// Loop12 returns a reader of the bytes that follow 4 reserved bits and a 12-bit length.
func (r *Reader) Loop12() *Reader { return r.Sub(int(r.U16() & loop12Length)) }

// Loop16 returns a reader of the bytes that follow a 16-bit length.
func (r *Reader) Loop16() *Reader { return r.Sub(int(r.U16())) }

// Loop32 returns a reader of the bytes that follow a 32-bit length. If they are not there, the
// reader is empty, because zeros in their place could take gigabytes.
func (r *Reader) Loop32() *Reader {
	size := uint64(r.U32())
	if size > uint64(len(r.rest)) {
		r.overrun(size)
		size = 0
	}

	return r.Sub(int(size))
}

// U8 reads 8 bits.
func (r *Reader) U8() uint8 { return r.Bytes(1)[0] }

// U16 reads 16 bits.
func (r *Reader) U16() uint16 { return uint16(r.U8())<<8 | uint16(r.U8()) }

// U24 reads 24 bits.
func (r *Reader) U24() uint32 { return uint32(r.U8())<<16 | uint32(r.U16()) }

// U32 reads 32 bits.
func (r *Reader) U32() uint32 { return uint32(r.U16())<<16 | uint32(r.U16()) }
