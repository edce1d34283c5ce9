package capture

import (
	"encoding/binary"
	"slices"
	"time"
)

// moment is the time of every frame.
var moment = time.Unix(1_700_000_000, 123_456_000)

// writer writes captures byte by byte, independently of the library that reads them.
type writer struct {
	order       binary.AppendByteOrder
	nanoseconds bool
}

var littleEndian = writer{order: binary.LittleEndian}

// fileFormat writes a file of frames with one link type.
type fileFormat func(w writer, link uint32, frames ...[]byte) []byte

var formats = map[string]fileFormat{"pcap": writer.pcap, "pcapng": writer.pcapng}

// words encodes values of 32 bits.
func (w writer) words(values ...uint32) (b []byte) {
	for _, v := range values {
		b = w.order.AppendUint32(b, v)
	}

	return b
}

// halves encodes two values of 16 bits.
func (w writer) halves(first, second uint16) []byte {
	return w.order.AppendUint16(w.order.AppendUint16(nil, first), second)
}

func (w writer) pcap(link uint32, frames ...[]byte) []byte {
	magic := uint32(0xA1B2C3D4)
	fraction := uint32(moment.Nanosecond() / 1000)
	if w.nanoseconds {
		magic = 0xA1B23C4D
		fraction = uint32(moment.Nanosecond())
	}

	version := w.halves(2, 4)
	file := slices.Concat(w.words(magic), version, w.words(0, 0, 65535, link))

	for _, frame := range frames {
		size := uint32(len(frame))
		file = slices.Concat(file, w.words(uint32(moment.Unix()), fraction, size, size), frame)
	}

	return file
}

// block returns a block of pcapng, in which each part is padded to whole words.
func (w writer) block(blockType uint32, parts ...[]byte) []byte {
	var body []byte
	for _, part := range parts {
		padding := make([]byte, -len(part)&3)
		body = slices.Concat(body, part, padding)
	}

	length := uint32(len(body) + 12)

	return slices.Concat(w.words(blockType, length), body, w.words(length))
}

// pcapng returns a file with a block of no interest, and an option on each packet.
func (w writer) pcapng(link uint32, frames ...[]byte) []byte {
	const (
		blockNames       = 4
		optionFlags      = 2
		optionResolution = 9
	)

	decimals := byte(6)
	stamp := moment.UnixMicro()
	if w.nanoseconds {
		decimals = 9
		stamp = moment.UnixNano()
	}

	end := w.halves(0, 0)
	resolution := append(w.halves(optionResolution, 1), decimals)
	file := slices.Concat(
		w.block(blockSection, w.words(0x1A2B3C4D), w.halves(1, 0), w.words(0xFFFFFFFF, 0xFFFFFFFF)),
		w.block(blockInterface, w.halves(uint16(link), 0), w.words(0), resolution, end),
		w.block(blockNames, end),
	)

	flags := append(w.halves(optionFlags, 4), w.words(1)...)
	for _, frame := range frames {
		size := uint32(len(frame))
		fields := w.words(0, uint32(stamp>>32), uint32(stamp), size, size)
		file = append(file, w.block(blockEnhancedPacket, fields, frame, flags, end)...)
	}

	return file
}
