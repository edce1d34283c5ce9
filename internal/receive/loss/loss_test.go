package loss

import (
	"math"
	"testing"
)

func TestShareAndBurstLength(t *testing.T) {
	const packets = 2_000_000
	for _, c := range []struct{ share, length, wantLength float64 }{{0.05, 0, 1 / 0.95}, {0.5, 0, 2}, {0.02, 1, 1}, {0.1, 40, 40}} {
		channel, err := New(c.share, c.length, 1)
		if err != nil {
			t.Fatal(err)
		}
		var lost, bursts float64
		for i, before := int64(0), false; i < packets; i++ {
			now := channel.Loses(i)
			if now {
				lost++
			}
			if now && !before {
				bursts++
			}
			before = now
		}
		if math.Abs(lost/packets/c.share-1) > 0.05 || math.Abs(lost/bursts/c.wantLength-1) > 0.05 {
			t.Errorf("%+v: share %.4f, length %.2f", c, lost/packets, lost/bursts)
		}
	}
}

func TestSkippedPacketsChangeNothing(t *testing.T) {
	all, _ := New(0.3, 5, 7)
	some, _ := New(0.3, 5, 7)
	for i := range int64(10_000) {
		if want := all.Loses(i); i%7 == 0 && some.Loses(i) != want {
			t.Fatalf("packet %d differs", i)
		}
	}
}

func TestBurstsTooShortForTheShareAreRefused(t *testing.T) {
	if _, err := New(0.9, 2, 1); err == nil {
		t.Error("runs of 2 lost packets between good ones cannot make 90%")
	}
}
