package loss

import (
	"math"
	"testing"
)

func TestBothStatesOfGilbertElliottLose(t *testing.T) {
	const packets = 10_000_000

	loses, err := Model{Share: 0.1, Length: 500, Good: 0.025, Bad: 0.4}.Losses(1)
	if err != nil {
		t.Fatal(err)
	}

	lost, runs := countLosses(loses, packets)

	if share := lost / packets; math.Abs(share-0.1) > 0.005 {
		t.Errorf("%.4f of the packets are lost, want 0.1", share)
	}

	// A fifth of the time is bad. A state lasts so long that a packet after a loss is nearly always
	// in the same one, so it is lost with the chance (0.2 × 0.4² + 0.8 × 0.025²) / 0.1.
	if afterLoss := (lost - runs) / lost; math.Abs(afterLoss-0.325) > 0.01 {
		t.Errorf("%.4f of the packets after a loss are lost, want 0.325", afterLoss)
	}
}
