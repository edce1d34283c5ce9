package psisi

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// LeakUnit is the step in which the rates of the decoder model go on air (EN 301 192, clause 13).
	LeakUnit ts.BitRate = 400

	// TransportBuffer is the size in bytes of the decoder model's first buffer.
	TransportBuffer = 512
)

// The model's rates and sizes go on air in 24 bits, of which the first two are reserved.
const (
	modelReservedBits = 0xC00000
	modelValueMask    = 0x3FFFFF
)

// MaximumBitrate is the maximum_bitrate_descriptor (ISO/IEC 13818-1, 2.6.26). For a data stream it gives
// the leak rate of the transport buffer.
//
//	reserved:2 maximum_bitrate:22
type MaximumBitrate struct {
	Rate ts.BitRate // rounded down on air to a multiple of LeakUnit
}

// Raw implements [Descriptor].
func (d MaximumBitrate) Raw() Raw {
	return Raw{Tag: tagMaximumBitrate, Data: appendLeakRate(wire.Builder{}, d.Rate)}
}

func readMaximumBitrate(r *wire.Reader) Descriptor {
	return MaximumBitrate{Rate: readLeakRate(r)}
}

// SmoothingBuffer is the smoothing_buffer_descriptor (ISO/IEC 13818-1, 2.6.30). For a data stream it
// describes the main buffer.
//
//	reserved:2 sb_leak_rate:22 reserved:2 sb_size:22
type SmoothingBuffer struct {
	LeakRate ts.BitRate // rounded down on air to a multiple of LeakUnit
	Size     int        // in bytes
}

// Raw implements [Descriptor].
func (d SmoothingBuffer) Raw() Raw {
	b := appendLeakRate(wire.Builder{}, d.LeakRate)
	b = b.U24(modelReservedBits | uint32(d.Size))

	return Raw{Tag: tagSmoothingBuffer, Data: b}
}

func readSmoothingBuffer(r *wire.Reader) Descriptor {
	return SmoothingBuffer{
		LeakRate: readLeakRate(r),
		Size:     int(r.U24() & modelValueMask),
	}
}

func appendLeakRate(b wire.Builder, rate ts.BitRate) wire.Builder {
	return b.U24(modelReservedBits | uint32(rate/LeakUnit))
}

func readLeakRate(r *wire.Reader) ts.BitRate {
	return ts.BitRate(r.U24()&modelValueMask) * LeakUnit
}
