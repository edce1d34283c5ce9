package inet

import (
	"math/bits"
	"net/netip"
)

// UDP describes the headers of a UDP datagram that we build.
type UDP struct {
	Source, Destination netip.AddrPort // of one family
	ID                  uint16         // IPv4's identification
	TTL                 uint8
}

// MaxPayload returns the most payload that the datagram can have.
func (u *UDP) MaxPayload() int {
	if u.Destination.Addr().Is4() {
		return 0xFFFF - IPv4HeaderSize - UDPHeaderSize
	}
	return 0xFFFF - UDPHeaderSize
}

// Append appends an IP datagram with checksums. The payload is at most MaxPayload bytes.
func (u *UDP) Append(dst, payload []byte) []byte {
	start, length := len(dst), UDPHeaderSize+len(payload)
	if source, destination := u.Source.Addr(), u.Destination.Addr(); destination.Is4() {
		s, d := source.As4(), destination.As4()
		dst = be.AppendUint16(append(dst, 0x45, 0), uint16(IPv4HeaderSize+length))
		dst = append(be.AppendUint16(dst, u.ID), 0, 0, u.TTL, protoUDP, 0, 0)
		dst = append(append(dst, s[:]...), d[:]...)
		setHeaderChecksum(dst[start:])
	} else {
		s, d := source.As16(), destination.As16()
		dst = append(be.AppendUint16(append(dst, 0x60, 0, 0, 0), uint16(length)), protoUDP, u.TTL)
		dst = append(append(dst, s[:]...), d[:]...)
	}
	udp := len(dst)
	dst = be.AppendUint16(be.AppendUint16(dst, u.Source.Port()), u.Destination.Port())
	dst = append(append(be.AppendUint16(dst, uint16(length)), 0, 0), payload...)
	be.PutUint16(dst[udp+6:], udpChecksum(pseudoSum(dst[start:], length), dst[udp:]))
	return dst
}

// Segment returns the UDP header and payload of a whole datagram, or nil if it
// is another protocol or a fragment.
func Segment(datagram []byte) []byte {
	var protocol byte
	var rest []byte
	if isIPv4(datagram) {
		if be.Uint16(datagram[6:])&(moreFragments|offsetMask) != 0 {
			return nil
		}
		protocol, rest = datagram[9], datagram[headerSize4(datagram):]
	} else {
		protocol, rest = datagram[6], datagram[IPv6HeaderSize:]
		for (protocol == protoHopByHop || protocol == protoDestOptions) && len(rest) >= 8 {
			protocol, rest = rest[0], rest[min(8+8*int(rest[1]), len(rest)):]
		}
	}
	if protocol != protoUDP || len(rest) < UDPHeaderSize {
		return nil
	}
	length := int(be.Uint16(rest[4:]))
	if length < UDPHeaderSize || length > len(rest) {
		return nil
	}
	return rest[:length]
}

// Payload returns the addresses and the payload of the UDP datagram that b starts with, or a nil payload.
func Payload(b []byte) (source netip.Addr, destination netip.AddrPort, payload []byte) {
	if whole := Whole(b); whole != nil {
		if segment := Segment(whole); segment != nil {
			header, _ := ParseHeader(whole)
			return header.Source, netip.AddrPortFrom(header.Destination, be.Uint16(segment[2:])), segment[UDPHeaderSize:]
		}
	}
	return source, destination, nil
}

// Mend finishes the checksums that offload left to the network card of the
// capturing host: zero in the IPv4 header, and the sum of the pseudo-header
// alone in UDP. It leaves all others, right or wrong, as they are.
// It returns how many it changed.
func Mend(datagram []byte) (mended uint8) {
	if isIPv4(datagram) && be.Uint16(datagram[10:]) == 0 {
		if setHeaderChecksum(datagram); be.Uint16(datagram[10:]) != 0 {
			mended++
		}
	}
	if segment := Segment(datagram); segment != nil {
		if pseudo := pseudoSum(datagram, len(segment)); be.Uint16(segment[6:]) == pseudo {
			// The field already holds the pseudo-header's part of the sum.
			if be.PutUint16(segment[6:], udpChecksum(0, segment)); be.Uint16(segment[6:]) != pseudo {
				mended++
			}
		}
	}
	return mended
}

// Check tests the checksums of a whole datagram. It reports whether none is
// wrong, and whether one of them covers the payload.
func Check(datagram []byte) (right, covered bool) {
	if isIPv4(datagram) && sum(0, datagram[:headerSize4(datagram)]) != 0xFFFF {
		return false, false
	}
	segment := Segment(datagram)
	if segment == nil || be.Uint16(segment[6:]) == 0 {
		return true, false
	}
	return sum(uint64(pseudoSum(datagram, len(segment))), segment) == 0xFFFF, true
}

// ExampleSource returns a source for datagrams to an address that have none of
// their own: one that is reserved for documentation (RFC 5737, RFC 3849).
func ExampleSource(destination netip.Addr) netip.Addr {
	if destination.Is4() {
		return netip.MustParseAddr("192.0.2.1")
	}
	return netip.MustParseAddr("2001:db8::1")
}

// DiscardPort is the UDP port of the discard service (RFC 863).
const DiscardPort = 9

// IsFiller reports whether a whole datagram is empty UDP to DiscardPort.
func IsFiller(datagram []byte) bool {
	segment := Segment(datagram)
	return len(segment) == UDPHeaderSize && be.Uint16(segment[2:]) == DiscardPort
}

func setHeaderChecksum(datagram []byte) {
	be.PutUint16(datagram[10:], 0)
	be.PutUint16(datagram[10:], ^sum(0, datagram[:headerSize4(datagram)]))
}

func pseudoSum(datagram []byte, length int) uint16 {
	if isIPv4(datagram) {
		return sum(uint64(length)+protoUDP, datagram[12:20])
	}
	return sum(uint64(length)+protoUDP, datagram[8:40])
}

func udpChecksum(pseudo uint16, segment []byte) uint16 {
	if checksum := ^sum(uint64(pseudo), segment); checksum != 0 {
		return checksum
	}
	return 0xFFFF // 0 means that there is none (RFC 768)
}

// sum adds b to total in ones' complement (RFC 1071).
func sum(total uint64, b []byte) uint16 {
	var carry uint64
	for ; len(b) >= 8; b = b[8:] {
		total, carry = bits.Add64(total, be.Uint64(b), carry)
	}
	var last [8]byte
	copy(last[:], b)
	total, carry = bits.Add64(total, be.Uint64(last[:]), carry)
	total = total>>32 + total&0xFFFFFFFF + carry
	for total > 0xFFFF {
		total = total>>16 + total&0xFFFF
	}
	return uint16(total)
}
