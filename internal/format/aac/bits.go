package aac

// bitReader reads fields that do not keep to byte boundaries. A field that is not there reads as zero, so a parser
// asks overrun once, at the end.
type bitReader struct {
	data     []byte
	position int
}

func (r *bitReader) read(width int) int {
	value := 0

	for range width {
		value <<= 1

		if r.position < 8*len(r.data) {
			value |= int(r.data[r.position/8]>>(7-r.position%8)) & 1
		}

		r.position++
	}

	return value
}

func (r *bitReader) flag() bool {
	return r.read(1) == 1
}

func (r *bitReader) skip(width int) {
	r.position += width
}

func (r *bitReader) remaining() int {
	return 8*len(r.data) - r.position
}

func (r *bitReader) overrun() bool {
	return r.remaining() < 0
}

// appendBits appends the next bits to dst, and pads the last byte with zeros. The bits must be there.
func (r *bitReader) appendBits(dst []byte, width int) []byte {
	shift := r.position % 8

	for ; width >= 8; width -= 8 {
		index := r.position / 8

		value := r.data[index] << shift
		if shift > 0 {
			value |= r.data[index+1] >> (8 - shift)
		}

		dst = append(dst, value)
		r.position += 8
	}

	if width > 0 {
		dst = append(dst, byte(r.read(width)<<(8-width)))
	}

	return dst
}
