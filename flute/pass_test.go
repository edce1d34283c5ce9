package flute

import (
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestProgress(t *testing.T) {
	l := newLink(t, Session{Scheme: Raptor, Repair: 0.25}, sample.Epoch, noise("a", 100_000), noise("b", 400_000))

	// The pass takes a little over ten rounds.
	for range 5 {
		l.playRound()
	}

	if got := l.carousel.Progress(); got < 0.45 || got > 0.5 {
		t.Errorf("the progress is %v, want 0.45 to 0.5", got)
	}
}

func TestAHeavyFileIsSpreadOverThePass(t *testing.T) {
	heavy := noise("a", 3000)
	heavy.Weight = 3

	l := newLink(t, Session{Passes: 1}, sample.Epoch, noise("b", 3000), noise("c", 3000), heavy)
	got := transmittedTOIs(l.playPasses(1))

	if want := []TOI{1, 3, 2, 3, 3}; !slices.Equal(got, want) {
		t.Errorf("the files go in the order %v, want %v", got, want)
	}
}

func TestInterleavedFilesAlternate(t *testing.T) {
	l := newLink(t, Session{Passes: 1, Interleave: true}, sample.Epoch, noise("b", 3000), noise("c", 3000))

	var got []TOI
	for _, packet := range l.playPasses(1) {
		got = append(got, packet.TOI)
	}

	if want := []TOI{0, 1, 2, 1, 2, 1, 2}; !slices.Equal(got, want) {
		t.Errorf("the packets have the TOIs %v, want %v", got, want)
	}
}
