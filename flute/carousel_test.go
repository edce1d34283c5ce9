package flute

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/raptor"
)

var (
	source    = netip.MustParseAddr("192.0.2.1")
	group     = netip.MustParseAddr("239.1.9.1")
	allowance = Allowance{Length: 2 * time.Second, Bytes: 64_000, Overhead: 28, LeastCost: 200}
)

func noise(name string, size int) *File {
	return NewFile(name, "application/octet-stream", sample.Noise(uint64(size)+uint64(name[0]), size))
}

func contentOf(f *File) []byte {
	b, _ := io.ReadAll(io.NewSectionReader(f.Content, 0, f.Content.Size()))
	return b
}

type failer interface{ Fatalf(string, ...any) }

// link plays a carousel to a receiver.
type link struct {
	t failer
	*Carousel
	receiver Receiver
	start    time.Time
	at       time.Duration
	loses    func(Packet) bool
	got      map[string][]byte
	sent     []Packet
}

func newLink(t failer, s Session, start time.Time, files ...*File) *link {
	if s.Validity == 0 {
		s.Validity = time.Minute
	}
	l := &link{t: t, Carousel: NewCarousel(s, allowance), start: start, got: map[string][]byte{}}
	l.SetFiles(files)
	l.receiver = Receiver{
		Epoch: start,
		Store: func(*Reception) Store { return new(MemoryStore) },
		Fault: func(_ *Heard, err error) { t.Fatalf("%v", err) },
		Whole: func(r *Reception) {
			var b bytes.Buffer
			if err := r.Unpack(&b, r.Reader(), 1<<20); err != nil {
				t.Fatalf("%s: %v", r.Location, err)
			}
			l.got[r.Location] = b.Bytes()
		},
	}
	return l
}

// round also holds each round to its allowance, and to declaring all that it sends.
func (l *link) round() {
	cost, fresh := 0, new(Receiver)
	for _, d := range l.Round(l.start.Add(l.at)) {
		p, err := ParsePacket(bytes.Clone(d.Packet))
		to := netip.AddrPortFrom(group, uint16(4001+d.Channel))
		if fresh.Push(source, to, d.Packet, 0); err != nil || len(fresh.Sessions) != 1 || len(fresh.Sessions[0].Undeclared) > 0 || p.TOI == 0 && !p.HasOTI {
			l.t.Fatalf("at %v: TOI %d comes before its FDT instance; %v", l.at, p.TOI, err)
		}
		if l.sent, cost = append(l.sent, p), cost+allowance.cost(len(d.Packet)); l.loses == nil || !l.loses(p) {
			l.receiver.Push(source, to, d.Packet, l.at)
		}
	}
	if l.at += allowance.Length; cost > allowance.Bytes {
		l.t.Fatalf("a round costs %d", cost)
	}
}

func (l *link) passes(n int) *link {
	for l.Passes() < n && !l.Closed() {
		l.round()
	}
	return l
}

func (l *link) has(files ...*File) {
	for _, f := range files {
		if got, ok := l.got[f.Location]; !ok || !bytes.Equal(got, contentOf(f)) {
			l.t.Fatalf("%s of %d bytes has not arrived", f.Location, f.Length)
		}
	}
}

// turns returns the TOI of each packet that starts an object.
func (l *link) turns() (list []TOI) {
	for _, p := range l.sent {
		if p.TOI != 0 && p.Block == 0 && p.Symbol == 0 {
			list = append(list, p.TOI)
		}
	}
	return list
}

func TestAnySessionDeliversItsFiles(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		s := Session{
			TSI: TSI(rapid.SampledFrom([]int{0, 1, 70_000}).Draw(t, "TSI")), SymbolSize: rapid.SampledFrom([]int{0, 32, 500, 1024}).Draw(t, "symbol size"),
			Interleave: rapid.Bool().Draw(t, "interleave"), CompressFDT: rapid.Bool().Draw(t, "gzip"), Passes: rapid.IntRange(1, 2).Draw(t, "passes"),
			Validity: 8 * time.Second,
		}
		if rapid.Bool().Draw(t, "Raptor") {
			s.Scheme, s.Repair, s.ExtraChannels = Raptor, 0.25, rapid.IntRange(0, 2).Draw(t, "channels")
			s.SubBlockSize = rapid.SampledFrom([]int64{0, 16 << 10}).Draw(t, "sub-blocks")
		}
		var files []*File
		for i, size := range rapid.SliceOfN(rapid.OneOf(rapid.IntRange(0, 130), rapid.IntRange(0, 5000), rapid.IntRange(0, 300_000)), 1, 6).Draw(t, "sizes") {
			files = append(files, noise(fmt.Sprint(i), size))
		}
		l := newLink(t, s, sample.Epoch, files...)
		l.Resume(Ledger{NextTOI: TOI(rapid.SampledFrom([]int{1, 0xFFFE}).Draw(t, "TOI")), NextInstance: 1<<20 - 1})
		l.loses = func(p Packet) bool { return p.Scheme == Raptor && p.Symbol%50 == 49 }
		l.passes(s.Passes).has(files...)
		if last := l.sent[len(l.sent)-1]; !l.Closed() || !last.CloseSession || len(l.Round(sample.Epoch.Add(time.Hour))) > 0 {
			t.Fatalf("the session does not close: %+v", last)
		}
	})
}

func TestEachPassHasAllSourceSymbolsAndNewRepairSymbols(t *testing.T) {
	const k = 40
	l := newLink(t, Session{SymbolSize: 32, Scheme: Raptor, Repair: 10, Passes: 170}, sample.Epoch, noise("a", 32*k)).passes(170)
	times, repairs := map[uint16]int{}, 0
	for _, p := range l.sent {
		if p.TOI == 0 {
			continue
		}
		if times[p.Symbol]++; p.Symbol >= k {
			if repairs++; times[p.Symbol] > 1 && repairs <= raptor.DistinctSymbols-k {
				t.Fatalf("repair symbol %d comes again after %d", p.Symbol, repairs)
			}
		}
	}
	if times[0] != 170 || times[k-1] != 170 || repairs != 170*10*k || len(times) != raptor.DistinctSymbols {
		t.Errorf("%d times the first symbol, %d repair symbols, %d ids", times[0], repairs, len(times))
	}
	if closing := slices.IndexFunc(l.sent, func(p Packet) bool { return p.CloseObject }); closing != len(l.sent)-1 {
		t.Errorf("packet %d of %d closes the object", closing, len(l.sent))
	}
}

func TestATerminalWithoutRaptorReadsTheSourceSymbols(t *testing.T) {
	f := noise("a", 9000*32+5) // two blocks
	var got []byte
	for _, p := range newLink(t, Session{SymbolSize: 32, Scheme: Raptor, Repair: 0.1, Passes: 1}, sample.Epoch, f).passes(1).sent {
		if p.TOI != 0 && p.Symbol < 4501-p.Block {
			got = append(got, p.Symbols...)
		}
	}
	if !bytes.Equal(got[:f.Length], contentOf(f)) {
		t.Error("the source symbols are not the file")
	}
}

func TestOnePassBearsTenPercentLoss(t *testing.T) {
	files := []*File{noise("a", 1<<20), noise("b", 100_000), noise("c", 20_000), noise("d", 3000), noise("e", 1), noise("f", 0)}
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 0))
		l := newLink(t, Session{Scheme: Raptor, Repair: 0.5, Passes: 1}, sample.Epoch, files...)
		l.loses = func(Packet) bool { return random.Float64() < 0.1 }
		l.passes(1).has(files...)
	}
}

func TestAChangedFileIsANewObject(t *testing.T) {
	stays, old, fresh, added := noise("a", 3000), noise("b", 200_000), noise("b", 150_000), noise("c", 10)
	l := newLink(t, Session{Scheme: Raptor, Repair: 0.25}, sample.Epoch, stays, old)
	l.round()
	before := len(l.sent)
	l.SetFiles([]*File{stays, fresh, added})
	l.passes(2).has(stays, fresh, added)
	if slices.ContainsFunc(l.sent[before:], func(p Packet) bool { return p.TOI == 2 }) || !l.sent[before].Instance.after(l.sent[0].Instance) {
		t.Error("the old version or its instance is still on air")
	}
	if r := l.receiver.Sessions[0].Receptions; len(r) != 4 || !r[1].Superseded || r[1].IsWhole() {
		t.Errorf("%d receptions", len(r))
	}
}

func TestInstancesAreRenewedAcrossTheNTPEra(t *testing.T) {
	era := time.Date(2036, time.February, 7, 6, 28, 16, 0, time.UTC)
	l := newLink(t, Session{Validity: 20 * time.Second}, era.Add(-time.Minute), noise("a", 50_000))
	l.Resume(Ledger{NextTOI: 1, NextInstance: 1<<20 - 3})
	var ids []InstanceID
	for l.at < 2*time.Minute {
		l.sent = nil
		now := l.start.Add(l.at)
		l.round()
		fdt, err := ParseFDT(l.sent[0].Symbols)
		if err != nil || fdt.Expires.Near(now).Sub(now) < 10*time.Second {
			t.Fatalf("at %v: %+v, %v", now, fdt, err)
		}
		ids = append(ids, l.sent[0].Instance)
	}
	if ids = slices.Compact(ids); len(ids) != 12 || ids[2] != 1<<20-1 || ids[3] != 0 {
		t.Error(ids)
	}
}

func TestARestartAfterAnyRoundUsesNoIdentifierAgain(t *testing.T) {
	session := Session{Validity: 4 * time.Second} // an instance for each round
	l, stored, changes := newLink(t, session, sample.Epoch, noise("a", 3000), noise("b", 3000)), Ledger{}, 0
	for range 150 {
		l.round()
		if ledger, changed := l.Ledger(); changed {
			stored, changes = ledger, changes+1
		}
		next := newLink(t, session, sample.Epoch, noise("b", 3001), noise("a", 3000))
		next.Resume(stored)
		if next.round(); !next.sent[0].Instance.after(l.nextInstance-1) || !slices.Equal(next.turns()[:2], []TOI{3, 1}) {
			t.Fatalf("instance %d follows %d; the TOIs are %v", next.sent[0].Instance, l.nextInstance-1, next.turns()[:2])
		}
	}
	if changes != 3 {
		t.Errorf("the ledger has changed %d times", changes)
	}
}

func TestAStepOfTheClockRenewsTheInstances(t *testing.T) {
	l := newLink(t, Session{}, sample.Epoch, noise("a", 3000))
	for _, step := range []time.Duration{0, -time.Hour, 24 * time.Hour} {
		l.start, l.sent = l.start.Add(step), nil
		l.receiver.Epoch = l.start
		now := l.start.Add(l.at)
		l.round()
		if fdt, _ := ParseFDT(l.sent[0].Symbols); fdt.Expires != NTP(now.Add(time.Minute)) {
			t.Errorf("at %v it expires at %v", now, fdt.Expires.Near(now))
		}
	}
}

func TestALargeDirectoryHasSeveralInstances(t *testing.T) {
	var files []*File
	for i := range 2000 {
		files = append(files, noise(fmt.Sprint(i), 100))
		files[i].Groups = []string{fmt.Sprint(i % 200)}
	}
	l := newLink(t, Session{Passes: 1, Validity: time.Hour}, sample.Epoch, files...).passes(1)
	l.has(files...)
	if last := l.sent[len(l.sent)-1]; l.nextInstance < 20 || l.at > 40*time.Second || !last.CloseObject {
		t.Errorf("%d instances in %v", l.nextInstance, l.at)
	}
}

func TestProgress(t *testing.T) {
	l := newLink(t, Session{Scheme: Raptor, Repair: 0.25}, sample.Epoch, noise("a", 100_000), noise("b", 400_000))
	for range 5 { // of a pass of a little over ten
		l.round()
	}
	if p := l.Progress(); p < 0.45 || p > 0.5 {
		t.Error(p)
	}
}

func TestWeightsAndInterleaving(t *testing.T) {
	heavy := noise("a", 3000)
	heavy.Weight = 3
	files := []*File{noise("b", 3000), noise("c", 3000), heavy}
	if got := newLink(t, Session{Passes: 1}, sample.Epoch, files...).passes(1).turns(); !slices.Equal(got, []TOI{1, 3, 2, 3, 3}) {
		t.Error(got)
	}
	var order []TOI
	for _, p := range newLink(t, Session{Passes: 1, Interleave: true}, sample.Epoch, files[:2]...).passes(1).sent {
		order = append(order, p.TOI)
	}
	if !slices.Equal(order, []TOI{0, 1, 2, 1, 2, 1, 2}) {
		t.Error(order)
	}
}

func TestStartAndEndTimes(t *testing.T) {
	at := func(seconds int) time.Time { return sample.Epoch.Add(time.Duration(seconds) * time.Second) }
	late := noise("b", 10)
	late.Start, late.End = at(8), at(12)
	l := newLink(t, Session{Start: at(4), End: at(16)}, sample.Epoch, noise("a", 10), late)
	var got []string
	for range 10 {
		l.sent = nil
		l.round()
		got = append(got, fmt.Sprint(slices.Compact(slices.Sorted(slices.Values(l.turns()))), slices.ContainsFunc(l.sent, func(p Packet) bool { return p.CloseSession })))
	}
	if want := "[[] false [] false [1] false [1] false [1 2] false [1 2] false [1] false [1] true [] false [] false]"; fmt.Sprint(got) != want {
		t.Error(got)
	}
}

type failingContent struct{}

func (failingContent) ReadAt([]byte, int64) (int, error) { return 0, iotest.ErrTimeout }

func TestAFileThatCannotBeReadIsReported(t *testing.T) {
	bad, good := noise("a", 5000), noise("b", 5000)
	bad.Content = io.NewSectionReader(failingContent{}, 0, 5000)
	l, failed := newLink(t, Session{}, sample.Epoch, bad, good), 0
	l.Failed = func(f *File, err error) {
		if failed++; f != bad || !errors.Is(err, iotest.ErrTimeout) {
			t.Error(f.Location, err)
		}
	}
	if l.passes(3).has(good); failed != 1 {
		t.Errorf("it was reported %d times", failed)
	}
}

func TestUnpackChecksAndCaps(t *testing.T) {
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	z.Write(make([]byte, 100_000))
	z.Close()
	for name, c := range map[string]struct {
		Description
		want error
	}{
		"right":            {Description{Encoding: "gzip", Length: 100_000}, nil},
		"a wrong digest":   {Description{Encoding: "gzip", Length: 100_000, MD5: make([]byte, 16)}, ErrWrongContent},
		"longer than said": {Description{Encoding: "gzip", Length: 10}, ErrWrongContent},
		"said to be huge":  {Description{Encoding: "gzip", Length: 1 << 40}, ErrTooLarge},
		"unknown coding":   {Description{Encoding: "br", Length: -1}, ErrUnsupported},
	} {
		if err := c.Unpack(io.Discard, bytes.NewReader(zipped.Bytes()), 200_000); !errors.Is(err, c.want) {
			t.Errorf("%s: %v", name, err)
		}
	}
	var out bytes.Buffer
	if err := (&Description{Encoding: "gzip", Length: -1}).Unpack(&out, &zipped, 1000); !errors.Is(err, ErrTooLarge) || out.Len() > 1001 {
		t.Errorf("%d bytes, %v", out.Len(), err)
	}
}

func FuzzReceiver(f *testing.F) {
	for _, s := range []Session{{SymbolSize: 32, Scheme: Raptor, Repair: 0.2}, {CompressFDT: true}} {
		var data []byte
		s.Passes = 1
		for _, p := range newLink(f, s, sample.Epoch, noise("a", 200)).passes(1).sent {
			data = append(binary.BigEndian.AppendUint16(data, uint16(len(p.Append(nil)))), p.Append(nil)...)
		}
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r := Receiver{Epoch: sample.Epoch, Store: func(*Reception) Store { return new(MemoryStore) }, Whole: func(r *Reception) {
			if n, err := io.Copy(io.Discard, r.Reader()); err != nil || n != r.OTI.Length {
				t.Errorf("a whole object gives %d of %d bytes: %v", n, r.OTI.Length, err)
			}
		}}
		for len(data) > 2 {
			n := min(int(binary.BigEndian.Uint16(data)), len(data)-2)
			r.Push(source, netip.AddrPortFrom(group, 1), data[2:][:n], 0)
			data = data[2+n:]
		}
	})
}
