package clip

import (
	"encoding/binary"
	"math/bits"
)

const (
	// macroblockBytes is the size of the samples of a macroblock in 4:2:0.
	macroblockBytes = 384

	frameNumberBits = 8
)

// bitWriter writes the fields of H.264 and AAC.
type bitWriter struct {
	data []byte
	free int
}

func (w *bitWriter) write(width, value int) {
	for bit := width - 1; bit >= 0; bit-- {
		if w.free == 0 {
			w.data = append(w.data, 0)
			w.free = 8
		}

		w.free--
		w.data[len(w.data)-1] |= byte(value>>bit&1) << w.free
	}
}

// golomb writes Exp-Golomb codes (H.264, 9.1).
func (w *bitWriter) golomb(values ...int) {
	for _, value := range values {
		w.write(2*bits.Len(uint(value+1))-1, value+1)
	}
}

// bytes writes whole bytes from the next byte boundary on.
func (w *bitWriter) bytes(b []byte) {
	w.free = 0
	w.data = append(w.data, b...)
}

// finishNAL adds the stop bit. Nothing here writes two zero bytes in a row, so no emulation prevention is needed.
func (w *bitWriter) finishNAL() []byte {
	w.write(1, 1)

	return w.data
}

// sequenceParameterSet is of the constrained baseline profile at level 1.3 (H.264, 7.3.2.1.1).
func sequenceParameterSet(width, height int) []byte {
	w := &bitWriter{data: []byte{0x67, 66, 0xC0, 13}}
	w.golomb(0, frameNumberBits-4, 2, 1) // the id, the size of frame_num, pictures in decoding order, and one reference
	w.write(1, 0)                        // no gaps in frame_num
	w.golomb(width/16-1, height/16-1)
	w.write(4, 0b1100) // frames only, direct_8x8_inference, no cropping and no VUI

	return w.finishNAL()
}

// pictureParameterSet has every field at 0 (H.264, 7.3.2.2).
func pictureParameterSet() []byte {
	return []byte{0x68, 0xCE, 0x38, 0x80}
}

// picture codes a key frame as plain samples. Any other picture changes the first macroblock and skips the rest.
func picture(number int, o Options) []byte {
	const (
		sliceP = 5
		sliceI = 7
		pcmInI = 25
		pcmInP = 30
	)

	macroblocks := o.Width / 16 * o.Height / 16
	frameNumber := number % o.KeyInterval

	if frameNumber == 0 {
		w := &bitWriter{data: []byte{0x65}}
		w.golomb(0, sliceI, 0)
		w.write(frameNumberBits, 0)
		w.golomb(number / o.KeyInterval % 2) // idr_pic_id
		w.write(2, 0)                        // the usual marking of references
		w.golomb(0)                          // slice_qp_delta

		for macroblock := range macroblocks {
			w.golomb(pcmInI)
			w.bytes(samples(number + macroblock))
		}

		return w.finishNAL()
	}

	w := &bitWriter{data: []byte{0x41}}
	w.golomb(0, sliceP, 0)
	w.write(frameNumberBits, frameNumber)
	w.write(3, 0)          // the usual number, order and marking of references
	w.golomb(0, 0, pcmInP) // slice_qp_delta, mb_skip_run and mb_type
	w.bytes(samples(number))

	if macroblocks > 1 {
		w.golomb(macroblocks - 1)
	}

	return w.finishNAL()
}

// samples returns a macroblock that shows a number in its first samples.
func samples(number int) []byte {
	const (
		black  = 16
		shades = 200
	)

	block := make([]byte, macroblockBytes)
	for i := range block {
		block[i] = byte(black + (i+number)%shades)
	}

	block[1] = byte(black + number/shades%shades)
	block[2] = byte(black + number/shades/shades%shades)

	return block
}

// silentFrame is a channel without spectral data, and a data element that makes the frame unlike any other
// (ISO/IEC 14496-3, 4.4.2).
func silentFrame(stream, number, size int) []byte {
	const (
		elementData = 4
		elementEnd  = 7
		overhead    = 7
	)

	data := make([]byte, size-overhead)
	data[0] = byte(stream)
	binary.BigEndian.PutUint32(data[1:], uint32(number))

	w := new(bitWriter)
	w.write(3+4, 0) // a single channel element
	w.write(8, 100) // global_gain
	w.write(14, 0)  // a long window with no bands, and no tools
	w.write(3, elementData)
	w.write(4+1, 1) // its tag, and that its bytes are aligned
	w.write(8, len(data))
	w.bytes(data)
	w.write(3, elementEnd)

	return w.data
}
