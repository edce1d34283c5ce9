package psisi

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// TimeSliceFEC is the time_slice_fec_identifier_descriptor (EN 301 192, 9.5).
//
//	time_slicing:1 mpe_fec:2 reserved:2 frame_size:3 max_burst_duration:8
//	max_average_rate:4 time_slice_fec_id:4 id_selector_bytes
type TimeSliceFEC struct {
	TimeSlicing      bool
	MPEFEC           uint8 // 0, ReedSolomon, or reserved
	FrameSize        FrameSize
	MaxBurstDuration BurstDuration
	MaxAverageRate   AverageRate
	ID               uint8 // the sizes, durations and rates are defined only for 0
	Selector         []byte
}

// ReedSolomon is the value of mpe_fec for RS(255,191).
const ReedSolomon = 1

// Raw implements Descriptor.
func (d TimeSliceFEC) Raw() Raw {
	return Raw{tagTimeSliceFEC, wire.Builder{
		wire.Flag(d.TimeSlicing, 0x80) | d.MPEFEC&3<<5 | 0x18 | uint8(d.FrameSize&7),
		uint8(d.MaxBurstDuration),
		uint8(d.MaxAverageRate)<<4 | d.ID&0x0F,
	}.Bytes(d.Selector)}
}

func readTimeSliceFEC(r *wire.Reader) Descriptor {
	flags, duration, rate := r.U8(), r.U8(), r.U8()
	return TimeSliceFEC{flags&0x80 != 0, flags >> 5 & 3, FrameSize(flags & 7), BurstDuration(duration), AverageRate(rate >> 4), rate & 0x0F, r.Rest()}
}

// The largest values that the descriptor can signal.
const (
	LargestFrameSize     FrameSize     = 3
	LongestBurstDuration BurstDuration = 0xFF // also the value without time slicing
	HighestAverageRate   AverageRate   = 7
)

// FrameSize codes both the rows of a frame and the size of a burst (table 42).
type FrameSize uint8

// Rows returns the number of rows of each MPE-FEC frame.
func (f FrameSize) Rows() int { return 256 * (int(f) + 1) }

// BurstBytes returns the most section payload in one burst, parity included.
func (f FrameSize) BurstBytes() int { return 512 * 1024 / 8 * (int(f) + 1) }

// BurstDuration codes the longest time from a burst's signalled start to its end.
type BurstDuration uint8

const burstDurationStep = 20 * time.Millisecond

// Duration decodes b.
func (b BurstDuration) Duration() time.Duration { return (time.Duration(b) + 1) * burstDurationStep }

// BurstDurationFor returns the lowest code that covers d, if there is one.
func BurstDurationFor(d time.Duration) (BurstDuration, bool) {
	return BurstDuration(max(d-1, 0) / burstDurationStep), d <= LongestBurstDuration.Duration()
}

// AverageRate codes the highest rate of datagrams over any one cycle (table 43).
type AverageRate uint8

// BitRate decodes a. The table's "kbps" is read as 1000 bit/s: a stream within
// that limit is also within one of 1024 bit/s.
func (a AverageRate) BitRate() ts.BitRate { return 16 * ts.Kbps << a }

// AverageRateFor returns the lowest code that covers rate, if there is one.
func AverageRateFor(rate ts.BitRate) (AverageRate, bool) {
	var a AverageRate
	for a < HighestAverageRate && a.BitRate() < rate {
		a++
	}
	return a, a.BitRate() >= rate
}
