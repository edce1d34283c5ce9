package simulate

import (
	"math"
	"slices"
	"time"
)

// never is the wait of a terminal that waits in vain.
const never = time.Duration(math.MaxInt64)

// Times holds how long each terminal has waited, in rising order.
// The terminals that waited in vain come last.
type Times []time.Duration

// Reached returns the times of the terminals that did not wait in vain.
func (t Times) Reached() Times {
	n, _ := slices.BinarySearch(t, never)

	return t[:n]
}

// By returns the time by which a share of the terminals is done, or 0 if so many never are.
func (t Times) By(share float64) time.Duration {
	// A product that is a whole number but for rounding must not be rounded up.
	const roundingError = 1e-9
	terminals := max(int(math.Ceil(share*float64(len(t))-roundingError)), 1)

	if terminals > len(t.Reached()) {
		return 0
	}

	return t[terminals-1]
}

// Mean returns the mean wait of the terminals that did not wait in vain, or 0 if all did.
func (t Times) Mean() time.Duration {
	reached := t.Reached()

	var sum float64
	for _, wait := range reached {
		sum += float64(wait)
	}

	return time.Duration(sum / float64(max(len(reached), 1)))
}
