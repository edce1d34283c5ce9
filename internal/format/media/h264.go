package media

import "encoding/binary"

// Types of NAL unit (H.264, table 7-1) and of packet (RFC 6184, 5.2).
const (
	typeSlice  = 1
	typeIDR    = 5
	typeSEI    = 6
	typeFiller = 12
	typeSTAPA  = 24
	typeFUA    = 28
)

// seiRecoveryPoint is the type of the SEI message that marks a picture where decoding can begin.
const seiRecoveryPoint = 6

// The first byte of a NAL unit, and of a payload:
//
//	forbidden_zero_bit:1 nal_ref_idc:2 type:5
const (
	forbiddenBit = 0x80
	typeMask     = 0x1F
)

// The second byte of a fragmentation unit (FU-A):
//
//	start:1 end:1 reserved:1 type:5
const (
	startAndEndBits = 0xC0
	reservedBit     = 0x20
)

// content is what an RTP payload holds.
type content struct {
	valid  bool // it could be H.264 in the non-interleaved mode
	slice  bool // it has a slice of a picture, or a part of one
	access bool // it marks a picture at which decoding can begin
}

// readPayload reads an RTP payload as H.264.
func readPayload(payload []byte) content {
	if len(payload) < 2 || payload[0]&forbiddenBit != 0 {
		return content{}
	}

	switch unitType := payload[0] & typeMask; unitType {
	case typeFUA:
		return readFragment(payload[1])
	case typeSTAPA:
		return readAggregate(payload[1:])
	default:
		return readUnit(unitType, payload[1:])
	}
}

// readFragment reads the header of a fragmentation unit, which cannot both start and end a unit.
func readFragment(header byte) content {
	if header&reservedBit != 0 || header&startAndEndBits == startAndEndBits {
		return content{}
	}

	return readUnit(header&typeMask, nil)
}

// readAggregate reads the NAL units of an aggregation packet (STAP-A).
//
//	{ size:16 NAL_unit }…
func readAggregate(units []byte) content {
	const sizeBytes = 2
	all := content{valid: true}

	for len(units) > 0 {
		if len(units) <= sizeBytes {
			return content{}
		}

		size := int(binary.BigEndian.Uint16(units))
		units = units[sizeBytes:]
		if size == 0 || size > len(units) {
			return content{}
		}

		// With the forbidden bit set, the type is none that is valid.
		unit := readUnit(units[0]&(forbiddenBit|typeMask), units[1:size])
		all.valid = all.valid && unit.valid
		all.slice = all.slice || unit.slice
		all.access = all.access || unit.access

		units = units[size:]
	}

	return all
}

// readUnit reads a NAL unit, given its type and the bytes after its header.
func readUnit(unitType byte, body []byte) content {
	recoveryPoint := unitType == typeSEI && len(body) > 0 && body[0] == seiRecoveryPoint

	return content{
		valid:  unitType == typeSlice || unitType >= typeIDR && unitType <= typeFiller,
		slice:  unitType == typeSlice || unitType == typeIDR,
		access: unitType == typeIDR || recoveryPoint,
	}
}
