package watch

import (
	"encoding/binary"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/avc"
)

// These are types of packet, which take the place of a NAL unit's type (RFC 6184, 5.2).
const (
	packetSTAPA = 24
	packetFUA   = 28
	packetFUB   = 29
)

// A NAL unit and a payload begin with the first of these bytes, and a fragmentation unit has both:
//
//	forbidden_zero_bit:1 nal_ref_idc:2 type:5
//	start:1 end:1 reserved:1 type:5
const (
	nalTypeMask   = 0x1F
	fragmentStart = 0x80
	fragmentEnd   = 0x40
)

// maxPictureSize is the most bytes that one picture may have in RTP.
const maxPictureSize = 8 << 20

func isSlice(nal []byte) bool { return avc.TypeOf(nal).IsSlice() }

// h264Depacketizer puts pictures together from single NAL units, STAP-A and FU-A (RFC 6184). It knows whether each
// picture is whole, which is why gortsplib's decoder is not used: that one passes on what is left of a torn picture.
type h264Depacketizer struct {
	gate *pictureGate

	// picture is nil between pictures.
	picture  *unit
	size     int
	hasSlice bool
	torn     bool

	// fragment is the start of a NAL unit whose end is still to come.
	fragment []byte

	// marks says that the sender sets the marker bit on the last packet of a picture.
	marks bool
}

func (d *h264Depacketizer) take(p *packet) {
	// Parameter sets may come under a time stamp of their own. They then join the picture after them.
	if d.picture != nil && d.picture.timestamp != p.timestamp && d.hasSlice {
		d.endPicture()
	}

	if d.picture == nil {
		d.picture = p.newUnit()
	}

	d.picture.timestamp = p.timestamp
	d.picture.arrival = p.arrival
	d.size += len(p.whole)

	if d.size > maxPictureSize || !d.readPayload(p.payload) {
		d.hasSlice = true // What cannot be read may have been one.
		d.torn = true
	}

	if p.marker && d.hasSlice {
		d.marks = true
		d.endPicture()
	}
}

// readPayload adds a payload to the picture, and reports whether it is well formed.
func (d *h264Depacketizer) readPayload(payload []byte) bool {
	if len(payload) == 0 {
		return true // It is a packet of padding.
	}

	kind := avc.TypeOf(payload)
	if kind == packetFUA {
		return d.readFragment(payload)
	}

	switch {
	case d.fragment != nil:
		d.fragment = nil

		return false
	case kind == packetSTAPA:
		return d.readAggregate(payload[1:])
	case kind > avc.LastType:
		return kind > packetFUB // The interleaved mode is not read. The last two types are to be ignored.
	}

	d.add(payload)

	return true
}

// readAggregate reads the NAL units of an aggregation packet.
//
//	{ size:16 NAL_unit }…
func (d *h264Depacketizer) readAggregate(units []byte) bool {
	const sizeBytes = 2

	for len(units) >= sizeBytes {
		size := int(binary.BigEndian.Uint16(units))
		units = units[sizeBytes:]

		if size > len(units) {
			return false
		}

		if size > 0 {
			d.add(units[:size])
		}

		units = units[size:]
	}

	return true
}

func (d *h264Depacketizer) readFragment(payload []byte) bool {
	const headerSize = 2

	if len(payload) < headerSize {
		return false
	}

	flags := payload[1]
	header := []byte{payload[0]&^nalTypeMask | flags&nalTypeMask}
	starts := flags&fragmentStart != 0

	switch {
	case starts && d.fragment != nil:
		d.fragment = nil

		return false
	case starts:
		d.fragment = header
	case d.fragment == nil:
		// The start is missing. A picture can do without anything but a slice.
		return !isSlice(header)
	}

	d.hasSlice = d.hasSlice || isSlice(header)
	d.fragment = append(d.fragment, payload[headerSize:]...)

	if flags&fragmentEnd != 0 {
		d.add(d.fragment)
		d.fragment = nil
	}

	return true
}

func (d *h264Depacketizer) add(nal []byte) {
	d.hasSlice = d.hasSlice || isSlice(nal)
	d.picture.parts = append(d.picture.parts, nal)
}

func (d *h264Depacketizer) endPicture() {
	d.gate.take(d.picture, !d.torn && d.fragment == nil)

	*d = h264Depacketizer{gate: d.gate, marks: d.marks}
}

func (d *h264Depacketizer) lose() {
	d.gate.lose()
	d.torn = d.hasSlice
	d.fragment = nil
}

func (d *h264Depacketizer) finish() {
	// Without markers, nothing tells whether the last picture has all its slices.
	isWhole := d.hasSlice && !d.marks && !d.torn && d.fragment == nil

	switch {
	case isWhole:
		d.endPicture()
	case d.hasSlice:
		d.gate.counts.Skipped++
	}

	d.gate.restart()

	*d = h264Depacketizer{gate: d.gate}
}

// beginsPicture reports whether the first slice among some NAL units has first_mb_in_slice 0, whose code is one set
// bit. If it has not, the start of the picture is missing.
func beginsPicture(nals [][]byte) bool {
	first := slices.IndexFunc(nals, isSlice)

	return first >= 0 && len(nals[first]) > 1 && nals[first][1]&0x80 != 0
}
