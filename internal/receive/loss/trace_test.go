package loss

import (
	"strings"
	"testing"
)

func FuzzReadTrace(f *testing.F) {
	f.Add("\uFEFF0,1 1\r\n0")
	f.Add("# 1\n2")

	f.Fuzz(func(t *testing.T, text string) {
		trace, err := ReadTrace(strings.NewReader(text))
		if err != nil || strings.Contains(text, "#") {
			return
		}

		loses, _ := Model{Trace: trace}.Losses(3)
		lost, _ := countLosses(loses, trace.Packets)

		if want := strings.Count(text, "1"); int(lost) != want {
			t.Errorf("%v packets are lost, want %d", lost, want)
		}

		arrived := int(trace.Packets) - int(lost)
		if want := strings.Count(text, "0"); arrived != want {
			t.Errorf("%d packets arrive, want %d", arrived, want)
		}
	})
}
