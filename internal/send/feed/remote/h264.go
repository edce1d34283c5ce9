package remote

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/pion/rtp"
)

// These are parts of the payload headers of RFC 6184, 5.3 and 5.8.
//
//	NAL unit header, FU indicator   F:1 NRI:2 type:5
//	FU header                       start:1 end:1 reserved:1 type:5
const (
	unitTypeMask  = 0x1F
	fragmentStart = 0x80
	fragmentEnd   = 0x40

	fragmentHeaderSize = 2
)

func unitType(header byte) h264.NALUType { return h264.NALUType(header & unitTypeMask) }

// aggregatedUnits returns the NAL units of a STAP-A (RFC 6184, 5.7.1).
func aggregatedUnits(payload []byte) ([][]byte, error) {
	const sizeSize = 2

	var units [][]byte

	for rest := payload[1:]; len(rest) >= sizeSize; {
		size := int(binary.BigEndian.Uint16(rest))
		rest = rest[sizeSize:]

		if size > len(rest) {
			return nil, fmt.Errorf("a STAP-A has %d bytes for a NAL unit of %d", len(rest), size)
		}

		// Some cameras pad with zeros.
		if size > 0 {
			units = append(units, rest[:size])
		}

		rest = rest[size:]
	}

	return units, nil
}

// continuesUnit reports whether a payload is a fragment of a NAL unit other than the first.
func continuesUnit(payload []byte) bool {
	return len(payload) >= fragmentHeaderSize && unitType(payload[0]) == h264.NALUTypeFUA &&
		payload[1]&fragmentStart == 0
}

// splitH264 cuts a packet into pieces that fit on air. It needs no other packet for that, so it delays nothing, and a
// lost packet costs no more than it did before.
func splitH264(packet *rtp.Packet) ([]piece, error) {
	payloads, err := splitH264Payload(packet.Payload)
	if err != nil {
		return nil, err
	}

	return piecesOf(payloads, packet.Marker), nil
}

func splitH264Payload(payload []byte) ([][]byte, error) {
	if len(payload) <= maxPiece {
		return [][]byte{payload}, nil
	}

	switch kind := unitType(payload[0]); {
	case kind == h264.NALUTypeFUA:
		return fragment(payload[0], payload[1], payload[fragmentHeaderSize:]), nil
	case kind < h264.NALUTypeSTAPA:
		return splitUnit(payload), nil
	case kind != h264.NALUTypeSTAPA:
		return nil, errors.New("it is of H.264's interleaved mode, which handsets do not take")
	}

	units, err := aggregatedUnits(payload)

	var payloads [][]byte
	for _, unit := range units {
		payloads = append(payloads, splitUnit(unit)...)
	}

	return payloads, err
}

func splitUnit(unit []byte) [][]byte {
	if len(unit) <= maxPiece {
		return [][]byte{unit}
	}

	indicator := unit[0]&^unitTypeMask | byte(h264.NALUTypeFUA)
	header := fragmentStart | fragmentEnd | unit[0]&unitTypeMask

	return fragment(indicator, header, unit[1:])
}

// fragment returns data as FU-As. Only the first keeps the header's start bit, and only the last its end bit.
func fragment(indicator, header byte, data []byte) [][]byte {
	var payloads [][]byte

	for len(data) > 0 {
		size := min(len(data), maxPiece-fragmentHeaderSize)

		payload := append([]byte{indicator, header}, data[:size]...)
		if size < len(data) {
			payload[1] &^= fragmentEnd
		}

		payloads = append(payloads, payload)
		header &^= fragmentStart
		data = data[size:]
	}

	return payloads
}
