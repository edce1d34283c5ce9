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

	seiRecoveryPoint = 6
)

// content is what a payload holds, if it is valid H.264 in the non-interleaved mode.
type content struct{ valid, slice, access bool }

func readPayload(b []byte) content {
	if len(b) < 2 || b[0]&0x80 != 0 {
		return content{}
	}
	switch b[0] & 0x1F {
	case typeFUA:
		if b[1]&0x20 != 0 || b[1]&0xC0 == 0xC0 { // the reserved bit; both start and end
			return content{}
		}
		return readUnit(b[1]&0x1F, nil)
	case typeSTAPA:
		all := content{valid: true}
		for b = b[1:]; len(b) > 0; {
			if len(b) < 3 || binary.BigEndian.Uint16(b) == 0 || int(binary.BigEndian.Uint16(b)) > len(b)-2 {
				return content{}
			}
			end := 2 + int(binary.BigEndian.Uint16(b))
			unit := readUnit(b[2]&0x9F, b[3:end])
			all, b = content{all.valid && unit.valid, all.slice || unit.slice, all.access || unit.access}, b[end:]
		}
		return all
	}
	return readUnit(b[0]&0x1F, b[1:])
}

func readUnit(kind byte, body []byte) content {
	return content{
		valid:  kind == typeSlice || kind >= typeIDR && kind <= typeFiller,
		slice:  kind == typeSlice || kind == typeIDR,
		access: kind == typeIDR || kind == typeSEI && len(body) > 0 && body[0] == seiRecoveryPoint,
	}
}
