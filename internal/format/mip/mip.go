// Package mip writes and reads the mega-frame initialization packet of a single-frequency network (TS 101 191).
//
// No copy of that standard was at hand. docs/operating.md says what the layout rests on.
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
	// Step is the unit of its times, which stay below a second.
	Step = 100 * time.Nanosecond

	headerBits        = 0x60 // payload_unit_start_indicator and transport_priority
	payloadOnly       = 0x10
	fixedLength       = 19 // of section_length: all but the individual addressing
	bandwidthFunction = 0x06
)

// bandwidthBits differ from the NIT's. The last says that a bandwidth_function tells.
var bandwidthBits = [...]psisi.Bandwidth{psisi.Bandwidth7MHz, psisi.Bandwidth8MHz, psisi.Bandwidth6MHz, psisi.Bandwidth5MHz}

// MIP is one packet.
//
//	synchronization_id:8 section_length:8 pointer:16 periodic_flag:1 future_use:15
//	synchronization_time_stamp:24 maximum_delay:24 tps_mip:32
//	individual_addressing_length:8 { tx_identifier:16 function_loop_length:8 functions }… CRC_32
type MIP struct {
	// Pointer is the number of packets between this one and the next mega-frame.
	Pointer  uint16
	Periodic bool
	// TimeStamp is the time from the last whole second to the start of that mega-frame.
	TimeStamp, MaxDelay time.Duration
	TPS
}

// TPS is what the modulators are to signal.
//
//	constellation:2 interleaver:1 hierarchy:2 code_rate:3 guard_interval:2 mode:2
//	bandwidth:2 priority:1 time_slicing:1 MPE-FEC:1 reserved:15
type TPS struct {
	// Modulation has this stream's code rate as both of its own.
	Modulation          psisi.Modulation
	TimeSlicing, MPEFEC bool
}

// NewTPS leaves out of a modulation what a MIP does not say.
func NewTPS(m psisi.Modulation, timeSlicing, mpeFEC bool) TPS {
	m.CodeRateHP, m.CodeRateLP = m.CodeRate(), m.CodeRate()
	m.LowPriority = m.LowPriority && m.Hierarchy != psisi.NoHierarchy
	return TPS{m, timeSlicing, mpeFEC}
}

// MegaFrame returns the packets in a mega-frame, which is 8 frames of the 8k mode, 16 of 4k or 32 of 2k. It is 0 for a modulation without a bit rate.
func MegaFrame(m psisi.Modulation) int64 {
	m.Bandwidth, m.GuardInterval = psisi.Bandwidth8MHz, psisi.Guard1of4
	clock, err := m.Clock()
	if err != nil {
		return 0
	}
	const symbols, symbolTime = 8 * 68, 1120 * time.Microsecond
	return clock.Packets(symbols * symbolTime)
}

// Put builds the packet.
func (m *MIP) Put(packet *ts.Packet, counter uint8) {
	var addressing []byte
	x := m.Modulation
	if x.Bandwidth == psisi.Bandwidth5MHz {
		addressing = []byte{0, 0, 3, bandwidthFunction, 3, 0} // to all transmitters: 5 MHz, at once
	}
	bandwidth := [...]uint8{1, 0, 2, 3}[x.Bandwidth&3]
	b := wire.Builder(packet[:0]).U8(ts.SyncByte).U8(headerBits).U8(uint8(PID)).U8(payloadOnly | counter&0x0F).
		U8(0).U8(uint8(fixedLength + len(addressing))).U16(m.Pointer).U8(wire.Flag(m.Periodic, 0x80)).U8(0).
		U24(uint32(m.TimeStamp / Step)).U24(uint32(m.MaxDelay / Step)).
		U8(uint8(x.Constellation)<<6 | wire.Flag(x.InDepthInterleaver, 0x20) | uint8(x.Hierarchy)<<3 | uint8(x.CodeRate())).
		U8(uint8(x.GuardInterval)<<6 | uint8(x.Mode)<<4 | bandwidth<<2 | wire.Flag(!x.LowPriority, 0x02) | wire.Flag(m.TimeSlicing, 0x01)).
		U8(wire.Flag(m.MPEFEC, 0x80)).U8(0).
		U8(uint8(len(addressing))).Bytes(addressing)
	for b = b.U32(ts.CRC(b)); len(b) < ts.PacketSize; {
		b = b.U8(0xFF)
	}
}

// ErrOther marks a packet whose synchronization_id is not that of a DVB-T network.
var ErrOther = errors.New("not SFN synchronization")

// Parse reads a packet on PID, and holds it to TR 101 290, 9.20.2.
func Parse(packet *ts.Packet) (m MIP, err error) {
	end := 6 + int(packet[5])
	switch {
	case packet[1]&headerBits != headerBits || packet[3]&0xF0 != payloadOnly:
		return m, errors.New("the header needs payload_unit_start_indicator, transport_priority, and payload only in the clear")
	case packet[4] != 0:
		return m, ErrOther
	case end > ts.PacketSize || int(packet[5]) != fixedLength+int(packet[20]):
		return m, fmt.Errorf("section_length is %d, and individual_addressing_length %d", packet[5], packet[20])
	case ts.CRC(packet[:end]) != 0:
		return m, errors.New("the CRC is wrong")
	case len(bytes.TrimLeft(packet[end:], "\xFF")) > 0:
		return m, errors.New("the stuffing is not all 0xFF")
	}
	r := wire.NewReader(packet[6 : end-4])
	m = MIP{Pointer: r.U16(), Periodic: r.U16()&0x8000 != 0, TimeStamp: time.Duration(r.U24()) * Step, MaxDelay: time.Duration(r.U24()) * Step}
	a, b, c := r.U8(), r.U8(), r.U16()
	m.TPS = NewTPS(psisi.Modulation{
		Constellation: psisi.Constellation(a >> 6), InDepthInterleaver: a&0x20 != 0, Hierarchy: psisi.Hierarchy(a >> 3 & 3),
		CodeRateHP: psisi.CodeRate(a & 7), CodeRateLP: psisi.CodeRate(a & 7),
		GuardInterval: psisi.GuardInterval(b >> 6), Mode: psisi.Mode(b >> 4 & 3), Bandwidth: bandwidthBits[b>>2&3], LowPriority: b&0x02 == 0,
	}, b&0x01 != 0, c&0x8000 != 0)
	for r.U8(); r.More(); {
		r.U16()
		// Readers differ on whether function_length counts the function's tag and itself.
		if functions := r.Bytes(int(r.U8())); !addsUp(functions, 0) && !addsUp(functions, 2) {
			r.Failf("the lengths of a transmitter's functions do not add up")
		}
	}
	switch {
	case r.Err() != nil:
		return m, fmt.Errorf("individual addressing: %w", r.Err())
	case max(m.TimeStamp, m.MaxDelay) >= time.Second:
		return m, fmt.Errorf("the time stamp is %v and the maximum delay %v; each must be below 1 s", m.TimeStamp, m.MaxDelay)
	case MegaFrame(m.Modulation) == 0 || m.Modulation.Mode > psisi.Mode4k:
		return m, fmt.Errorf("tps_mip gives no mode of transmission: %v", m.Modulation)
	}
	return m, nil
}

func addsUp(functions []byte, uncounted int) bool {
	for len(functions) >= 2 {
		size := int(functions[1]) + uncounted
		if size < 2 || size > len(functions) {
			return false
		}
		functions = functions[size:]
	}
	return len(functions) == 0
}
