package psisi

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/ts"
)

// Bandwidth is the width of a DVB-T channel.
type Bandwidth uint8

// The bandwidths have the values that they have on air (EN 300 468, 6.2.13.4).
const (
	Bandwidth8MHz Bandwidth = 0
	Bandwidth7MHz Bandwidth = 1
	Bandwidth6MHz Bandwidth = 2
	Bandwidth5MHz Bandwidth = 3
)

// String returns the bandwidth in the form "8 MHz".
func (v Bandwidth) String() string {
	return nameOf(v, "8 MHz", "7 MHz", "6 MHz", "5 MHz")
}

// Mode is the transmission mode, which sets the number of carriers.
type Mode uint8

// The modes have the values that they have on air (EN 300 468, 6.2.13.4).
const (
	Mode2k Mode = 0
	Mode8k Mode = 1
	Mode4k Mode = 2
)

// String returns the mode in the form "8k".
func (v Mode) String() string {
	return nameOf(v, "2k", "8k", "4k")
}

// Constellation is the modulation of each carrier.
type Constellation uint8

// The constellations have the values that they have on air (EN 300 468, 6.2.13.4).
const (
	QPSK  Constellation = 0
	QAM16 Constellation = 1
	QAM64 Constellation = 2
)

// String returns the constellation in the form "16-QAM".
func (v Constellation) String() string {
	return nameOf(v, "QPSK", "16-QAM", "64-QAM")
}

// CodeRate is the rate of the inner code.
type CodeRate uint8

// The code rates have the values that they have on air (EN 300 468, 6.2.13.4).
const (
	Rate1of2 CodeRate = 0
	Rate2of3 CodeRate = 1
	Rate3of4 CodeRate = 2
	Rate5of6 CodeRate = 3
	Rate7of8 CodeRate = 4
)

// String returns the code rate in the form "2/3".
func (v CodeRate) String() string {
	return nameOf(v, "1/2", "2/3", "3/4", "5/6", "7/8")
}

// GuardInterval is the length of the guard interval, as a share of the useful symbol.
type GuardInterval uint8

// The guard intervals have the values that they have on air (EN 300 468, 6.2.13.4).
const (
	Guard1of32 GuardInterval = 0
	Guard1of16 GuardInterval = 1
	Guard1of8  GuardInterval = 2
	Guard1of4  GuardInterval = 3
)

// String returns the guard interval in the form "1/8".
func (v GuardInterval) String() string {
	return nameOf(v, "1/32", "1/16", "1/8", "1/4")
}

// Hierarchy is the α of hierarchical modulation, in which one channel carries a transport stream of high
// priority (HP) and another of low priority (LP).
type Hierarchy uint8

// The hierarchies have the values that they have on air (EN 300 468, 6.2.13.4).
const (
	NoHierarchy Hierarchy = 0
	Alpha1      Hierarchy = 1
	Alpha2      Hierarchy = 2
	Alpha4      Hierarchy = 3
)

// String returns the value of α, or "none".
func (v Hierarchy) String() string {
	return nameOf(v, "none", "1", "2", "4")
}

// nameOf returns the name at index v. Values beyond the names are reserved.
func nameOf[T ~uint8](v T, names ...string) string {
	if int(v) < len(names) {
		return names[v]
	}

	return fmt.Sprintf("reserved (%d)", uint8(v))
}

// Modulation describes how one transport stream is transmitted on a DVB-T channel (EN 300 744).
type Modulation struct {
	Bandwidth          Bandwidth
	Mode               Mode
	Constellation      Constellation
	CodeRateHP         CodeRate // of the HP stream, or of the only stream without hierarchy
	CodeRateLP         CodeRate // of the LP stream
	GuardInterval      GuardInterval
	Hierarchy          Hierarchy
	LowPriority        bool // whether this transport stream is the LP stream
	InDepthInterleaver bool
}

// CodeRate returns the code rate that applies to this transport stream.
func (m Modulation) CodeRate() CodeRate {
	if m.Hierarchy != NoHierarchy && m.LowPriority {
		return m.CodeRateLP
	}

	return m.CodeRateHP
}

// String describes the modulation in the form "8 MHz, 8k, 16-QAM, code rate 1/2, guard 1/8".
func (m Modulation) String() string {
	text := fmt.Sprintf("%v, %v, %v, code rate %v, guard %v",
		m.Bandwidth, m.Mode, m.Constellation, m.CodeRate(), m.GuardInterval)

	switch {
	case m.Hierarchy == NoHierarchy:
		return text
	case m.LowPriority:
		return text + ", LP stream of alpha " + m.Hierarchy.String()
	default:
		return text + ", HP stream of alpha " + m.Hierarchy.String()
	}
}

// Clock returns the packet clock that follows from the modulation, with the exact useful bit rate. It
// fails if the rate depends on a reserved value, or if QPSK is hierarchical.
func (m Modulation) Clock() (ts.Clock, error) {
	if !m.hasBitRate() {
		return ts.Clock{}, fmt.Errorf("no bit rate follows from %v", m)
	}

	// In every mode 1512 of 2048 carriers hold data, there are 8/7 samples a second for each hertz of
	// bandwidth, and the outer code leaves 188/204. Together these make 423/544.
	const (
		usefulNumerator   = 423
		usefulDenominator = 544
	)

	hertz := uint64(8-m.Bandwidth) * 1e6

	// The inner code leaves code/(code+1), and the guard interval leaves guard/(guard+1).
	code := []uint64{1, 2, 3, 5, 7}[m.CodeRate()]
	guard := uint64(32) >> m.GuardInterval

	bits := usefulNumerator * hertz * m.bitsPerCarrier() * code * guard
	seconds := usefulDenominator * (code + 1) * (guard + 1)

	return ts.NewClock(bits, seconds)
}

func (m Modulation) hasBitRate() bool {
	if m.Hierarchy != NoHierarchy && m.Constellation == QPSK {
		return false
	}

	return m.Bandwidth <= Bandwidth5MHz &&
		m.Constellation <= QAM64 &&
		m.CodeRate() <= Rate7of8 &&
		m.GuardInterval <= Guard1of4
}

// bitsPerCarrier returns how many bits of each carrier belong to this transport stream.
func (m Modulation) bitsPerCarrier() uint64 {
	const highPriorityBits = 2

	allBits := 2 * uint64(m.Constellation+1)

	switch {
	case m.Hierarchy == NoHierarchy:
		return allBits
	case m.LowPriority:
		return allBits - highPriorityBits
	default:
		return highPriorityBits
	}
}
