package mip

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
)

// TPS is the transmission parameter signalling that the modulators are to send.
//
//	constellation:2 interleaver:1 hierarchy:2 code_rate:3
//	guard_interval:2 mode:2 bandwidth:2 priority:1 time_slicing:1
//	MPE-FEC:1 reserved:15
type TPS struct {
	// Modulation has this stream's code rate for both the high and the low priority.
	Modulation  psisi.Modulation
	TimeSlicing bool
	MPEFEC      bool
}

// The flags of tps_mip, each in its own byte.
const (
	inDepthFlag      = 0x20 // first byte
	highPriorityFlag = 0x02 // second byte
	timeSlicingFlag  = 0x01 // second byte
	mpeFECFlag       = 0x80 // third byte
)

// A MIP codes the bandwidth differently from the NIT, whose codes are the values of
// psisi.Bandwidth. The code 3 says that a bandwidth_function tells.
var (
	bandwidthOfCode = [...]psisi.Bandwidth{
		psisi.Bandwidth7MHz, psisi.Bandwidth8MHz, psisi.Bandwidth6MHz, psisi.Bandwidth5MHz,
	}
	codeOfBandwidth = [...]uint8{
		psisi.Bandwidth7MHz: 0, psisi.Bandwidth8MHz: 1, psisi.Bandwidth6MHz: 2, psisi.Bandwidth5MHz: 3,
	}
)

// NewTPS returns the TPS of a modulation. It leaves out what a MIP does not say, so that the
// result equals what Parse reads back.
func NewTPS(m psisi.Modulation, timeSlicing, mpeFEC bool) TPS {
	codeRate := m.CodeRate()
	m.CodeRateHP = codeRate
	m.CodeRateLP = codeRate
	m.LowPriority = m.LowPriority && m.Hierarchy != psisi.NoHierarchy

	return TPS{Modulation: m, TimeSlicing: timeSlicing, MPEFEC: mpeFEC}
}

func (t *TPS) append(b wire.Builder) wire.Builder {
	m := t.Modulation

	first := uint8(m.Constellation) << 6
	first |= wire.Flag(m.InDepthInterleaver, inDepthFlag)
	first |= uint8(m.Hierarchy) << 3
	first |= uint8(m.CodeRate())

	second := uint8(m.GuardInterval) << 6
	second |= uint8(m.Mode) << 4
	second |= codeOfBandwidth[m.Bandwidth&3] << 2
	second |= wire.Flag(!m.LowPriority, highPriorityFlag)
	second |= wire.Flag(t.TimeSlicing, timeSlicingFlag)

	return b.U8(first).U8(second).U8(wire.Flag(t.MPEFEC, mpeFECFlag)).U8(0)
}

func readTPS(r *wire.Reader) TPS {
	first := r.U8()
	second := r.U8()
	third := r.U8()
	r.U8() // reserved

	modulation := psisi.Modulation{
		Constellation:      psisi.Constellation(first >> 6),
		InDepthInterleaver: first&inDepthFlag != 0,
		Hierarchy:          psisi.Hierarchy(first >> 3 & 3),
		CodeRateHP:         psisi.CodeRate(first & 7),
		CodeRateLP:         psisi.CodeRate(first & 7),
		GuardInterval:      psisi.GuardInterval(second >> 6),
		Mode:               psisi.Mode(second >> 4 & 3),
		Bandwidth:          bandwidthOfCode[second>>2&3],
		LowPriority:        second&highPriorityFlag == 0,
	}

	return NewTPS(modulation, second&timeSlicingFlag != 0, third&mpeFECFlag != 0)
}
