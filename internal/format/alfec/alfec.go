// Package alfec protects a transport stream over RTP with the two layers of
// TS 102 034, annex E: the columns of SMPTE 2022-1, and Raptor over them.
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

// How far the layers' ports lie after the stream's. The annex leaves Raptor's to service discovery.
const (
	ColumnPort = 2
	RaptorPort = 4
)

const (
	rtpHeader   = 12
	rtpVersion  = 0x80
	payloadType = 96
	// A parity packet has a header of this size after RTP's.
	//
	//	SNBase:16 length_recovery:16 E:1 PT_recovery:7 mask:24 TS_recovery:32 X:1 D:1 type:3 index:3 offset:8 NA:8 SNBase_ext:8
	parityHeader = 16
	// A Raptor packet has no RTP header (E.4.3.2.1.2.2).
	//
	//	initial_sequence_number:16 ESI:16 source_block_length:16 symbols
	repairHeader = 6
	// In a source block each packet follows its flow id and its length (E.4.2.3.2).
	informationHeader = 3
)

var be = binary.BigEndian

// blockSizes are the values of K that E.7 allows.
var blockSizes = []int{101, 120, 148, 164, 212, 237, 297, 371, 450, 560, 680, 842, 1031, 1139, 1281}

// addPacket adds an RTP packet to a parity packet's recovery fields and payload, which it lengthens as needed.
func addPacket(parity, packet []byte) []byte {
	payload := packet[rtpHeader:]
	parity = append(parity, make([]byte, max(parityHeader+len(payload)-len(parity), 0))...)
	be.PutUint16(parity[2:], be.Uint16(parity[2:])^uint16(len(payload)))
	parity[4] ^= packet[1] & 0x7F
	subtle.XORBytes(parity[8:12], parity[8:12], packet[4:8])
	subtle.XORBytes(parity[parityHeader:], parity[parityHeader:], payload)
	return parity
}

// appendInformation appends a packet as a source block has it, in size bytes, which must be enough.
func appendInformation(dst, packet []byte, size int) []byte {
	dst = append(be.AppendUint16(append(dst, 0), uint16(len(packet)-rtpHeader)), packet...)
	return append(dst, make([]byte, size-informationHeader-len(packet))...)
}

// leastBlock returns the least K that holds so many symbols, or 0.
func leastBlock(symbols int) int {
	if i, _ := slices.BinarySearch(blockSizes, symbols); i < len(blockSizes) {
		return blockSizes[i]
	}
	return 0
}
