package ts

import (
	"fmt"
	"math"
	"math/bits"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/arith"
)

// Clock converts between packet numbers and time in a multiplex of constant rate. It keeps the rate
// as an exact fraction, so it never drifts. A result that is too large for its type saturates.
//
// The zero Clock has no rate and must not be asked to convert.
type Clock struct {
	// The rate is bits / seconds, in lowest terms.
	bits    uint64
	seconds uint64
}

const (
	// packetBitNanoseconds is how many nanoseconds a packet takes at 1 bit/s.
	packetBitNanoseconds = PacketBits * uint64(time.Second)

	// maxClockSeconds is the largest denominator with which the conversions do not overflow.
	maxClockSeconds = math.MaxUint64 / packetBitNanoseconds
)

// NewClock returns the clock of a multiplex whose rate is the fraction bits / seconds. It fails if
// either number is zero, or if seconds is above about twelve million.
func NewClock(bits, seconds uint64) (Clock, error) {
	if bits == 0 || seconds == 0 || seconds > maxClockSeconds {
		return Clock{}, fmt.Errorf("%d bits in %d s is not a usable bit rate", bits, seconds)
	}

	divisor := arith.GCD(bits, seconds)

	return Clock{bits: bits / divisor, seconds: seconds / divisor}, nil
}

// IsZero reports whether c has no rate.
func (c Clock) IsZero() bool {
	return c.bits == 0
}

// Fraction returns the exact rate, bits / seconds, in lowest terms.
func (c Clock) Fraction() (bits, seconds uint64) {
	return c.bits, c.seconds
}

// BitRate returns the rate to the nearest bit per second.
func (c Clock) BitRate() BitRate {
	return BitRate((c.bits + c.seconds/2) / c.seconds)
}

// PacketRate returns the rate in packets per second.
func (c Clock) PacketRate() float64 {
	return float64(c.bits) / float64(c.seconds) / PacketBits
}

// Duration returns how long a number of packets take, rounded down. Duration(n) is also the time at
// which packet number n starts.
func (c Clock) Duration(packets int64) time.Duration {
	nanoseconds, _ := scale(packets, c.seconds*packetBitNanoseconds, c.bits)

	return time.Duration(nanoseconds)
}

// Packets returns how many whole packets fit in d.
func (c Clock) Packets(d time.Duration) int64 {
	packets, _ := scale(int64(d), c.bits, c.seconds*packetBitNanoseconds)

	return packets
}

// PacketAt returns the number of the first packet that starts at or after t.
func (c Clock) PacketAt(t time.Duration) int64 {
	number, inexact := scale(int64(t), c.bits, c.seconds*packetBitNanoseconds)
	if inexact && t > 0 {
		number++
	}

	return number
}

// scale returns v × multiplier / divisor rounded towards zero, and whether rounding changed it. The
// product has 128 bits, and a result that does not fit saturates.
func scale(v int64, multiplier, divisor uint64) (result int64, inexact bool) {
	sign := int64(1)
	if v < 0 {
		sign = -1
	}

	high, low := bits.Mul64(uint64(sign*v), multiplier)
	if high >= divisor {
		return sign * math.MaxInt64, false
	}

	quotient, remainder := bits.Div64(high, low, divisor)
	if quotient >= math.MaxInt64 {
		return sign * math.MaxInt64, false
	}

	return sign * int64(quotient), remainder != 0
}
