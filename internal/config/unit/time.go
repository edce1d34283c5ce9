package unit

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

var durations = quantity{
	example: "2 s",
	usual:   "s",
	units: []unit{
		{factor: int64(time.Hour), names: []string{"h", "hour", "hours"}},
		{factor: int64(time.Minute), names: []string{"min", "m", "minute", "minutes"}},
		{factor: int64(time.Second), names: []string{"s", "sec", "secs", "second", "seconds"}},
		{factor: int64(time.Millisecond), names: []string{"ms", "msec", "milliseconds"}},
	},
}

// Duration parses a time as a plan spells it ("2 s", "500 ms"), or as Go does ("1m30s").
func Duration(text string) (time.Duration, error) {
	if d, err := time.ParseDuration(text); err == nil && d > 0 {
		return d, nil
	}

	nanoseconds, err := durations.parse(text)

	return time.Duration(nanoseconds), err
}

// DurationWithin returns a parser of durations from low to high.
func DurationWithin(low, high time.Duration) func(string) (time.Duration, error) {
	return within(durations, low, high, SpellDuration, "")
}

// DurationWithinBecause is DurationWithin with a remark on the limits, which ends the parser's
// message.
func DurationWithinBecause(low, high time.Duration, remark string) func(string) (time.Duration, error) {
	return within(durations, low, high, SpellDuration, ", "+remark)
}

// SpellDuration writes a duration for a message, in a form that a plan accepts.
func SpellDuration(d time.Duration) string {
	if d < time.Second {
		rounded := d.Round(100 * time.Microsecond)

		return fmt.Sprintf("%g ms", float64(rounded)/float64(time.Millisecond))
	}

	rounded := d.Round(time.Millisecond)

	return fmt.Sprintf("%g s", float64(rounded.Milliseconds())/1000)
}

// Time parses a date and time with its zone, within the range of the TDT.
func Time(text string) (time.Time, error) {
	const (
		strftimeLayout = "2006-01-02T15:04:05Z0700" // Its %z writes the zone without a colon.
		lastYear       = 2148
	)

	text = strings.Replace(strings.ToUpper(text), " ", "T", 1)

	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		t, err = time.Parse(strftimeLayout, text)
	}

	if err != nil || t.Unix() < 0 || t.Year() > lastYear {
		return time.Time{}, errors.New("needs an RFC 3339 time from 1970 to 2148, such as 2026-01-31T12:00:00Z")
	}

	return t, nil
}
