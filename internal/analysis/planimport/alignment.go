package planimport

import (
	"slices"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
)

// addAlignment writes aligned_sections for a stream whose sender starts each section in a packet of its own.
func (b *builder) addAlignment(s *stream, m *verify.Measure) {
	switch {
	case showsAlignment(m):
		s.alignment = s.entry.add("aligned_sections", "on")
	case m.Packing.Shared == 0 && b.onlyAlignmentIsShown():
		s.alignment = s.entry.add("aligned_sections", "on").
			remark("A GUESS: its traffic is too sparse to show it, but other streams have it")
	}
}

func showsAlignment(m *verify.Measure) bool { return m.Packing.IsAligned(m.Kind) }

// onlyAlignmentIsShown reports whether some stream has aligned sections, and none has packed ones.
func (b *builder) onlyAlignmentIsShown() bool {
	showsPacking := func(m *verify.Measure) bool { return m.Packing.Shared > 0 }
	measures := b.result.Measures

	return slices.ContainsFunc(measures, showsAlignment) && !slices.ContainsFunc(measures, showsPacking)
}

// giveUpAlignment lets all streams pack their sections, and reports whether any did not. dvbh reserves
// room for the worst sizes of datagrams, so another maker's full multiplex may fit only in that way.
func (b *builder) giveUpAlignment() (changed bool) {
	for _, s := range b.streams {
		if s.alignment != nil && s.alignment.refusal == "" {
			s.alignment.refusal = "with what dvbh reserves for it, the plan does not fit"
			changed = true
		}
	}

	return changed
}
