package pes

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// PayloadSize is the number of bytes in a transport packet after its header.
const PayloadSize = 184

// These are flags of a transport packet.
const (
	flagUnitStart  = 0x40 // in byte 1
	flagAdaptation = 0x20 // in byte 3
	flagPayload    = 0x10 // in byte 3
	flagPCR        = 0x10 // in byte 5, the flags of the adaptation field
)

// AppendPackets appends transport packets that carry b, and that have no PID and no continuity
// counter yet. If isPES is set, b is a PES packet, whose start the first transport packet marks.
func AppendPackets(dst []ts.Packet, b []byte, isPES bool) []ts.Packet {
	unitStart := wire.Flag(isPES, flagUnitStart)

	for len(b) > 0 {
		size := min(len(b), PayloadSize)
		packet := stuffed(size)
		packet[1] = unitStart
		copy(packet[ts.PacketSize-size:], b)

		dst = append(dst, packet)
		b = b[size:]
		unitStart = 0
	}

	return dst
}

// AppendStretched is like AppendPackets, but makes so many packets more. Those at the end hold one byte each, so b
// must have at least a byte for each packet.
func AppendStretched(dst []ts.Packet, b []byte, unitStart bool, extra int) []ts.Packet {
	packetsFor := func(size int) int { return (size + PayloadSize - 1) / PayloadSize }

	singles := 0
	for packetsFor(len(b)-singles)+singles < packetsFor(len(b))+extra {
		singles++
	}

	dst = AppendPackets(dst, b[:len(b)-singles], unitStart)
	for i := len(b) - singles; i < len(b); i++ {
		dst = AppendPackets(dst, b[i:i+1], false)
	}

	return dst
}

// stuffed returns a packet whose adaptation field leaves room for a payload of so many bytes
// (TR 101 202, 4.4.1). A long payload overwrites the bytes of the field that it leaves no room for.
func stuffed(payload int) (p ts.Packet) {
	p.SetNull() // for the sync byte and the stuffing bytes
	p[1] = 0
	p[2] = 0
	p[3] = wire.Flag(payload < PayloadSize, flagAdaptation) | wire.Flag(payload > 0, flagPayload)

	p[4] = byte(PayloadSize - 1 - payload) // adaptation_field_length
	p[5] = 0

	return p
}

// ClockPacket returns a packet that has only a PCR, and no PID and no continuity counter yet.
func ClockPacket(ticks int64) ts.Packet {
	p := stuffed(0)
	p[5] = flagPCR
	p.SetPCR(ticks % Period)

	return p
}
