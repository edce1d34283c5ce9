package ts

import "encoding/binary"

// CRC-32/MPEG-2 (ISO/IEC 13818-1, annex A) takes the most significant bit first, and has no final
// inversion.
const (
	crcPolynomial = 0x04C11DB7
	crcInitial    = 0xFFFFFFFF
)

// crcWordSize is how many bytes the tables take in one step.
const crcWordSize = 8

// CRC returns the CRC-32/MPEG-2 of b. The CRC of a whole, undamaged section, with its own CRC field,
// is zero.
func CRC(b []byte) uint32 {
	return updateCRC(crcInitial, b)
}

// UpdateCRC continues a CRC over more bytes: UpdateCRC(CRC(a), b) is the CRC of a followed by b.
func UpdateCRC(crc uint32, b []byte) uint32 {
	return updateCRC(crc, b)
}

// crcTables[k][v] is the CRC, from a zero register, of the byte v followed by k zero bytes.
var crcTables = newCRCTables()

func newCRCTables() (tables [crcWordSize][256]uint32) {
	for v := range tables[0] {
		crc := uint32(v) << 24

		for range 8 {
			carry := crc >> 31
			crc = crc<<1 ^ carry*crcPolynomial
		}

		tables[0][v] = crc
	}

	for k := 1; k < len(tables); k++ {
		for v, crc := range tables[k-1] {
			tables[k][v] = crc<<8 ^ tables[0][crc>>24]
		}
	}

	return tables
}

// updateCRCWord continues a CRC over eight bytes, of which the first is the word's highest. A CRC is
// linear, so it is the sum of what each byte gives alone in its place ("slicing by eight").
func updateCRCWord(crc uint32, word uint64) uint32 {
	t := &crcTables
	w := word ^ uint64(crc)<<32

	high := t[7][w>>56] ^ t[6][byte(w>>48)] ^ t[5][byte(w>>40)] ^ t[4][byte(w>>32)]
	low := t[3][byte(w>>24)] ^ t[2][byte(w>>16)] ^ t[1][byte(w>>8)] ^ t[0][byte(w)]

	return high ^ low
}

// updateCRCPortable computes in pure Go what the carry-less multiplication kernels compute.
func updateCRCPortable(crc uint32, b []byte) uint32 {
	for len(b) >= crcWordSize {
		crc = updateCRCWord(crc, binary.BigEndian.Uint64(b))
		b = b[crcWordSize:]
	}

	for _, v := range b {
		crc = crc<<8 ^ crcTables[0][byte(crc>>24)^v]
	}

	return crc
}
