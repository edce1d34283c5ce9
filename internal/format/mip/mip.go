// Package mip writes and reads the mega-frame initialization packet (MIP) of a single-frequency
// network (TS 101 191).
//
// Of that standard, only the tables of clause 6.1 were at hand. docs/operating.md says what the rest of
// the layout rests on.
package mip

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// PID carries the MIPs.
	PID ts.PID = 0x15
	// Step is the unit of a MIP's times, which stay below a second.
	Step = 100 * time.Nanosecond
)

// Values of fields.
const (
	headerFlags  = 0x60 // payload_unit_start_indicator and transport_priority
	payloadOnly  = 0x10 // not scrambled, and without an adaptation field
	counterMask  = 0x0F
	syncIDOfSFN  = 0
	periodicFlag = 0x80
	// fixedLength is the section_length of a MIP without individual addressing.
	fixedLength = 19
	crcSize     = 4
)

// Offsets in the packet.
const (
	syncIDAt           = 4
	sectionLengthAt    = 5
	pointerAt          = 6
	addressingLengthAt = 20
)

// ErrOther marks a packet whose synchronization_id does not stand for a DVB-T network.
var ErrOther = errors.New("not SFN synchronization")

// MIP is the content of one packet.
//
//	synchronization_id:8 section_length:8 pointer:16 periodic_flag:1 future_use:15
//	synchronization_time_stamp:24 maximum_delay:24 tps_mip:32
//	individual_addressing_length:8 { transmitter }… CRC_32
type MIP struct {
	// Pointer is the number of packets between this one and the next mega-frame.
	Pointer  uint16
	Periodic bool
	// TimeStamp is the time from the last whole second to the start of the next mega-frame.
	TimeStamp time.Duration
	MaxDelay  time.Duration
	TPS
	// Transmitters is the individual addressing. It must fit the packet, as each of Turns does.
	Transmitters []Transmitter
}

// MegaFrame returns the number of packets in a mega-frame, which is 8 frames of the 8k mode,
// 16 of 4k or 32 of 2k. It returns 0 for a modulation without a bit rate.
func MegaFrame(m psisi.Modulation) int64 {
	// The bandwidth and the guard interval change how long a mega-frame lasts, but not what it
	// holds. So any pair will do, and this is the duration at 8 MHz with a guard interval of 1/4.
	const (
		symbols    = 8 * 68
		symbolTime = 1120 * time.Microsecond
	)
	m.Bandwidth = psisi.Bandwidth8MHz
	m.GuardInterval = psisi.Guard1of4

	clock, err := m.Clock()
	if err != nil {
		return 0
	}

	return clock.Packets(symbols * symbolTime)
}

// Put builds the packet, with a continuity counter.
func (m *MIP) Put(packet *ts.Packet, counter uint8) {
	addressingLength := maxAddressing - Room(m.Transmitters)

	b := wire.Builder(packet[:0])
	b = b.U8(ts.SyncByte).U8(headerFlags).U8(uint8(PID)).U8(payloadOnly | counter&counterMask)

	b = b.U8(syncIDOfSFN)
	b = b.U8(uint8(fixedLength + addressingLength))
	b = b.U16(m.Pointer)
	b = b.U8(wire.Flag(m.Periodic, periodicFlag)).U8(0)
	b = b.U24(uint32(m.TimeStamp / Step))
	b = b.U24(uint32(m.MaxDelay / Step))
	b = m.TPS.append(b)
	b = appendAddressing(b.U8(uint8(addressingLength)), m.Transmitters)
	b = b.U32(ts.CRC(b))

	for len(b) < ts.PacketSize {
		b = b.U8(0xFF)
	}
}

// Parse reads a packet on PID, and holds it to TR 101 290, 9.20.2.
func Parse(packet *ts.Packet) (MIP, error) {
	fields, err := fieldsOf(packet)
	if err != nil {
		return MIP{}, err
	}

	var m MIP
	r := wire.NewReader(fields)
	m.Pointer = r.U16()
	m.Periodic = r.U16()>>8&periodicFlag != 0
	m.TimeStamp = time.Duration(r.U24()) * Step
	m.MaxDelay = time.Duration(r.U24()) * Step
	m.TPS = readTPS(r)
	m.Transmitters, err = readAddressing(r.Prefixed()) // fieldsOf has checked this length.

	switch {
	case err != nil:
		return m, fmt.Errorf("individual addressing: %w", err)
	case max(m.TimeStamp, m.MaxDelay) >= time.Second:
		return m, fmt.Errorf("the time stamp is %v and the maximum delay %v; each must be below 1 s",
			m.TimeStamp, m.MaxDelay)
	case MegaFrame(m.Modulation) == 0 || m.Modulation.Mode > psisi.Mode4k:
		return m, fmt.Errorf("tps_mip gives no mode of transmission: %v", m.Modulation)
	}

	return m, nil
}

// fieldsOf checks a packet's header, lengths, CRC and stuffing, and returns the bytes between
// section_length and the CRC.
func fieldsOf(packet *ts.Packet) ([]byte, error) {
	sectionLength := int(packet[sectionLengthAt])
	addressingLength := int(packet[addressingLengthAt])
	end := pointerAt + sectionLength

	switch {
	case packet[1]&headerFlags != headerFlags || packet[3]&^counterMask != payloadOnly:
		return nil, errors.New("the header needs payload_unit_start_indicator, transport_priority, " +
			"and payload only in the clear")
	case packet[syncIDAt] != syncIDOfSFN:
		return nil, ErrOther
	case end > ts.PacketSize || sectionLength != fixedLength+addressingLength:
		return nil, fmt.Errorf("section_length is %d, and individual_addressing_length %d",
			sectionLength, addressingLength)
	case ts.CRC(packet[:end]) != 0:
		return nil, errors.New("the CRC is wrong")
	case len(bytes.TrimLeft(packet[end:], "\xFF")) > 0:
		return nil, errors.New("the stuffing is not all 0xFF")
	}

	return packet[pointerAt : end-crcSize], nil
}
