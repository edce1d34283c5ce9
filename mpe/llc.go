package mpe

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/ts"
)

// LLCSNAPSize is the size of an LLC/SNAP header in bytes.
const LLCSNAPSize = 8

// An LLC/SNAP header for IP has a zero OUI, and the EtherType of the IP version (RFC 1042).
//
//	DSAP:8 SSAP:8 control:8 OUI:24 EtherType:16
const (
	snapPrefix = "\xAA\xAA\x03\x00\x00\x00"
	snapIPv4   = snapPrefix + "\x08\x00"
	snapIPv6   = snapPrefix + "\x86\xDD"
)

// AppendLLCSNAP appends to dst the LLC/SNAP header for an IP datagram's version and then the datagram.
// It returns the extended slice.
func AppendLLCSNAP(dst, datagram []byte) []byte {
	header := snapIPv4
	if len(datagram) > 0 && datagram[0]>>4 == 6 {
		header = snapIPv6
	}

	dst = append(dst, header...)

	return append(dst, datagram...)
}

// StripLLCSNAP returns the IP datagram behind an LLC/SNAP header, without copying it. The error wraps
// [ts.ErrUnsupported] if the header is for another protocol, and [ts.ErrMalformed] if it is cut short.
func StripLLCSNAP(payload []byte) ([]byte, error) {
	if len(payload) < LLCSNAPSize {
		return nil, fmt.Errorf("%w LLC/SNAP header: %d bytes, need %d",
			ts.ErrMalformed, len(payload), LLCSNAPSize)
	}

	header := payload[:LLCSNAPSize]
	if string(header) != snapIPv4 && string(header) != snapIPv6 {
		return nil, fmt.Errorf("LLC/SNAP header % X is not for IP, and %w", header, ts.ErrUnsupported)
	}

	return payload[LLCSNAPSize:], nil
}
