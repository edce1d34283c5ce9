package state

import (
	"context"
	"fmt"
	"maps"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/step"
)

func guideOf(fragments int) step.GuideNumbers {
	versions := step.Versions{"sdp": {Digest: "-_", Version: 1 << 32, Activation: 1_800_000_000}}
	for i := range uint32(fragments) {
		versions[fmt.Sprint(i)] = step.Use{Digest: "digest", ID: i + 1, Version: 255}
	}

	return step.GuideNumbers{Versions: versions, LastID: uint32(fragments)}
}

func TestAGuideIsRecalledAsItWasLastSecured(t *testing.T) {
	d := newMemoryDisk(0)

	for i, c := range []condition{healthy, full, readOnly} {
		s := d.start(t)
		d.set(c)

		memory := s.GuideMemory(t.Context(), sessionID)
		want := memory.Recall()
		memory.Keep(guideOf(i + 1))

		if c != readOnly {
			want = guideOf(i + 1)
		}

		if got := memory.Secure(); got != (c != readOnly) {
			t.Errorf("on disk %d, Secure reports %v", c, got)
		}

		d.kill(s)

		got := d.start(t).GuideMemory(t.Context(), sessionID).Recall()
		if !maps.Equal(got.Versions, want.Versions) || got.LastID != want.LastID {
			t.Errorf("on disk %d the numbers are %+v, want %+v", c, got, want)
		}
	}
}

func TestTheGuidesInAStateAreBounded(t *testing.T) {
	s := openLive(t, "")
	s.content.Sessions["unused"] = session{Guide: make([]string, maxGuideUses)}

	s.GuideMemory(t.Context(), "first").Keep(guideOf(2))
	s.GuideMemory(t.Context(), "second").Keep(guideOf(maxGuideUses - 2))

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	s.GuideMemory(ended, "first").Keep(guideOf(1))

	for id, want := range map[string]int{"unused": 0, "first": 3, "second": 0} {
		if got := len(s.content.Sessions[id].Guide); got != want {
			t.Errorf("the %s guide has %d uses, want %d", id, got, want)
		}
	}
}

func TestAWrongLineOfAGuideIsDamage(t *testing.T) {
	for _, line := range []string{"", "name digest 1", "name digest 16777216 0 0"} {
		c := newContent()
		c.Sessions[sessionID] = session{Guide: []string{line}}

		wantError(t, new(content).decode(c.encode()), "damaged")
	}
}
