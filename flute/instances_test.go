package flute

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// mustParseFDT reads an FDT instance that fits one packet.
func mustParseFDT(t *testing.T, packet Packet) *FDT {
	t.Helper()

	fdt, err := ParseFDT(packet.Symbols)
	if err != nil {
		t.Fatal(err)
	}

	return fdt
}

func TestInstancesAreRenewedAcrossTheNTPEra(t *testing.T) {
	const validity = 20 * time.Second

	l := newLink(t, Session{Validity: validity}, secondNTPEra.Add(-time.Minute), noise("a", 50_000))
	l.carousel.Resume(Ledger{NextTOI: 1, NextInstance: 1<<20 - 3})

	var ids []InstanceID

	for l.elapsed < 2*time.Minute {
		now := l.now()
		first := l.playRound()[0]
		ids = append(ids, first.Instance)

		if left := mustParseFDT(t, first).Expires.Near(now).Sub(now); left < validity/2 {
			t.Fatalf("at %v the instance has %v left, want at least %v", now, left, validity/2)
		}
	}

	want := []InstanceID{1<<20 - 3, 1<<20 - 2, 1<<20 - 1, 0, 1, 2, 3, 4, 5, 6, 7, 8}
	if got := slices.Compact(ids); !slices.Equal(got, want) {
		t.Errorf("the instance ids are %v, want %v", got, want)
	}
}

func TestAStepOfTheClockRenewsTheInstances(t *testing.T) {
	l := newLink(t, Session{Validity: time.Minute}, sample.Epoch, noise("a", 3000))

	for _, step := range []time.Duration{0, -time.Hour, 24 * time.Hour} {
		l.start = l.start.Add(step)
		l.receiver.Epoch = l.start

		now := l.now()
		fdt := mustParseFDT(t, l.playRound()[0])

		if want := now.Add(time.Minute); fdt.Expires != NTP(want) {
			t.Errorf("at %v the instance expires at %v, want %v", now, fdt.Expires.Near(now), want)
		}
	}
}

func TestALargeDirectoryHasSeveralInstances(t *testing.T) {
	var files []*File

	for i := range 2000 {
		file := noise(strconv.Itoa(i), 100)
		file.Groups = []string{strconv.Itoa(i % 200)}
		files = append(files, file)
	}

	l := newLink(t, Session{Passes: 1, Validity: time.Hour}, sample.Epoch, files...)
	sent := l.playPasses(1)
	l.mustHave(files...)

	if instances := l.carousel.numbering.nextInstance; instances < 20 {
		t.Errorf("got %d instances, want at least 20", instances)
	}

	if l.elapsed > 40*time.Second {
		t.Errorf("the pass took %v, want at most 40s", l.elapsed)
	}

	if !sent[len(sent)-1].CloseObject {
		t.Error("the last packet does not close its object")
	}
}
