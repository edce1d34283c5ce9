// Package scalar parses the single values of a plan that carry no unit: numbers, identifiers,
// choices, texts and addresses. Its errors are advice to the user.
package scalar

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Unsigned is the types of the numbers and identifiers in a plan.
type Unsigned interface {
	~uint8 | ~uint16 | ~uint32
}

// Number returns a parser of whole numbers from low to high, in decimal or hex. A leading zero does
// not mean octal, as it does in YAML 1.1.
func Number[T Unsigned](low, high T) func(string) (T, error) {
	return func(text string) (T, error) {
		text = strings.ToLower(strings.ReplaceAll(text, "_", ""))

		base := 10
		digits, isHex := strings.CutPrefix(text, "0x")
		if isHex {
			base = 16
		}

		n, err := strconv.ParseUint(digits, base, 32)
		if err != nil || n < uint64(low) || n > uint64(high) {
			return 0, fmt.Errorf("needs a whole number from %d to %d (0x%X), in decimal or with 0x in hex",
				low, high, uint32(high))
		}

		return T(n), nil
	}
}

// Count is Number for a value that the model holds as an int.
func Count(low, high uint32) func(string) (int, error) {
	return func(text string) (int, error) {
		n, err := Number(low, high)(text)

		return int(n), err
	}
}

// Byte parses any number of 8 bits.
func Byte(text string) (uint8, error) {
	return Number[uint8](0, math.MaxUint8)(text)
}

// ID parses any identifier of 16 bits.
func ID(text string) (uint16, error) {
	return Number[uint16](0, math.MaxUint16)(text)
}

// LongID parses any identifier of 32 bits.
func LongID(text string) (uint32, error) {
	return Number[uint32](0, math.MaxUint32)(text)
}

// ServiceID parses the id of a service. That cannot be 0, which is the NIT's place in the PAT.
func ServiceID(text string) (uint16, error) {
	return Number[uint16](1, math.MaxUint16)(text)
}

// Port parses the number of a UDP or TCP port.
func Port(text string) (uint16, error) {
	return Number[uint16](1, math.MaxUint16)(text)
}

// PID parses a PID that is free for streams.
func PID(text string) (ts.PID, error) {
	free := fmt.Sprintf("%v to %v", psisi.FirstFreePID, ts.NullPID-1)

	pid, err := Number(0, ts.NullPID)(text)
	if err != nil {
		return 0, fmt.Errorf("needs a PID from %s, in decimal or with 0x in hex", free)
	}

	if pid < psisi.FirstFreePID || pid == ts.NullPID {
		return 0, fmt.Errorf("PID %v is reserved; use one from %s", pid, free)
	}

	return pid, nil
}

// CodeRate parses the code rate of MPE-FEC, such as "3/4".
func CodeRate(text string) (mpefec.CodeRate, error) {
	numerator, denominator, _ := strings.Cut(strings.ReplaceAll(text, " ", ""), "/")
	data, dataErr := Byte(numerator)
	total, totalErr := Byte(denominator)

	rate := mpefec.CodeRate{Data: int(data), Total: int(total)}
	if dataErr != nil || totalErr != nil || data >= total || rate.MaxData() == 0 {
		return mpefec.CodeRate{}, errors.New(
			"needs data columns over all columns, a fraction below 1 such as 1/2, 2/3, 3/4, 5/6 or 7/8")
	}

	return rate, nil
}
