package flute

import (
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestARestartAfterAnyRoundUsesNoIdentifierAgain(t *testing.T) {
	// Instances are renewed at half their validity, so each round has a new one.
	session := Session{Validity: 4 * time.Second}
	running := newLink(t, session, sample.Epoch, noise("a", 3000), noise("b", 3000))

	var stored Ledger
	changes := 0

	for range 150 {
		running.playRound()
		lastInstance := running.carousel.numbering.nextInstance - 1

		if ledger, changed := running.carousel.Ledger(); changed {
			stored = ledger
			changes++
		}

		// After the restart, b has changed and needs a new TOI, while a keeps its own.
		restarted := newLink(t, session, sample.Epoch, noise("b", 3001), noise("a", 3000))
		restarted.carousel.Resume(stored)
		packets := restarted.playRound()

		if got := packets[0].Instance; !got.after(lastInstance) {
			t.Fatalf("instance %d follows instance %d, want a newer one", got, lastInstance)
		}

		want := []TOI{3, 1}
		if got := transmittedTOIs(packets)[:2]; !slices.Equal(got, want) {
			t.Fatalf("the TOIs are %v, want %v", got, want)
		}
	}

	if changes != 3 {
		t.Errorf("the ledger has changed %d times, want 3", changes)
	}
}

func TestAFileKeepsItsSubstituteTOIThroughARestart(t *testing.T) {
	running := newLink(t, Session{}, sample.Epoch, noise("a", 3000), noise("b", 3000))
	running.carousel.Reserve = func(toi TOI) TOI {
		if toi == 1 {
			return toi
		}

		return 1<<31 + toi
	}

	if got, want := transmittedTOIs(running.playRound())[:2], []TOI{1, 1<<31 + 2}; !slices.Equal(got, want) {
		t.Fatalf("the TOIs are %v, want %v", got, want)
	}

	ledger, _ := running.carousel.Ledger()

	restarted := newLink(t, Session{}, sample.Epoch, noise("a", 3001), noise("b", 3000))
	restarted.carousel.Resume(ledger)

	if got, want := transmittedTOIs(restarted.playRound())[:2], []TOI{3, 1<<31 + 2}; !slices.Equal(got, want) {
		t.Errorf("after a restart the TOIs are %v, want %v", got, want)
	}
}
