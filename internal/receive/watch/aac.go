package watch

import (
	"encoding/binary"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
)

// maxAACFrame is the most bytes that fit behind an ADTS header, whose frame_length has 13 bits.
const maxAACFrame = 1<<13 - 1 - 7

// aacLayout has the sizes in bits of the fields of an AU header (RFC 3640, 3.2.1.1).
type aacLayout struct {
	size       int
	index      int
	indexDelta int
}

// aacDepacketizer takes AAC frames out of RTP (RFC 3640). A packet has whole frames, or a fragment of one.
//
//	AU_headers_length:16 { AU_size AU_index }… padding frames
type aacDepacketizer struct {
	unitSink
	layout aacLayout

	// open is a frame of which more fragments may come, and announced the size that its first header gave.
	open      *unit
	announced int

	// unsure says that the open frame is the first after a gap or a start, so that its start may be missing.
	unsure bool

	// follows says that the next packet follows on from the last.
	follows bool
}

func (d *aacDepacketizer) take(p *packet) {
	if d.open != nil && d.open.timestamp != p.timestamp {
		d.endFrame()
	}

	sizes, data := d.readHeaders(p.payload)

	switch {
	case len(sizes) == 0:
		d.counts.Discarded++
	case len(sizes) == 1:
		d.takeFragment(p, sizes[0], data)
	default:
		d.takeFrames(p, sizes, data)
	}

	d.follows = true
}

// readHeaders returns the sizes of a payload's frames, and what follows the headers. It returns no sizes for a
// payload that is malformed or interleaved.
func (d *aacDepacketizer) readHeaders(payload []byte) (sizes []int, data []byte) {
	const lengthSize = 2

	if len(payload) < lengthSize {
		return nil, nil
	}

	length := int(binary.BigEndian.Uint16(payload))
	end := lengthSize + (length+7)/8

	if end > len(payload) {
		return nil, nil
	}

	headers := payload[lengthSize:end]

	indexBits := d.layout.index

	for at := 0; at < length; indexBits = d.layout.indexDelta {
		header, err := bits.ReadBits(headers, &at, d.layout.size+indexBits)
		size := header >> indexBits
		skipsFrames := len(sizes) > 0 && size<<indexBits != header

		if err != nil || size == 0 || size > maxAACFrame || skipsFrames {
			return nil, nil
		}

		sizes = append(sizes, int(size))
	}

	return sizes, payload[end:]
}

func (d *aacDepacketizer) takeFrames(p *packet, sizes []int, data []byte) {
	for index, size := range sizes {
		if size > len(data) {
			d.counts.Discarded += int64(len(sizes) - index)

			return
		}

		frame := p.newUnit()
		frame.parts = [][]byte{data[:size]}
		frame.index = index
		frame.key = true
		d.emit(frame)

		data = data[size:]
	}
}

// takeFragment takes a packet with one header. By the RFC each fragment states the size of the whole frame. Some
// senders state that of the fragment, and then only the marker bit or the next time stamp ends the frame.
func (d *aacDepacketizer) takeFragment(p *packet, size int, data []byte) {
	if d.open == nil {
		d.open = p.newUnit()
		d.open.parts = [][]byte{nil}
		d.open.key = true
		d.announced = size
		d.unsure = !d.follows
	}

	d.open.parts[0] = append(d.open.parts[0], data[:min(size, len(data))]...)

	if p.marker || len(d.open.parts[0]) > maxAACFrame {
		d.endFrame()
	}
}

func (d *aacDepacketizer) endFrame() {
	size := len(d.open.parts[0])

	switch {
	case size >= d.announced && size <= maxAACFrame:
		d.emit(d.open)
	case d.unsure:
		d.counts.Skipped++
	default:
		d.counts.Discarded++
	}

	d.open = nil
}

func (d *aacDepacketizer) lose() {
	if d.open != nil {
		d.counts.Discarded++
	}

	d.open = nil
	d.follows = false
}

func (d *aacDepacketizer) finish() {
	if d.open != nil {
		d.unsure = true
		d.endFrame()
	}

	d.follows = false
}
