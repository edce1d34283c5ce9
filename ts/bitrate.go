package ts

import "strconv"

// BitRate is a rate in whole bits per second.
type BitRate int64

// Kbps and Mbps are units of BitRate. Their prefixes are decimal.
const (
	Kbps BitRate = 1000
	Mbps BitRate = 1000 * Kbps
)

// String returns the exact rate, in kbit/s below 3 Mbit/s and in Mbit/s from there on.
func (r BitRate) String() string {
	unit := Kbps
	unitName := " kbit/s"

	if r >= 3*Mbps {
		unit = Mbps
		unitName = " Mbit/s"
	}

	return strconv.FormatFloat(float64(r)/float64(unit), 'f', -1, 64) + unitName
}
