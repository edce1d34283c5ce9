package ts

import (
	"math"
	"testing"
	"time"
)

func TestClockDoesNotDrift(t *testing.T) {
	// 11.058823… Mbit/s is 125,000 packets in 17 s.
	clock, err := NewClock(188e6, 17)
	if err != nil {
		t.Fatal(err)
	}

	const (
		periods = 20_000_000 // almost eleven years
		span    = periods * 17 * time.Second
		packets = periods * 125_000
	)

	cases := []struct {
		name string
		got  int64
		want int64
	}{
		{name: "Duration", got: int64(clock.Duration(packets)), want: int64(span)},
		{name: "Packets", got: clock.Packets(span), want: packets},
		{name: "Packets, before", got: clock.Packets(span - 1), want: packets - 1},
		{name: "PacketAt", got: clock.PacketAt(span), want: packets},
		{name: "PacketAt, after", got: clock.PacketAt(span + 1), want: packets + 1},
		{name: "negative", got: int64(clock.Duration(-125_000)), want: int64(-17 * time.Second)},
		{name: "saturation", got: int64(clock.Duration(math.MaxInt64)), want: math.MaxInt64},
		{name: "saturation below", got: int64(clock.Duration(math.MinInt64)), want: -math.MaxInt64},
		{name: "BitRate", got: int64(clock.BitRate()), want: 11_058_824},
	}

	for _, c := range cases {
		if c.got != c.want {
			t.Errorf("%s = %d, want %d", c.name, c.got, c.want)
		}
	}
}

func TestNewClockRefusesARateOfZero(t *testing.T) {
	if _, err := NewClock(0, 1); err == nil {
		t.Error("a rate of zero was accepted")
	}
}
