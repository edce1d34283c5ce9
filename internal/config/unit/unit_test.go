package unit

import (
	"fmt"
	"testing"
	"time"
)

// expect checks a parser against texts, each with its value as fmt prints it, or with its error.
func expect[T any](t *testing.T, parse func(string) (T, error), cases map[string]string) {
	t.Helper()

	for text, want := range cases {
		value, err := parse(text)

		got := fmt.Sprint(value)
		if err != nil {
			got = err.Error()
		}

		if got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestBitRates(t *testing.T) {
	expect(t, BitRate, map[string]string{
		"0.4 Mbit/s":   "400 kbit/s",
		"400_000 bps":  "400 kbit/s",
		"0x190KBPS":    "400 kbit/s",
		"400":          `the number needs a unit; did you mean "400 kbit/s"?`,
		"400000":       `the number needs a unit; did you mean "400000 bit/s"?`,
		"50 kB/s":      `a capital B means bytes; give bits, such as "400 kbit/s"`,
		"1,500 kbit/s": `a comma in a number is ambiguous; write "1.500 kbit/s" or "1500 kbit/s"`,
		"201 Mbit/s":   "needs a value from 1 kbit/s to 200 Mbit/s",
		"fast":         `needs a number and a unit, such as "400 kbit/s"`,
	})
}

func TestSizes(t *testing.T) {
	expect(t, Size, map[string]string{
		"1 kB":                  "1000",
		"1.5 KiB":               "1536",
		"2.5 B":                 "3",
		"999999999999999999 GB": `far too large; a usual value is "4 MiB"`,
	})
	expect(t, BurstSize, map[string]string{"512 kbit": "65536", "2 Mbit": "262144"})
}

func TestPercentages(t *testing.T) {
	expect(t, Percentage(100), map[string]string{"12.5%": "0.125", "101 %": "needs a value from 0% to 100%"})
}

func TestDurations(t *testing.T) {
	expect(t, Duration, map[string]string{
		"1m30s":     "1m30s",
		"1.5 hours": "1h30m0s",
		"40":        `the number needs a unit; did you mean "40 s"?`,
		"41":        `the number needs a unit; did you mean "41 ms"?`,
	})

	expect(t, DurationWithinBecause(40*time.Millisecond, 40950*time.Millisecond, "or off"), map[string]string{
		"40 ms": "40ms",
		"41 s":  "needs a value from 40 ms to 40.95 s, or off",
	})
}

func TestTimesAsPeopleWriteThem(t *testing.T) {
	const want = 1769860800

	for _, text := range []string{"2026-01-31T12:00:00Z", "2026-01-31 14:00:00+02:00", "2026-01-31t13:00:00+0100"} {
		got, err := Time(text)
		if err != nil {
			t.Errorf("%s: %v", text, err)
		} else if got.Unix() != want {
			t.Errorf("%s: got %d, want %d", text, got.Unix(), want)
		}
	}
}
