package unit

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// MaxBitRate is the highest rate that a plan may give.
const MaxBitRate = 200 * ts.Mbps

var rates = quantity{
	example: "400 kbit/s",
	usual:   "kbit/s",
	units: []unit{
		{factor: 1e6, names: []string{"Mbit/s", "Mbps", "Mb/s", "Mbits/s", "Mbit/sec"}},
		{factor: 1e3, names: []string{"kbit/s", "kbps", "kb/s", "kbits/s", "kbit/sec"}},
		{factor: 1, names: []string{"bit/s", "bps", "b/s", "bits/s", "bit/sec"}},
	},
}

// BitRate parses a rate from 1 kbit/s to MaxBitRate, such as "400 kbit/s" or "11.06Mbps".
func BitRate(text string) (ts.BitRate, error) {
	return BitRateWithin(ts.Kbps, MaxBitRate)(text)
}

// BitRateWithin returns a parser of rates from low to high.
func BitRateWithin(low, high ts.BitRate) func(string) (ts.BitRate, error) {
	return within(rates, low, high, ts.BitRate.String, "")
}

// NextKbps returns the first whole number of kbit/s above a rate, for advice that is sure to be
// enough.
func NextKbps(rate ts.BitRate) ts.BitRate {
	return (rate/ts.Kbps + 1) * ts.Kbps
}

var frequencies = quantity{
	example: "602 MHz",
	usual:   "MHz",
	units: []unit{
		{factor: 1e9, names: []string{"GHz"}},
		{factor: 1e6, names: []string{"MHz"}},
		{factor: 1e3, names: []string{"kHz"}},
		{factor: 1, names: []string{"Hz"}},
	},
}

// Hertz parses a frequency of any size, such as the bandwidth "8 MHz".
func Hertz(text string) (psisi.Frequency, error) {
	hertz, err := frequencies.parse(text)

	return psisi.Frequency(hertz), err
}

// Frequency parses the frequency of a channel, from 1 MHz to 40 GHz.
func Frequency(text string) (psisi.Frequency, error) {
	return within(frequencies, 1e6, 40e9, psisi.Frequency.String, "")(text)
}

var fileSizes = quantity{
	example: "4 MiB",
	usual:   "MiB",
	units: []unit{
		{factor: 1 << 30, names: []string{"GiB"}},
		{factor: 1e9, names: []string{"GB"}},
		{factor: 1 << 20, names: []string{"MiB"}},
		{factor: 1e6, names: []string{"MB"}},
		{factor: 1 << 10, names: []string{"KiB"}},
		{factor: 1e3, names: []string{"kB"}},
		{factor: 1, names: []string{"B", "byte", "bytes"}},
	},
}

// Size parses a number of bytes with its unit, such as "512 KiB" or "4 MB".
func Size(text string) (int64, error) {
	const largest = 1 << 47

	inBytes := func(size int64) string { return fmt.Sprint(size, " B") }

	return within(fileSizes, 1, largest, inBytes, "")(text)
}

// SizeWithin returns a parser of sizes from low to high bytes. Both limits are whole KiB.
func SizeWithin(low, high int64) func(string) (int64, error) {
	inKiB := func(size int64) string { return fmt.Sprint(size>>10, " KiB") }

	return within(fileSizes, low, high, inKiB, "")
}

// BurstKbit is the bytes in a kbit of a burst's size, which is 1024 bits (EN 301 192, table 42).
const BurstKbit = 1024 / 8

var burstSizes = quantity{
	example: "512 kbit",
	usual:   "kbit",
	units: []unit{
		{factor: 1024 * BurstKbit, names: []string{"Mbit", "Mibit", "Mbits"}},
		{factor: 1 << 10, names: []string{"KiB"}},
		{factor: BurstKbit, names: []string{"kbit", "Kibit", "kbits"}},
	},
}

// BurstSize parses the size of a burst, such as "512 kbit", and returns it in bytes.
func BurstSize(text string) (int64, error) {
	return burstSizes.parse(text)
}

// percentSteps is the number of steps to which one per cent is rounded.
const percentSteps = 1e4

var percentages = quantity{
	example: "25%",
	usual:   "%",
	units:   []unit{{factor: percentSteps, names: []string{"%"}}},
}

// Percentage returns a parser of up to limit per cent. The parser returns a share, so "25%" gives
// 0.25.
func Percentage(limit int64) func(string) (float64, error) {
	spell := func(steps int64) string { return fmt.Sprint(steps/percentSteps, "%") }
	parseSteps := within(percentages, 0, limit*percentSteps, spell, "")

	return func(text string) (float64, error) {
		steps, err := parseSteps(text)

		return float64(steps) / percentSteps / 100, err
	}
}
