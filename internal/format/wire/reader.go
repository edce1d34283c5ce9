// Package wire reads and writes the big-endian fields of MPEG and DVB structures.
package wire

import "fmt"

// Reader reads fields from a byte slice. After the first failure it yields
// zeros, so a parser checks Err once, at the end.
type Reader struct {
	rest []byte
	err  *error // shared with the readers that Sub makes
}

// NewReader returns a Reader of b.
func NewReader(b []byte) *Reader { return &Reader{rest: b, err: new(error)} }

// Err returns the first failure of r or of any reader made from it.
func (r *Reader) Err() error { return *r.err }

// Failf records a failure, unless there is one already.
func (r *Reader) Failf(format string, args ...any) {
	if *r.err == nil {
		*r.err = fmt.Errorf(format, args...)
	}
}

// More reports whether bytes remain and nothing has failed.
func (r *Reader) More() bool { return len(r.rest) > 0 && *r.err == nil }

// Len returns how many bytes remain.
func (r *Reader) Len() int { return len(r.rest) }

// Bytes returns the next n bytes without copying them, or n zeros if they are not there.
func (r *Reader) Bytes(n int) []byte {
	if n > len(r.rest) {
		r.Failf("a field needs %d bytes, %d remain", n, len(r.rest))
		r.rest = nil
		return make([]byte, n)
	}
	if n == 0 {
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Rest returns all remaining bytes.
func (r *Reader) Rest() []byte { return r.Bytes(len(r.rest)) }

// Sub returns a reader of the next n bytes.
func (r *Reader) Sub(n int) *Reader { return &Reader{rest: r.Bytes(n), err: r.err} }

// Prefixed returns the bytes that follow an 8-bit length.
func (r *Reader) Prefixed() []byte { return r.Bytes(int(r.U8())) }

// Loop8 returns a reader of the bytes that follow an 8-bit length.
func (r *Reader) Loop8() *Reader { return r.Sub(int(r.U8())) }

// Loop16 returns a reader of the bytes that follow a 16-bit length.
func (r *Reader) Loop16() *Reader { return r.Sub(int(r.U16())) }

// Loop32 returns a reader of the bytes that follow a 32-bit length, or of none if they are not there.
func (r *Reader) Loop32() *Reader {
	n := r.U32()
	if uint64(n) > uint64(len(r.rest)) {
		r.Failf("a field needs %d bytes, %d remain", n, len(r.rest))
		n, r.rest = 0, nil
	}
	return r.Sub(int(n))
}

// Loop12 returns a reader of the bytes that follow 4 reserved bits and a 12-bit length.
func (r *Reader) Loop12() *Reader { return r.Sub(int(r.U16() & 0x0FFF)) }

// U8 reads 8 bits.
func (r *Reader) U8() uint8 { return r.Bytes(1)[0] }

// U16 reads 16 bits.
func (r *Reader) U16() uint16 { return uint16(r.U8())<<8 | uint16(r.U8()) }

// U24 reads 24 bits.
func (r *Reader) U24() uint32 { return uint32(r.U8())<<16 | uint32(r.U16()) }

// U32 reads 32 bits.
func (r *Reader) U32() uint32 { return uint32(r.U16())<<16 | uint32(r.U16()) }
