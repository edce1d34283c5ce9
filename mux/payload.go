package mux

import (
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/plan"
)

// payloadOverhead returns the bytes that a stream puts before each datagram in a section's payload.
func payloadOverhead(p *plan.Stream) int {
	if p.LLCSNAP {
		return mpe.LLCSNAPSize
	}

	return 0
}

// payloadSize returns the size of the section payload that carries a datagram in a stream.
func payloadSize(p *plan.Stream, datagram []byte) int {
	return payloadOverhead(p) + len(datagram)
}

// appendPayload appends the section payload that carries a datagram in a stream.
func appendPayload(dst []byte, p *plan.Stream, datagram []byte) []byte {
	if p.LLCSNAP {
		return mpe.AppendLLCSNAP(dst, datagram)
	}

	return append(dst, datagram...)
}

// macOf returns the MAC address of the sections that carry a datagram.
func macOf(datagram []byte) mpe.MAC {
	header, _ := inet.ParseHeader(datagram) // A datagram without a header is never queued.

	return mpe.MACFor(header.Destination)
}
