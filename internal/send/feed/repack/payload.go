package repack

import (
	"encoding/binary"

	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

const (
	rtpHeaderSize = 12

	// maxPayload is the room in a packet after its RTP header.
	maxPayload = source.MaxPayload - rtpHeaderSize
)

// These are the parts of the first byte of a NAL unit, and the packet types of RFC 6184, 5.2.
const (
	nalForbiddenBit = 0x80
	nalPriorityMask = 0x60
	nalTypeMask     = 0x1F

	typeAggregation = 24 // STAP-A
	typeFragment    = 28 // FU-A

	fragmentStart      = 0x80
	fragmentEnd        = 0x40
	fragmentHeaderSize = 2
)

// payloadWriter sends the packets of one unit.
type payloadWriter interface {
	// start returns an empty packet, to which a payload of up to maxPayload bytes is appended.
	start() []byte

	// send sends such a packet.
	send(packet []byte, marker bool) error
}

// packPicture packs a picture in the non-interleaved mode of RFC 6184. NAL units share a packet where they fit, and the
// marker is on the last packet.
func packPicture(w payloadWriter, picture *unit) error {
	data := picture.data
	sizes := picture.sizes

	for len(sizes) > 0 {
		count, bytes := countAggregated(sizes)
		isLast := count == len(sizes)

		var err error

		switch {
		case count > 1:
			err = w.send(appendAggregation(w.start(), data, sizes[:count]), isLast)
		case bytes <= maxPayload:
			err = w.send(append(w.start(), data[:bytes]...), isLast)
		default:
			err = packFragments(w, data[:bytes], isLast)
		}

		if err != nil {
			return err
		}

		data = data[bytes:]
		sizes = sizes[count:]
	}

	return nil
}

// countAggregated returns how many of the NAL units go into the next packet, which is at least one, and their bytes.
func countAggregated(sizes []int) (count, bytes int) {
	count = 1
	bytes = sizes[0]

	for count < len(sizes) && 1+2*(count+1)+bytes+sizes[count] <= maxPayload {
		bytes += sizes[count]
		count++
	}

	return count, bytes
}

// appendAggregation appends a STAP-A, which has the highest priority of its units (RFC 6184, 5.7).
//
//	F:1 NRI:2 type:5 { size:16 NAL unit }
func appendAggregation(packet, data []byte, sizes []int) []byte {
	header := len(packet)
	packet = append(packet, 0)

	var forbidden, priority byte

	for _, size := range sizes {
		forbidden |= data[0] & nalForbiddenBit
		priority = max(priority, data[0]&nalPriorityMask)

		packet = binary.BigEndian.AppendUint16(packet, uint16(size))
		packet = append(packet, data[:size]...)
		data = data[size:]
	}

	packet[header] = forbidden | priority | typeAggregation

	return packet
}

// packFragments sends a NAL unit as FU-A (RFC 6184, 5.8). The fragments are of one size, so that the last is not tiny.
//
//	F:1 NRI:2 type:5 start:1 end:1 reserved:1 NAL type:5 fragment
func packFragments(w payloadWriter, nal []byte, isLast bool) error {
	const room = maxPayload - fragmentHeaderSize

	indicator := nal[0]&^nalTypeMask | typeFragment
	header := nal[0]&nalTypeMask | fragmentStart
	rest := nal[1:]

	for left := (len(rest) + room - 1) / room; left > 0; left-- {
		size := (len(rest) + left - 1) / left

		if left == 1 {
			header |= fragmentEnd
		}

		packet := append(w.start(), indicator, header)
		if err := w.send(append(packet, rest[:size]...), isLast && left == 1); err != nil {
			return err
		}

		header &^= fragmentStart
		rest = rest[size:]
	}

	return nil
}

// soundPayloadSize returns the size of the payload that holds whole frames with so many bytes in all.
func soundPayloadSize(frames, bytes int) int {
	return 2 + 2*frames + bytes
}

// packSound packs frames in the mode AAC-hbr (RFC 3640, 3.3.6). They fit one packet, or else there is only one. Each
// fragment of that one states the size of the whole, and only the last has the marker (3.2.3.1).
//
//	AU-headers-length:16 { AU-size:13 AU-index:3 } frames
func packSound(w payloadWriter, sound *unit) error {
	room := maxPayload - soundPayloadSize(len(sound.sizes), 0)

	for rest := sound.data; len(rest) > 0; {
		packet := binary.BigEndian.AppendUint16(w.start(), uint16(16*len(sound.sizes)))

		for _, size := range sound.sizes {
			packet = binary.BigEndian.AppendUint16(packet, uint16(size<<3))
		}

		size := min(len(rest), room)
		if err := w.send(append(packet, rest[:size]...), size == len(rest)); err != nil {
			return err
		}

		rest = rest[size:]
	}

	return nil
}
