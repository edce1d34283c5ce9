package planimport

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/dvbh-playout/dvbh/psisi"
)

// roundest returns the whole number from low to high that has the fewest significant digits, and
// how many digits that is. People write round numbers in their plans, so it is the likeliest one.
// It tries the multiples of each power of ten, from the largest power down.
func roundest(low, high float64) (n int64, digits int) {
	largestStep := math.Pow(10, math.Floor(math.Log10(high)))

	for step := largestStep; step >= 1; step /= 10 {
		digits++

		if multiple := math.Ceil(low/step) * step; multiple <= high {
			return int64(multiple), digits
		}
	}

	return int64(math.Ceil(low)), digits
}

// spell gives a time as a plan does, to the millisecond.
func spell(d time.Duration) string {
	ms := d.Round(time.Millisecond).Milliseconds()
	if ms < 1000 {
		return fmt.Sprint(ms, " ms")
	}

	return fmt.Sprint(float64(ms)/1000, " s")
}

// quote gives any text as a double-quoted YAML scalar, whose escapes include Go's.
func quote(s fmt.Stringer) string {
	return strconv.Quote(strings.ReplaceAll(s.String(), string(unicode.ReplacementChar), "?"))
}

// firstOf returns the first descriptor of a type in a loop, and reports whether there is one.
func firstOf[T psisi.Descriptor](loop []psisi.Descriptor) (first T, ok bool) {
	found := psisi.Find[T](loop)
	if len(found) == 0 {
		return first, false
	}

	return found[0], true
}
