package loss

import (
	"math"
	"testing"
)

// countLosses returns how many of the first packets are lost, and in how many runs.
func countLosses(loses func(packet int64) bool, packets int64) (lost, runs float64) {
	inRun := false

	for packet := range packets {
		isLost := loses(packet)
		if isLost {
			lost++
		}

		if isLost && !inRun {
			runs++
		}

		inRun = isLost
	}

	return lost, runs
}

func TestShareAndBurstLength(t *testing.T) {
	const packets = 2_000_000

	for _, c := range []struct {
		share      float64
		length     float64
		wantLength float64
	}{
		{share: 0.05, length: 0, wantLength: 1 / 0.95},
		{share: 0.5, length: 0, wantLength: 2},
		{share: 0.02, length: 1, wantLength: 1},
		{share: 0.1, length: 40, wantLength: 40},
	} {
		model, err := NewGilbert(c.share, c.length, 1)
		if err != nil {
			t.Fatal(err)
		}

		lost, runs := countLosses(model.Loses, packets)

		if share := lost / packets; math.Abs(share/c.share-1) > 0.05 {
			t.Errorf("%+v: the share is %.4f", c, share)
		}

		if length := lost / runs; math.Abs(length/c.wantLength-1) > 0.05 {
			t.Errorf("%+v: the mean length is %.2f", c, length)
		}
	}
}

func TestSkippedPacketsChangeNothing(t *testing.T) {
	askedAlways, _ := NewGilbert(0.3, 5, 7)
	askedSometimes, _ := NewGilbert(0.3, 5, 7)

	for packet := range int64(10_000) {
		want := askedAlways.Loses(packet)
		if packet%7 == 0 && askedSometimes.Loses(packet) != want {
			t.Fatalf("packet %d differs", packet)
		}
	}
}

func TestBurstsTooShortForTheShareAreRefused(t *testing.T) {
	if _, err := NewGilbert(0.9, 2, 1); err == nil {
		t.Error("runs of 2 lost packets between good ones cannot make 90%")
	}
}
