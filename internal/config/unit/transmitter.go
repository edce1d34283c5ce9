package unit

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
)

// These quantities count in thousandths of their least unit or finer, so that a value between two steps
// of a MIP shows.
var (
	timeOffsets = quantity{
		example: "-12.5 µs",
		usual:   "µs",
		units: []unit{
			{factor: 1e9, names: []string{"ms"}},
			{factor: 1e6, names: []string{"µs", "us"}},
			{factor: 1e3, names: []string{"ns"}},
		},
	}

	frequencyOffsets = quantity{
		example: "-250 Hz",
		usual:   "Hz",
		units: []unit{
			{factor: 1e9, names: []string{"MHz"}},
			{factor: 1e6, names: []string{"kHz"}},
			{factor: 1e3, names: []string{"Hz"}},
		},
	}

	levels = quantity{example: "63 dBm", usual: "dBm", units: []unit{{factor: 1e6, names: []string{"dBm"}}}}

	// wattages count in microwatts. They have no mW, which could not be told from MW.
	wattages = quantity{
		example: "2 kW",
		usual:   "W",
		units: []unit{
			{factor: 1e9, names: []string{"kW"}},
			{factor: 1e6, names: []string{"W"}},
		},
	}
)

// TimeOffset parses the offset in time of a transmitter, such as "-12.5 µs".
func TimeOffset(text string) (time.Duration, error) {
	const picosecondsPerStep = 1000 * int64(mip.Step)

	steps, err := timeOffsets.parseSteps(text, picosecondsPerStep, "0.1 µs")
	offset := time.Duration(steps) * mip.Step

	if err == nil && (offset < mip.MinTimeOffset || offset > mip.MaxTimeOffset) {
		err = outsideMIP(mip.TimeOffset(mip.MinTimeOffset), mip.TimeOffset(mip.MaxTimeOffset))
	}

	return offset, err
}

// FrequencyOffset parses the offset in frequency of a transmitter, and returns it in Hz.
func FrequencyOffset(text string) (int, error) {
	hertz, err := frequencyOffsets.parseSteps(text, 1e3, "1 Hz")
	if err == nil && (hertz < mip.MinFrequencyOffset || hertz > mip.MaxFrequencyOffset) {
		err = outsideMIP(mip.FrequencyOffset(mip.MinFrequencyOffset), mip.FrequencyOffset(mip.MaxFrequencyOffset))
	}

	return int(hertz), err
}

// Power parses the power of a transmitter in dBm, W or kW, and returns it in tenths of a dBm. Watts are
// rounded to the nearest of those.
func Power(text string) (int, error) {
	tenths, err := parsePower(text)
	if err == nil && (tenths < 0 || tenths > mip.MaxPower) {
		err = outsideMIP(mip.Power(0), mip.Power(mip.MaxPower))
	}

	return int(tenths), err
}

func parsePower(text string) (tenths int64, err error) {
	lower := strings.ToLower(withoutSeparators(text))
	if !strings.HasSuffix(lower, "w") || strings.HasSuffix(lower, "dbw") {
		return levels.parseSteps(text, 1e5, "0.1 dB")
	}

	microwatts, err := wattages.parse(text)
	milliwatts := float64(max(microwatts, 1)) / 1000

	return int64(math.Round(100 * math.Log10(milliwatts))), err
}

// parseSteps parses a value that may have a sign, and returns it as a whole number of steps.
func (q quantity) parseSteps(text string, step int64, stepName string) (int64, error) {
	magnitude, isNegative := strings.CutPrefix(strings.TrimSpace(text), "-")
	if !isNegative {
		magnitude = strings.TrimPrefix(magnitude, "+")
	}

	value, err := q.parse(magnitude)

	switch {
	case err != nil && isNegative:
		// The advice is about the magnitude, and must not lose the sign.
		return 0, errors.New(strings.Replace(err.Error(), `did you mean "`, `did you mean "-`, 1))
	case err != nil:
		return 0, err
	case value%step != 0:
		return 0, fmt.Errorf("needs a multiple of %s, which is the step of a MIP", stepName)
	case isNegative:
		value = -value
	}

	return value / step, nil
}

func outsideMIP(least, most mip.Function) error {
	return fmt.Errorf("needs a value from %v to %v, which is what a MIP can signal", least, most)
}
