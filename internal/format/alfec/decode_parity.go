package alfec

import (
	"bytes"
	"slices"
)

// parity is a received parity packet. Its members are the packets whose XOR it carries.
type parity struct {
	first  uint16 // the sequence number of the first member
	offset int    // from one member to the next
	count  int    // of members
	fields []byte // the packet from its FEC header on
}

// member returns the sequence number of a member.
func (p *parity) member(i int) uint16 { return p.first + uint16(i*p.offset) }

// isParity reports whether a packet, which is long enough, has the headers of a column or a row.
func isParity(packet []byte) bool {
	header := packet[rtpHeaderSize:]
	if packet[0] != rtpVersion || header[parityTypeAt]&parityFlagE == 0 {
		return false
	}

	mask := header[parityMaskAt] | header[parityMaskAt+1] | header[parityMaskAt+2]
	if mask != 0 || header[parityFlagsAt]&^parityFlagD != 0 || header[parityBaseExtAt] != 0 {
		return false
	}

	span := int(header[parityOffsetAt]) * int(header[parityCountAt])

	return span > 0 && span <= MaxMatrix
}

// addParity keeps a parity packet, given from its FEC header on, and drops the oldest as needed.
func (d *Decoder) addParity(fields []byte) {
	for len(d.parities) > 0 && (len(d.parities) == maxParities || d.outOfRange(d.parities[0].first)) {
		d.parities = d.parities[1:]
	}

	d.parities = append(d.parities, &parity{
		first:  be.Uint16(fields),
		offset: int(fields[parityOffsetAt]),
		count:  int(fields[parityCountAt]),
		fields: bytes.Clone(fields),
	})
	d.Parities++
	d.added++
}

// useParities rebuilds each packet that is the only missing member of a parity. A rebuilt packet
// may leave another parity with one missing, so it goes on until a pass adds nothing.
func (d *Decoder) useParities() {
	for d.addedAtLastTry != d.added {
		d.addedAtLastTry = d.added
		d.parities = slices.DeleteFunc(d.parities, d.useParity)
	}
}

// useParity rebuilds a parity's only missing member, and reports whether the parity is used up.
func (d *Decoder) useParity(p *parity) (usedUp bool) {
	fields, missing := d.reduce(p, 1)

	if fields != nil {
		packet := d.appendSum(nil, fields, missing)
		size := rtpHeaderSize + int(be.Uint16(fields[parityLengthAt:]))

		if size <= len(packet) {
			d.keep(packet[:size])
		}
	}

	return len(missing) <= 1
}

// reduce takes the members that are at hand out of a copy of a parity's fields, which leaves the
// XOR of the missing members. It returns those fields and the missing sequence numbers. The fields
// are nil if no member is missing, if more than maxMissing are, or if the parity is out of range.
func (d *Decoder) reduce(p *parity, maxMissing int) (fields []byte, missing []uint16) {
	for i := range p.count {
		if d.packet(p.member(i)) == nil {
			missing = append(missing, p.member(i))
		}
	}

	if len(missing) == 0 || len(missing) > maxMissing || d.outOfRange(p.first) {
		return nil, missing
	}

	fields = bytes.Clone(p.fields)
	for i := range p.count {
		if packet := d.packet(p.member(i)); packet != nil {
			fields = xorPacket(fields, packet)
		}
	}

	return fields, missing
}

// appendSum appends the XOR of the missing packets, RTP headers included, as reduced fields give
// it (E.5.2.2). If one packet is missing, that is the packet itself, perhaps with zeros after it.
func (d *Decoder) appendSum(dst, fields []byte, missing []uint16) []byte {
	var sequence uint16
	for _, s := range missing {
		sequence ^= s
	}

	// All packets have the same version and SSRC, so these cancel out in pairs.
	var version byte
	var ssrc [4]byte
	if len(missing)%2 == 1 {
		version = rtpVersion
		ssrc = d.ssrc
	}

	dst = append(dst, version, fields[parityTypeAt]&payloadTypeMask)
	dst = be.AppendUint16(dst, sequence)
	dst = append(dst, fields[parityTimestampAt:parityFlagsAt]...)
	dst = append(dst, ssrc[:]...)

	return append(dst, fields[parityHeaderSize:]...)
}
