// Package alfec protects a transport stream over RTP with the two layers of application-layer FEC
// in TS 102 034, annex E: the columns of SMPTE 2022-1, and Raptor over them.
//
// The first layer fills a matrix with the stream's packets row by row, and sends the XOR of each
// column as a parity packet. The second takes the packets of whole matrices as a source block, and
// sends Raptor symbols of that block in repair packets. That is scheme 5 of RFC 6681, as RFC 6683, 2.2 says.
// The RFCs hold wherever the annex's text is silent, and docs/standards.md lists the differences.
package alfec

import (
	"crypto/subtle"
	"encoding/binary"
	"slices"
)

// Limits of the column layer (E.3).
const (
	MaxColumns = 40
	MaxMatrix  = 400
)

// These say how far the layers' ports lie after the stream's port.
// The annex leaves Raptor's port to service discovery.
const (
	ColumnPort = 2
	RaptorPort = 4
)

// The header of an RTP packet:
//
//	version:2 padding:1 extension:1 CSRC_count:4 marker:1 payload_type:7 sequence_number:16
//	timestamp:32 SSRC:32
const (
	rtpHeaderSize  = 12
	rtpTypeAt      = 1
	rtpSequenceAt  = 2
	rtpTimestampAt = 4
	rtpSSRCAt      = 8

	rtpVersion        = 0x80 // the first byte, without padding, extension or CSRC
	payloadTypeMask   = 0x7F
	parityPayloadType = 96
)

// The FEC header of a parity packet, which follows the RTP header:
//
//	SNBase:16 length_recovery:16 E:1 PT_recovery:7 mask:24 TS_recovery:32
//	X:1 D:1 type:3 index:3 offset:8 NA:8 SNBase_ext:8
const (
	parityHeaderSize  = 16
	parityLengthAt    = 2
	parityTypeAt      = 4
	parityMaskAt      = 5
	parityTimestampAt = 8
	parityFlagsAt     = 12
	parityOffsetAt    = 13
	parityCountAt     = 14
	parityBaseExtAt   = 15

	parityFlagE = 0x80
	parityFlagD = 0x40 // set in the parity of a row
)

// A repair packet has these fields, in the order of the annex's text (E.4.3.2.1.2.2):
//
//	initial_sequence_number:16 ESI:16 source_block_length:16 symbols
//
// An Encoder sends it so. A Decoder also reads the order of RFC 6681, 8.1.3, which has the length before
// the ESI, and either order behind an RTP header (RFC 6682).
const (
	repairHeaderSize = 6
	repairIDAt       = 2
	repairLengthAt   = 4
)

// A source block holds each packet as its source packet information (E.4.2.3.2).
// The length leaves out the RTP header.
//
//	flow_id:8 length:16 packet padding
const (
	informationHeaderSize = 3
	informationLengthAt   = 1
	flowID                = 0
)

var be = binary.BigEndian

// maxBlockSize is the greatest of blockSizes.
const maxBlockSize = 1281

// blockSizes are the values of K, the symbols in a source block, that E.7 allows.
var blockSizes = []int{101, 120, 148, 164, 212, 237, 297, 371, 450, 560, 680, 842, 1031, 1139, maxBlockSize}

// leastBlockSize returns the least K that holds so many symbols, or 0 if none does.
func leastBlockSize(symbols int) int {
	if i, _ := slices.BinarySearch(blockSizes, symbols); i < len(blockSizes) {
		return blockSizes[i]
	}

	return 0
}

// sequenceOf returns the sequence number of an RTP packet.
func sequenceOf(packet []byte) uint16 { return be.Uint16(packet[rtpSequenceAt:]) }

// xorPacket adds an RTP packet to the recovery fields and the payload of a parity packet, which it
// takes from the FEC header on and lengthens as needed. Adding a packet again takes it out.
func xorPacket(parity, packet []byte) []byte {
	payload := packet[rtpHeaderSize:]
	shortfall := max(parityHeaderSize+len(payload)-len(parity), 0)
	parity = append(parity, make([]byte, shortfall)...)

	length := parity[parityLengthAt:]
	be.PutUint16(length, be.Uint16(length)^uint16(len(payload)))

	parity[parityTypeAt] ^= packet[rtpTypeAt] & payloadTypeMask

	timestamp := parity[parityTimestampAt:parityFlagsAt]
	subtle.XORBytes(timestamp, timestamp, packet[rtpTimestampAt:rtpSSRCAt])

	subtle.XORBytes(parity[parityHeaderSize:], parity[parityHeaderSize:], payload)

	return parity
}

// appendInformation appends a packet as a source block has it, in size bytes, which must be enough.
func appendInformation(dst, packet []byte, size int) []byte {
	dst = append(dst, flowID)
	dst = be.AppendUint16(dst, uint16(len(packet)-rtpHeaderSize))
	dst = append(dst, packet...)

	return append(dst, make([]byte, size-informationHeaderSize-len(packet))...)
}
