package wire

// Builder appends fields to a byte slice. Like append, each method returns the longer slice.
type Builder []byte

// U8 appends 8 bits.
func (b Builder) U8(v uint8) Builder { return append(b, v) }

// U16 appends 16 bits.
func (b Builder) U16(v uint16) Builder { return append(b, byte(v>>8), byte(v)) }

// U24 appends the low 24 bits of v.
func (b Builder) U24(v uint32) Builder { return append(b, byte(v>>16), byte(v>>8), byte(v)) }

// U32 appends 32 bits.
func (b Builder) U32(v uint32) Builder { return b.U16(uint16(v >> 16)).U16(uint16(v)) }

// Bytes appends v.
func (b Builder) Bytes(v []byte) Builder { return append(b, v...) }

// Prefixed appends an 8-bit length and v. It is for fields of a descriptor,
// where the check of the whole descriptor's length catches a v that is too long.
func (b Builder) Prefixed(v []byte) Builder { return b.U8(uint8(len(v))).Bytes(v) }

// Loop16 appends a 16-bit length and v.
func (b Builder) Loop16(v []byte) Builder { return b.U16(uint16(len(v))).Bytes(v) }

// Loop32 appends a 32-bit length and v.
func (b Builder) Loop32(v []byte) Builder { return b.U32(uint32(len(v))).Bytes(v) }

// Loop12 appends 4 reserved bits, a 12-bit length and v.
func (b Builder) Loop12(v []byte) Builder {
	return b.U16(loop12Reserved | uint16(len(v))).Bytes(v)
}

// Flag returns the bits of a one-bit field: mask if the flag is set, and 0 otherwise.
func Flag(set bool, mask uint8) uint8 {
	if set {
		return mask
	}

	return 0
}
