// Package inet reads, builds, mends and fragments IPv4 and IPv6 datagrams.
package inet

import (
	"encoding/binary"
	"net/netip"
)

// Sizes of headers and datagrams.
const (
	IPv4HeaderSize = 20
	IPv6HeaderSize = 40
	UDPHeaderSize  = 8
	MaxDatagram    = IPv6HeaderSize + 0xFFFF
)

// Protocol numbers.
const (
	protoHopByHop    = 0
	protoUDP         = 17
	protoFragment    = 44
	protoDestOptions = 60
)

// Fields of an IPv4 header's flags and fragment offset.
const (
	dontFragment  = 0x4000
	moreFragments = 0x2000
	offsetMask    = 0x1FFF
)

var be = binary.BigEndian

// Header is what routing needs of a datagram.
type Header struct {
	Source, Destination netip.Addr
	// Length is the size that the header states, or 0 if that is impossible.
	// A capture may hold more of the datagram (link padding), or less.
	Length int
}

// ParseHeader reads the header at the start of b, and reports whether there is one.
func ParseHeader(b []byte) (Header, bool) {
	switch length, ok := lengthOf(b); {
	case !ok:
		return Header{}, false
	case isIPv4(b):
		return Header{netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:])), length}, true
	default:
		return Header{netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:])), length}, true
	}
}

func lengthOf(b []byte) (length int, hasHeader bool) {
	switch {
	case len(b) >= IPv4HeaderSize && b[0]>>4 == 4:
		if size, length := headerSize4(b), int(be.Uint16(b[2:])); size >= IPv4HeaderSize && length >= size {
			return length, true
		}
		return 0, true
	case len(b) >= IPv6HeaderSize && b[0]>>4 == 6:
		const noNextHeader = 59
		if payload := int(be.Uint16(b[4:])); payload > 0 || b[6] == noNextHeader {
			return IPv6HeaderSize + payload, true
		}
		return 0, true // a jumbogram, or a length left to segmentation offload
	}
	return 0, false
}

// Whole returns the datagram at the start of b without what follows it, or nil
// if b does not hold all of one.
func Whole(b []byte) []byte {
	if length, _ := lengthOf(b); length > 0 && length <= len(b) {
		return b[:length]
	}
	return nil
}

func headerSize4(b []byte) int { return 4 * int(b[0]&0x0F) }

func isIPv4(datagram []byte) bool { return datagram[0]>>4 == 4 }
