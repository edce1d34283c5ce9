package ts

import (
	"fmt"
	"unsafe"
)

const (
	// PacketSize is the size of a transport packet in bytes.
	PacketSize = 188

	// PacketBits is the size of a transport packet in bits.
	PacketBits = 8 * PacketSize

	// SyncByte is the first byte of every transport packet.
	SyncByte = 0x47
)

const (
	headerSize  = 4
	payloadSize = PacketSize - headerSize
	stuffing    = 0xFF
)

// The header's second byte holds these fields (ISO/IEC 13818-1, 2.4.3.2).
const (
	flagError     = 0x80
	flagUnitStart = 0x40
	pidHighMask   = 0x1F
)

// The header's fourth byte holds these fields.
const (
	scramblingMask = 0xC0
	flagAdaptation = 0x20
	flagPayload    = 0x10
	counterMask    = 0x0F
)

// An adaptation field follows the header. It has a length, then flags, and then the program clock
// reference (PCR) if there is one.
const (
	adaptationLengthOffset = headerSize
	adaptationFlagsOffset  = headerSize + 1
	pcrOffset              = headerSize + 2

	flagDiscontinuity = 0x80

	pcrSize         = 6
	pcrBaseShift    = 15
	pcrReservedBits = 0x7E00
	pcrTicksPerBase = 300
)

// PID is a 13-bit packet identifier.
type PID uint16

// NullPID marks packets that only keep the rate constant.
const NullPID PID = 0x1FFF

// String returns the PID in hexadecimal, such as "0x0100".
func (p PID) String() string {
	return fmt.Sprintf("0x%04X", uint16(p))
}

// Packet is one transport packet. It begins with this header:
//
//	sync:8 error:1 unit_start:1 priority:1 PID:13 scrambling:2 adaptation:1 payload:1 counter:4
type Packet [PacketSize]byte

var nullPacket = newNullPacket()

func newNullPacket() Packet {
	p := Packet{SyncByte, byte(NullPID >> 8), byte(NullPID & 0xFF), flagPayload}
	stuff(p[headerSize:])

	return p
}

// SetNull makes p a null packet.
func (p *Packet) SetNull() {
	*p = nullPacket
}

// PID returns the packet's identifier.
func (p *Packet) PID() PID {
	return PID(p[1]&pidHighMask)<<8 | PID(p[2])
}

// SetPID gives the packet an identifier and a continuity counter, and keeps its other fields.
func (p *Packet) SetPID(pid PID, counter uint8) {
	p[1] = p[1]&^pidHighMask | byte(pid>>8)
	p[2] = byte(pid)
	p[3] = p[3]&^counterMask | counter&counterMask
}

// Damaged reports whether the demodulator set transport_error_indicator.
func (p *Packet) Damaged() bool {
	return p[1]&flagError != 0
}

// UnitStart reports whether a section or a PES packet starts in p.
func (p *Packet) UnitStart() bool {
	return p[1]&flagUnitStart != 0
}

// Scrambled reports whether the payload is scrambled.
func (p *Packet) Scrambled() bool {
	return p[3]&scramblingMask != 0
}

// HasPayload reports whether p has a payload, and so advances the continuity counter.
func (p *Packet) HasPayload() bool {
	return p[3]&flagPayload != 0
}

// HasAdaptation reports whether p has an adaptation field that holds at least its flags.
func (p *Packet) HasAdaptation() bool {
	return p[3]&flagAdaptation != 0 && p[adaptationLengthOffset] > 0
}

// Discontinuity reports whether p announces a break in its continuity counter or its clock.
func (p *Packet) Discontinuity() bool {
	return p.HasAdaptation() && p[adaptationFlagsOffset]&flagDiscontinuity != 0
}

// SetDiscontinuity sets discontinuity_indicator. The packet must have an adaptation field, as
// [Packet.HasAdaptation] reports.
func (p *Packet) SetDiscontinuity() {
	p[adaptationFlagsOffset] |= flagDiscontinuity
}

// SetPCR writes the program clock reference, in ticks of 27 MHz. The packet's adaptation field must
// already have a PCR.
//
//	base:33 reserved:6 extension:9
func (p *Packet) SetPCR(ticks int64) {
	base := uint64(ticks / pcrTicksPerBase)
	extension := uint64(ticks % pcrTicksPerBase)
	field := base<<pcrBaseShift | pcrReservedBits | extension

	for i := range pcrSize {
		p[pcrOffset+i] = byte(field >> (8 * (pcrSize - 1 - i)))
	}
}

// Counter returns the continuity counter.
func (p *Packet) Counter() uint8 {
	return p[3] & counterMask
}

// Payload returns the bytes after the header and the adaptation field, without copying them. It
// returns nil if there are none.
func (p *Packet) Payload() []byte {
	start := headerSize
	if p[3]&flagAdaptation != 0 {
		start += 1 + int(p[adaptationLengthOffset])
	}

	if !p.HasPayload() || start >= PacketSize {
		return nil
	}

	return p[start:]
}

// SplitSections divides the payload at its pointer_field. The bytes in tail belong to a section that
// began in an earlier packet, and starts begins with the first byte of a new section. Both are empty
// if the pointer leads outside the packet.
func (p *Packet) SplitSections() (tail, starts []byte) {
	payload := p.Payload()
	if !p.UnitStart() || len(payload) == 0 {
		return payload, nil
	}

	firstStart := 1 + int(payload[0])
	if firstStart > len(payload) {
		return nil, nil
	}

	return payload[1:firstStart], payload[firstStart:]
}

// Bytes returns the memory of packets as bytes, without copying it.
func Bytes(packets []Packet) []byte {
	first := (*byte)(unsafe.Pointer(unsafe.SliceData(packets)))

	return unsafe.Slice(first, len(packets)*PacketSize)
}

// stuff fills b with stuffing bytes.
func stuff(b []byte) {
	for i := range b {
		b[i] = stuffing
	}
}
