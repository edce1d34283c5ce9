package mpe

import "encoding/binary"

const (
	// RealTimeSize is the size of the real-time parameters in bytes.
	RealTimeSize = 4

	// MaxDeltaT is the largest value of [RealTime.DeltaT].
	MaxDeltaT = 1<<12 - 1

	// NoAddress is the value of [RealTime.Address] on a stream without MPE-FEC.
	NoAddress = 1<<18 - 1
)

const (
	deltaTShift       = 20
	flagTableBoundary = 1 << 19
	flagFrameBoundary = 1 << 18
	addressMask       = 1<<18 - 1
)

// RealTime holds real_time_parameters, which every section of a stream with time slicing or MPE-FEC
// carries (EN 301 192, 9.10).
//
//	delta_t:12 table_boundary:1 frame_boundary:1 address:18
type RealTime struct {
	// DeltaT is the time to the next burst in units of 10 ms, and 0 in a stream's last burst. Without
	// time slicing it counts MPE-FEC frames.
	DeltaT uint16

	// TableBoundary marks the last section of an MPE-FEC frame's application data table or RS data
	// table.
	TableBoundary bool

	// FrameBoundary marks the last section of a burst or of an MPE-FEC frame.
	FrameBoundary bool

	// Address is the position, in bytes, of the section's payload in its table of the MPE-FEC frame.
	Address uint32
}

// Bytes returns the parameters as they go on air.
func (r RealTime) Bytes() (b [RealTimeSize]byte) {
	word := uint32(r.DeltaT)<<deltaTShift | r.Address&addressMask

	if r.TableBoundary {
		word |= flagTableBoundary
	}

	if r.FrameBoundary {
		word |= flagFrameBoundary
	}

	binary.BigEndian.PutUint32(b[:], word)

	return b
}

// ParseRealTime reads real-time parameters as [RealTime.Bytes] writes them.
func ParseRealTime(b [RealTimeSize]byte) RealTime {
	word := binary.BigEndian.Uint32(b[:])

	return RealTime{
		DeltaT:        uint16(word >> deltaTShift),
		TableBoundary: word&flagTableBoundary != 0,
		FrameBoundary: word&flagFrameBoundary != 0,
		Address:       word & addressMask,
	}
}
