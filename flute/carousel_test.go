package flute

import (
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"testing/iotest"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func drawSession(t *rapid.T) Session {
	session := Session{
		TSI:         TSI(rapid.SampledFrom([]int{0, 1, 70_000}).Draw(t, "TSI")),
		SymbolSize:  rapid.SampledFrom([]int{0, 32, 500, 1024}).Draw(t, "symbol size"),
		Interleave:  rapid.Bool().Draw(t, "interleave"),
		CompressFDT: rapid.Bool().Draw(t, "gzip"),
		Passes:      rapid.IntRange(1, 2).Draw(t, "passes"),
		Validity:    8 * time.Second,
	}

	if rapid.Bool().Draw(t, "Raptor") {
		session.Scheme = Raptor
		session.Repair = 0.25
		session.ExtraChannels = rapid.IntRange(0, 2).Draw(t, "channels")
		session.SubBlockSize = rapid.SampledFrom([]int64{0, 16 << 10}).Draw(t, "sub-blocks")
	}

	return session
}

func drawFiles(t *rapid.T) []*File {
	anySize := rapid.OneOf(rapid.IntRange(0, 130), rapid.IntRange(0, 5000), rapid.IntRange(0, 300_000))

	var files []*File
	for i, size := range rapid.SliceOfN(anySize, 1, 6).Draw(t, "sizes") {
		files = append(files, noise(strconv.Itoa(i), size))
	}

	return files
}

func TestAnySessionDeliversItsFiles(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		session := drawSession(t)
		files := drawFiles(t)
		firstTOI := TOI(rapid.SampledFrom([]int{1, 0xFFFE}).Draw(t, "TOI"))

		l := newLink(t, session, sample.Epoch, files...)
		l.carousel.Resume(Ledger{NextTOI: firstTOI, NextInstance: 1<<20 - 1})
		l.loses = func(p Packet) bool { return p.Scheme == Raptor && p.Symbol%50 == 49 }

		sent := l.playPasses(session.Passes)
		l.mustHave(files...)

		if !l.carousel.Closed() {
			t.Fatalf("the session is not closed after its %d passes", session.Passes)
		}

		if last := sent[len(sent)-1]; !last.CloseSession {
			t.Fatalf("the last packet does not close the session: %+v", last)
		}

		if later := l.carousel.Round(sample.Epoch.Add(time.Hour)); len(later) > 0 {
			t.Fatalf("the closed session sends %d more packets", len(later))
		}
	})
}

func TestOnePassBearsTenPercentLoss(t *testing.T) {
	files := []*File{
		noise("a", 1<<20), noise("b", 100_000), noise("c", 20_000), noise("d", 3000), noise("e", 1), noise("f", 0),
	}

	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 0))

		l := newLink(t, Session{Scheme: Raptor, Repair: 0.5, Passes: 1}, sample.Epoch, files...)
		l.loses = func(Packet) bool { return random.Float64() < 0.1 }

		l.playPasses(1)
		l.mustHave(files...)
	}
}

func TestAChangedFileIsANewObject(t *testing.T) {
	const oldTOI = 2

	unchanged := noise("a", 3000)
	oldVersion := noise("b", 200_000)
	newVersion := noise("b", 150_000)
	added := noise("c", 10)

	l := newLink(t, Session{Scheme: Raptor, Repair: 0.25}, sample.Epoch, unchanged, oldVersion)
	before := l.playRound()

	l.carousel.SetFiles([]*File{unchanged, newVersion, added})
	after := l.playPasses(2)[len(before):]
	l.mustHave(unchanged, newVersion, added)

	if slices.ContainsFunc(after, func(p Packet) bool { return p.TOI == oldTOI }) {
		t.Error("the old version is still on air")
	}

	if !after[0].Instance.after(before[0].Instance) {
		t.Errorf("instance %d follows instance %d, want a newer one", after[0].Instance, before[0].Instance)
	}

	receptions := l.receiver.Sessions[0].Receptions
	if len(receptions) != 4 {
		t.Fatalf("got %d receptions, want 4", len(receptions))
	}

	if !receptions[1].Superseded {
		t.Error("the old version is not superseded")
	}

	if receptions[1].IsWhole() {
		t.Error("the old version is whole, although only a part of it was sent")
	}
}

func TestStartAndEndTimes(t *testing.T) {
	second := func(n int) time.Time { return sample.Epoch.Add(time.Duration(n) * time.Second) }

	late := noise("b", 10)
	late.Start = second(8)
	late.End = second(12)

	l := newLink(t, Session{Start: second(4), End: second(16)}, sample.Epoch, noise("a", 10), late)

	rounds := []struct {
		second int
		tois   []TOI
		closes bool
	}{
		{second: 0},
		{second: 2},
		{second: 4, tois: []TOI{1}},
		{second: 6, tois: []TOI{1}},
		{second: 8, tois: []TOI{1, 2}},
		{second: 10, tois: []TOI{1, 2}},
		{second: 12, tois: []TOI{1}},
		{second: 14, tois: []TOI{1}, closes: true},
		{second: 16},
		{second: 18},
	}

	for _, want := range rounds {
		packets := l.playRound()

		tois := transmittedTOIs(packets)
		slices.Sort(tois)

		if got := slices.Compact(tois); !slices.Equal(got, want.tois) {
			t.Errorf("at %d s the TOIs are %v, want %v", want.second, got, want.tois)
		}

		if got := closesSession(packets); got != want.closes {
			t.Errorf("at %d s the round closes the session: %t, want %t", want.second, got, want.closes)
		}
	}
}

// failingContent is the content of a file that cannot be read.
type failingContent struct{}

func (failingContent) ReadAt([]byte, int64) (int, error) {
	return 0, iotest.ErrTimeout
}

func TestAFileThatCannotBeReadIsReported(t *testing.T) {
	good := noise("b", 5000)
	bad := noise("a", 5000)
	bad.Content = io.NewSectionReader(failingContent{}, 0, 5000)

	reports := 0

	l := newLink(t, Session{}, sample.Epoch, bad, good)
	l.carousel.Failed = func(file *File, err error) {
		reports++

		if file != bad {
			t.Errorf("%s is reported, want %s", file.Location, bad.Location)
		}

		if !errors.Is(err, iotest.ErrTimeout) {
			t.Errorf("the error is %v, want %v", err, iotest.ErrTimeout)
		}
	}

	l.playPasses(3)
	l.mustHave(good)

	if reports != 1 {
		t.Errorf("the file was reported %d times, want once", reports)
	}
}
