// Package burst sizes the bursts and MPE-FEC frames of one stream, without regard to the rest of the
// multiplex. It chooses the cycle and the frame size that a plan leaves open.
//
// All its sizes are upper bounds. They hold for traffic that keeps to the stream's rate in
// datagrams of at least MeanDatagram bytes on average, since smaller datagrams would need more
// section headers.
package burst

import (
	"cmp"
	"math"
	"sort"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// MeanDatagram returns the least mean size of datagrams for which a stream's rate is guaranteed.
func MeanDatagram(s *model.Stream) int {
	if isPooledInput(s) {
		return model.UsualDatagram
	}

	return model.SmallDatagram
}

// isPooledInput reports whether a stream is in a pool, and all of its datagrams come from inputs.
func isPooledInput(s *model.Stream) bool {
	return model.Details(s).Pooled && !model.HasCarousels(s)
}

// overshoot returns the bytes that a burst holds beyond rate × cycle. Datagrams are not split between
// bursts, so without room for one more a burst could fall short in every cycle.
func overshoot(s *model.Stream) int {
	if isPooledInput(s) {
		return model.LongDatagram + mpe.LLCSNAPSize
	}

	return mpe.MaxPayload - 1
}

// Traffic returns the bytes of section payload, and the sections, that a rate brings in one cycle.
func Traffic(s *model.Stream, rate ts.BitRate, cycle time.Duration) (payload, sections int) {
	const bitNanosecondsPerByte = 8e9

	payload = int(math.Ceil(float64(rate) * float64(cycle) / bitNanosecondsPerByte))

	mean := MeanDatagram(s)
	sections = (payload + mean - 1) / mean

	if s.LLCSNAP {
		payload += sections * mpe.LLCSNAPSize
	}

	return payload, sections
}

// Payload returns the bytes that each burst must have room for, to keep up with a rate.
func Payload(s *model.Stream, rate ts.BitRate, cycle time.Duration) int {
	payload, _ := Traffic(s, rate, cycle)

	return payload + overshoot(s)
}

// Packets returns the packets to reserve in each of the stream's cycles for a rate, parity included.
func Packets(s *model.Stream, rate ts.BitRate) int {
	payload, sections := Traffic(s, rate, s.Cycle)

	return s.Packets(payload+overshoot(s), sections+1)
}

// PacketRate returns the packets to reserve in each second for a rate.
func PacketRate(s *model.Stream, rate ts.BitRate) float64 {
	if s.Framed() {
		return float64(Packets(s, rate)) / s.Cycle.Seconds()
	}

	// Plain MPE splits a long datagram into several sections, each with its own header.
	payload, sections := Traffic(s, rate, time.Second)
	splits := payload/mpe.MaxPayload + 1

	if s.AlignedSections {
		return float64(payload+(sections+splits)*model.SectionCost(s)) / model.PacketPayload
	}

	return float64(payload+(sections+splits)*mpe.Overhead) / ts.PackedBytes
}

// AlignmentCost returns how much more of the multiplex a stream reserves than it would if its sections
// were packed.
func AlignmentCost(s *model.Stream) ts.BitRate {
	packed := *s
	packed.AlignedSections = false

	packets := PacketRate(s, s.Rate) - PacketRate(&packed, s.Rate)

	return ts.BitRate(math.Round(packets * ts.PacketBits))
}

// Capacity returns the most bytes of datagrams in a burst or frame of a size.
func Capacity(s *model.Stream, size psisi.FrameSize) int {
	if s.FEC {
		return size.Rows() * s.CodeRate.MaxData()
	}

	return size.BurstBytes()
}

// PeakRate returns the rate that the frame of a stream in a pool should hold.
func PeakRate(s *model.Stream) ts.BitRate {
	return cmp.Or(s.MaxRate, 2*s.Rate)
}

// AverageRate returns the rate of so many bytes in each cycle, rounded up.
func AverageRate(payload int, cycle time.Duration) ts.BitRate {
	return ts.BitRate(math.Ceil(8 * float64(payload) / cycle.Seconds()))
}

// HighestRate returns the highest whole number of kbit/s, up to the stream's rate, at which a burst
// takes no more than payload.
func HighestRate(s *model.Stream, payload int) ts.BitRate {
	return SearchRate(s.Rate, func(rate ts.BitRate) bool {
		return Payload(s, rate, s.Cycle) <= payload
	})
}

// SearchRate returns the highest whole number of kbit/s, up to limit, that fits, or 0 if none does.
// It bisects, so a rate that fits must imply that all lower rates do.
func SearchRate(limit ts.BitRate, fits func(ts.BitRate) bool) ts.BitRate {
	steps := sort.Search(int(limit/ts.Kbps), func(n int) bool {
		return !fits(ts.BitRate(n+1) * ts.Kbps)
	})

	return ts.BitRate(steps) * ts.Kbps
}
