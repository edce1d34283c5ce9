package repack

import "time"

// ticks is a time. The clock of 90 kHz and every sampling rate of AAC divide its rate, so times add up without
// rounding.
type ticks int64

const (
	second      ticks = 705_600_000
	millisecond       = second / 1000

	// videoClockRate is that of H.264 in RTP, and of the times in a transport stream.
	videoClockRate = 90_000

	// wrapPeriod is the time after which the 33 bits of a PTS begin again.
	wrapPeriod = second / videoClockRate << 33
)

// ticksOf converts a count of a clock.
func ticksOf(count, rate int64) ticks {
	return ticks(count/rate)*second + ticks(count%rate)*second/ticks(rate)
}

// count returns the nearest count of a clock.
func (t ticks) count(rate int64) int64 {
	seconds := t / second
	rest := t % second

	if rest < 0 {
		seconds--
		rest += second
	}

	return int64(seconds)*rate + int64((rest*ticks(rate)+second/2)/second)
}

func (t ticks) duration() time.Duration {
	return time.Duration(t.count(int64(time.Second)))
}

func ticksOfDuration(d time.Duration) ticks {
	return ticksOf(int64(d), int64(time.Second))
}

// nearest returns the time that is nearest to a reference, of all those that differ from t by whole wraps of the PTS.
func (t ticks) nearest(reference ticks) ticks {
	ahead := (t - reference) % wrapPeriod

	switch {
	case ahead > wrapPeriod/2:
		ahead -= wrapPeriod
	case ahead < -wrapPeriod/2:
		ahead += wrapPeriod
	}

	return reference + ahead
}

func (t ticks) abs() ticks {
	return max(t, -t)
}
