package psisi

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// The descriptor's first and third bytes hold these fields.
const (
	flagTimeSlicing       = 0x80
	mpeFECShift           = 5
	mpeFECMask            = 0x03
	timeSliceReservedBits = 0x18
	frameSizeMask         = 0x07

	averageRateShift = 4
	timeSliceIDMask  = 0x0F
)

// ReedSolomon is the value of [TimeSliceFEC.MPEFEC] for the code RS(255,191).
const ReedSolomon = 1

// These are the largest values that a [TimeSliceFEC] can signal.
const (
	LargestFrameSize     FrameSize     = 3
	LongestBurstDuration BurstDuration = 0xFF // also the value without time slicing
	HighestAverageRate   AverageRate   = 7
)

// TimeSliceFEC is the time_slice_fec_identifier_descriptor, which tells a receiver how a stream uses
// time slicing and MPE-FEC (EN 301 192, 9.5).
//
//	time_slicing:1 mpe_fec:2 reserved:2 frame_size:3 max_burst_duration:8
//	max_average_rate:4 time_slice_fec_id:4 id_selector_bytes
type TimeSliceFEC struct {
	TimeSlicing      bool
	MPEFEC           uint8 // 0 for none, or ReedSolomon; other values are reserved
	FrameSize        FrameSize
	MaxBurstDuration BurstDuration
	MaxAverageRate   AverageRate
	ID               uint8  // time_slice_fec_id; the size, duration and rate are defined only for 0
	Selector         []byte // depends on ID
}

// Raw implements [Descriptor].
func (d TimeSliceFEC) Raw() Raw {
	flags := wire.Flag(d.TimeSlicing, flagTimeSlicing) |
		(d.MPEFEC&mpeFECMask)<<mpeFECShift |
		timeSliceReservedBits |
		uint8(d.FrameSize&frameSizeMask)
	rateAndID := uint8(d.MaxAverageRate)<<averageRateShift | d.ID&timeSliceIDMask

	b := wire.Builder{flags, uint8(d.MaxBurstDuration), rateAndID}

	return Raw{Tag: tagTimeSliceFEC, Data: b.Bytes(d.Selector)}
}

func readTimeSliceFEC(r *wire.Reader) Descriptor {
	flags := r.U8()
	duration := r.U8()
	rateAndID := r.U8()

	return TimeSliceFEC{
		TimeSlicing:      flags&flagTimeSlicing != 0,
		MPEFEC:           (flags >> mpeFECShift) & mpeFECMask,
		FrameSize:        FrameSize(flags & frameSizeMask),
		MaxBurstDuration: BurstDuration(duration),
		MaxAverageRate:   AverageRate(rateAndID >> averageRateShift),
		ID:               rateAndID & timeSliceIDMask,
		Selector:         r.Rest(),
	}
}

// FrameSize is the code for both the rows of an MPE-FEC frame and the size of a burst (EN 301 192,
// table 42).
type FrameSize uint8

const (
	frameRowsStep  = 256
	burstBytesStep = 512 * 1024 / 8
)

// Rows returns the number of rows of each MPE-FEC frame.
func (f FrameSize) Rows() int {
	return frameRowsStep * (int(f) + 1)
}

// BurstBytes returns the most bytes of section payload in one burst, parity included.
func (f FrameSize) BurstBytes() int {
	return burstBytesStep * (int(f) + 1)
}

// BurstDuration is the code for the longest time from a burst's signalled start to its end.
type BurstDuration uint8

const burstDurationStep = 20 * time.Millisecond

// Duration returns the time that the code stands for, from 20 ms to 5.12 s.
func (b BurstDuration) Duration() time.Duration {
	return (time.Duration(b) + 1) * burstDurationStep
}

// BurstDurationFor returns the lowest code that covers d, and reports whether there is one.
func BurstDurationFor(d time.Duration) (BurstDuration, bool) {
	code := BurstDuration(max(d-1, 0) / burstDurationStep)

	return code, d <= LongestBurstDuration.Duration()
}

// AverageRate is the code for the highest rate of datagrams over any one cycle (EN 301 192, table 43).
type AverageRate uint8

const lowestAverageRate = 16 * ts.Kbps

// BitRate returns the rate that the code stands for, from 16 to 2048 kbit/s. The standard's "kbps" is
// read as 1000 bit/s, because a stream within that limit is also within the limit for 1024 bit/s.
func (a AverageRate) BitRate() ts.BitRate {
	return lowestAverageRate << a
}

// AverageRateFor returns the lowest code that covers rate, and reports whether there is one.
func AverageRateFor(rate ts.BitRate) (AverageRate, bool) {
	var code AverageRate
	for code < HighestAverageRate && code.BitRate() < rate {
		code++
	}

	return code, code.BitRate() >= rate
}
