package loss

import (
	"math"
	"strings"
	"testing"
)

func TestBothStatesOfGilbertElliottLose(t *testing.T) {
	// A fifth of the time is bad. So long a state makes a packet after a loss lose (0.2 × 0.4² + 0.8 × 0.025²) / 0.1.
	loses, err := Model{Share: 0.1, Length: 500, Good: 0.025, Bad: 0.4}.Losses(1)
	if err != nil {
		t.Fatal(err)
	}
	const packets = 10_000_000
	var lost, pairs float64
	for i, before := int64(0), false; i < packets; i++ {
		now := loses(i)
		if now {
			lost++
		}
		if now && before {
			pairs++
		}
		before = now
	}
	if math.Abs(lost/packets-0.1) > 0.005 || math.Abs(pairs/lost-0.325) > 0.01 {
		t.Errorf("%.4f lost, and %.4f after a loss", lost/packets, pairs/lost)
	}
}

func FuzzReadTrace(f *testing.F) {
	f.Add("\uFEFF0,1 1\r\n0")
	f.Add("# 1\n2")
	f.Fuzz(func(t *testing.T, text string) {
		trace, err := ReadTrace(strings.NewReader(text))
		if err != nil || strings.Contains(text, "#") {
			return
		}
		loses, _ := Model{Trace: trace}.Losses(3)
		lost := 0
		for i := range trace.Packets {
			if loses(i) {
				lost++
			}
		}
		if lost != strings.Count(text, "1") || int(trace.Packets)-lost != strings.Count(text, "0") {
			t.Errorf("%d of %d lost", lost, trace.Packets)
		}
	})
}
