package psisi

import (
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

func TestBurstDurationCodes(t *testing.T) {
	cases := map[time.Duration]BurstDuration{
		20 * time.Millisecond:   0,
		20*time.Millisecond + 1: 1,
		5120 * time.Millisecond: 255,
	}

	for duration, want := range cases {
		if got, ok := BurstDurationFor(duration); !ok || got != want {
			t.Errorf("%v is coded as %d, %t; want %d", duration, got, ok, want)
		}
	}

	if _, ok := BurstDurationFor(5120*time.Millisecond + 1); ok {
		t.Error("a duration beyond the last code was coded")
	}
}

func TestAverageRateCodes(t *testing.T) {
	cases := map[ts.BitRate]AverageRate{1: 0, 16_000: 0, 16_001: 1, 2_048_000: 7}

	for rate, want := range cases {
		if got, ok := AverageRateFor(rate); !ok || got != want {
			t.Errorf("%v is coded as %d, %t; want %d", rate, got, ok, want)
		}
	}

	if _, ok := AverageRateFor(2_048_001); ok {
		t.Error("a rate beyond the last code was coded")
	}
}
