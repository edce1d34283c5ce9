package aac

import (
	"errors"
	"fmt"
	"slices"
)

const loasHeaderSize = 3

// ErrNoConfig is about a frame of LATM that comes before the first one with a configuration.
var ErrNoConfig = errors.New("no configuration of the AAC has come yet")

// LATM reads the frames of an AudioSyncStream (1.7.2), in which DVB carries HE-AAC. Its zero value is ready.
//
//	syncword:11 length:13 useSameStreamMux:1 [StreamMuxConfig] { PayloadLengthInfo PayloadMux }
type LATM struct {
	config    Config
	subFrames int

	// The fields of a frame do not keep to byte boundaries, so they are copied into these buffers.
	configBytes []byte
	payloads    []byte
}

// Size returns the size of the frame that starts with a header of HeaderSize bytes, or 0 if none starts there. The
// signature is the same for all frames of a stream.
func (*LATM) Size(header []byte) (size int, signature uint16) {
	if header[0] != 0x56 || header[1]&0xE0 != 0xE0 {
		return 0, 0
	}

	return loasHeaderSize + (int(header[1]&0x1F)<<8 | int(header[2])), 0
}

// Unpack appends the access units of a frame, as Size has measured it, to units. They are valid until the next call.
func (l *LATM) Unpack(units [][]byte, frame []byte) ([][]byte, Config, error) {
	r := &bitReader{data: frame[loasHeaderSize:]}

	if useSameStreamMux := r.flag(); !useSameStreamMux {
		if err := l.readMuxConfig(r); err != nil {
			return units, Config{}, err
		}
	}

	if l.subFrames == 0 {
		return units, Config{}, ErrNoConfig
	}

	l.payloads = slices.Grow(l.payloads[:0], len(frame))

	for range l.subFrames {
		size := 0

		for part := 255; part == 255; size += part {
			part = r.read(8)
		}

		if size == 0 || 8*size > r.remaining() {
			return units, Config{}, fmt.Errorf("%w: a unit of %d bytes in a LATM frame of %d",
				ErrMalformed, size, len(frame))
		}

		start := len(l.payloads)
		l.payloads = r.appendBits(l.payloads, 8*size)
		units = append(units, l.payloads[start:])
	}

	return units, l.config, nil
}

// readMuxConfig reads a StreamMuxConfig (1.7.3.1) with one programme of one layer, which is all that DVB allows.
func (l *LATM) readMuxConfig(r *bitReader) error {
	isVersion1 := r.flag()
	if isVersion1 {
		if r.flag() {
			return &UnsupportedError{Kind: "AAC in a later version of LATM"}
		}

		readValue(r) // taraBufferFullness
	}

	sameTimeFraming := r.flag()
	subFrames := r.read(6) + 1
	furtherStreams := r.read(4 + 3)

	if r.overrun() {
		return fmt.Errorf("%w: the configuration of the LATM is cut off", ErrMalformed)
	}

	if !sameTimeFraming || furtherStreams > 0 {
		return &UnsupportedError{Kind: "AAC in LATM with several streams"}
	}

	config, err := l.readAudioConfig(r, isVersion1)
	if err != nil {
		return err
	}

	if frameLengthType := r.read(3); frameLengthType != 0 {
		return &UnsupportedError{Kind: "AAC in LATM with frames of a fixed length"}
	}

	r.skip(8) // latmBufferFullness

	if hasOtherData := r.flag(); hasOtherData {
		skipOtherDataLength(r, isVersion1)
	}

	if hasCRC := r.flag(); hasCRC {
		r.skip(8)
	}

	l.config = config
	l.subFrames = subFrames

	return nil
}

// readAudioConfig reads the AudioSpecificConfig, whose length only version 1 states.
func (l *LATM) readAudioConfig(r *bitReader, isVersion1 bool) (Config, error) {
	var width int

	if isVersion1 {
		width = readValue(r)
	} else {
		ahead := *r
		if _, err := readConfig(&ahead); err != nil {
			return Config{}, err
		}

		width = ahead.position - r.position
	}

	if width <= 0 || width > r.remaining() {
		return Config{}, fmt.Errorf("%w: the configuration in the LATM is cut off", ErrMalformed)
	}

	l.configBytes = r.appendBits(l.configBytes[:0], width)
	if l.config.Bytes == string(l.configBytes) {
		return l.config, nil
	}

	return ParseConfig(l.configBytes)
}

func skipOtherDataLength(r *bitReader, isVersion1 bool) {
	if isVersion1 {
		readValue(r)

		return
	}

	for more := true; more; r.skip(8) {
		more = r.flag()
	}
}

// readValue is the standard's LatmGetValue.
func readValue(r *bitReader) int {
	return r.read(8 * (r.read(2) + 1))
}
