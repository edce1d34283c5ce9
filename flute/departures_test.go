package flute

import (
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// toisAfter has a link send some files, and returns the TOIs of its next round in their order of size.
func toisAfter(l *link, files ...*File) []TOI {
	l.carousel.SetFiles(files)

	return slices.Compact(slices.Sorted(slices.Values(transmittedTOIs(l.playRound()))))
}

func TestAFileThatComesBackUnchangedHasItsOldTOI(t *testing.T) {
	stays := noise("stays", 1000)
	l := newLink(t, Session{}, sample.Epoch)

	for i, step := range []struct {
		sizeOfOther int // or 0 if it is absent
		want        []TOI
	}{
		{sizeOfOther: 1000, want: []TOI{1, 2}},
		{want: []TOI{1}},
		{sizeOfOther: 1000, want: []TOI{1, 2}},
		{want: []TOI{1}},
		{sizeOfOther: 1001, want: []TOI{1, 3}},
		{want: []TOI{1}},

		// A terminal may have the version in between.
		{sizeOfOther: 1000, want: []TOI{1, 4}},
	} {
		files := []*File{stays}
		if step.sizeOfOther > 0 {
			files = append(files, noise("other", step.sizeOfOther))
		}

		if got := toisAfter(l, files...); !slices.Equal(got, step.want) {
			t.Fatalf("in step %d the TOIs are %v, want %v", i, got, step.want)
		}
	}
}

func TestAFileThatIsLateAfterARestartHasItsOldTOIUnlessItWasSuperseded(t *testing.T) {
	earlier := newLink(t, Session{}, sample.Epoch)
	toisAfter(earlier, noise("a", 1000), noise("late", 1000))
	ledger, _ := earlier.carousel.Ledger()

	l := newLink(t, Session{}, sample.Epoch)
	l.carousel.Resume(ledger)
	toisAfter(l, noise("a", 1001))

	if got, want := toisAfter(l, noise("a", 1000), noise("late", 1000)), []TOI{2, 4}; !slices.Equal(got, want) {
		t.Errorf("the TOIs are %v, want %v", got, want)
	}
}
