package report

import (
	"encoding/json"
	"fmt"
	"time"
)

// Seconds is a length of time that JSON gives as a number of seconds, to the microsecond. In Go it
// counts nanoseconds, and converts directly to a [time.Duration].
type Seconds time.Duration

// MarshalJSON implements [json.Marshaler].
func (s Seconds) MarshalJSON() ([]byte, error) {
	microseconds := time.Duration(s).Round(time.Microsecond).Microseconds()

	return json.Marshal(float64(microseconds) / 1e6)
}

// String returns the time in the form "2.5 ms", "140 ms" or "1.92 s". Zero is "-".
func (s Seconds) String() string {
	d := time.Duration(s)

	switch {
	case d == 0:
		return notApplicable
	case d < 10*time.Millisecond:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	case d.Round(time.Millisecond) < time.Second:
		return fmt.Sprintf("%.0f ms", d.Seconds()*1000)
	default:
		return fmt.Sprintf("%.2f s", d.Seconds())
	}
}
