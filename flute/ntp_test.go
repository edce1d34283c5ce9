package flute

import (
	"testing"
	"time"
)

// secondNTPEra is when the NTP seconds start again from 0.
var secondNTPEra = time.Date(2036, time.February, 7, 6, 28, 16, 0, time.UTC)

func TestNTPEra(t *testing.T) {
	before := secondNTPEra.Add(-time.Minute)
	after := secondNTPEra.Add(time.Minute)

	cases := []struct {
		time    time.Time
		seconds NTPSeconds
		now     time.Time // in the other era
	}{
		{time: before, seconds: 1<<32 - 60, now: after},
		{time: after, seconds: 60, now: before},
	}

	for _, c := range cases {
		if got := NTP(c.time); got != c.seconds {
			t.Errorf("%v is %d NTP seconds, want %d", c.time, got, c.seconds)
		}

		if got := c.seconds.Near(c.now); !got.Equal(c.time) {
			t.Errorf("at %v, %d stands for %v, want %v", c.now, c.seconds, got, c.time)
		}
	}
}
