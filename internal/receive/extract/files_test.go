package extract

import (
	"bytes"
	"compress/gzip"
	"io"
	"io/fs"
	"maps"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

const (
	symbolSize    = 100
	unpackedLimit = 100_000
)

// tree holds the content of files by their paths.
type tree map[string]string

// newFiles returns a receiver of files. Its directory lies inside a temporary one, so that a file
// which escapes it would be seen.
func newFiles(t *testing.T) *Files {
	t.Helper()

	directory, err := folder.NewWriter(filepath.Join(t.TempDir(), "received"))
	must(t, err)
	t.Cleanup(func() { directory.Close() })

	return NewFiles(directory, unpackedLimit)
}

// wantWritten compares all files in and beside the directory of a receiver with a tree.
func wantWritten(t *testing.T, f *Files, want tree) {
	t.Helper()

	got := tree{}
	err := filepath.WalkDir(filepath.Dir(f.Directory.Name()), func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}

		name, err := filepath.Rel(f.Directory.Name(), path)
		got[filepath.ToSlash(name)] = string(judge.ReadFile(t, path))

		return err
	})
	must(t, err)

	if !maps.Equal(got, want) {
		t.Errorf("the files are %.40q, want %.40q", got, want)
	}
}

// wantList compares the list of files with lines of the form "location: path" or "location: failure".
// A line may be cut short.
func wantList(t *testing.T, f *Files, want ...string) []File {
	t.Helper()

	list, overflowed := f.List()
	if overflowed {
		t.Error("the receiver has overflowed")
	}

	var got []string
	for _, file := range list {
		outcome := file.Path
		if file.Failure != nil {
			outcome = file.Failure.Error()
		}

		got = append(got, file.Location+": "+outcome)
	}

	if !slices.EqualFunc(got, want, strings.HasPrefix) {
		t.Fatalf("the list is %q, want %q", got, want)
	}

	return list
}

func fileOf(location, content string) *flute.File {
	return flute.NewFile(location, "application/octet-stream", []byte(content))
}

// session is a FLUTE sender without FEC.
type session struct {
	carousel *flute.Carousel
	now      time.Time
}

func newSession(tsi flute.TSI) *session {
	settings := flute.Session{TSI: tsi, SymbolSize: symbolSize, Validity: time.Hour, RepairWindow: time.Hour}
	allowance := flute.Allowance{Length: time.Second, Bytes: 20_000}

	s := &session{carousel: flute.NewCarousel(settings, allowance), now: sample.Epoch}
	s.carousel.Resume(flute.Ledger{})

	return s
}

// round puts some files on air, and returns the IP datagrams of a round, which holds all of them.
func (s *session) round(files ...*flute.File) (datagrams [][]byte) {
	udp := inet.UDP{
		Source:      netip.MustParseAddrPort("192.0.2.1:4001"),
		Destination: netip.MustParseAddrPort("239.1.9.1:4001"),
		TTL:         16,
	}

	s.carousel.SetFiles(files)
	for _, d := range s.carousel.Round(s.now) {
		datagrams = append(datagrams, udp.Append(nil, d.Packet))
	}
	s.now = s.now.Add(time.Second)

	return datagrams
}

// without leaves out each datagram that has any symbol of some content, which begins with a symbol.
func without(datagrams [][]byte, content string) [][]byte {
	return slices.DeleteFunc(slices.Clone(datagrams), func(datagram []byte) bool {
		for symbol := range slices.Chunk([]byte(content), symbolSize) {
			if bytes.HasSuffix(datagram, symbol) {
				return true
			}
		}

		return false
	})
}

// takeAll gives a receiver some datagrams, a millisecond apart.
func takeAll(f *Files, datagrams [][]byte) {
	for _, datagram := range datagrams {
		f.Take(datagram, f.now+time.Millisecond)
	}
}

func noise(seed uint64, size int) string { return string(sample.Noise(seed, size)) }

// gzipped returns a file that is sent compressed.
func gzipped(t *testing.T, location, content string) *flute.File {
	var packed strings.Builder

	zipper := gzip.NewWriter(&packed)
	_, err := io.WriteString(zipper, content)
	must(t, err)
	must(t, zipper.Close())

	file := fileOf(location, packed.String())
	file.Encoding = "gzip"
	file.Length = int64(len(content))

	return file
}

func TestFilesAreWrittenUnderTheirLocations(t *testing.T) {
	text := strings.Repeat("text ", 1000)
	f := newFiles(t)

	takeAll(f, [][]byte{nil, []byte("no IP"), sample.Datagram("239.1.1.1", 100, 1)})
	takeAll(f, newSession(1).round(
		fileOf("http://example.net/a%20b", noise(1, 1050)),
		gzipped(t, "text", text),
		fileOf("empty", ""),
	))

	wantWritten(t, f, tree{"example.net/a b": noise(1, 1050), "text": text, "empty": ""})
	list := wantList(t, f, "http://example.net/a%20b: example.net/a b", "text: text", "empty: empty")

	if got := list[1].Size; got != 5000 {
		t.Errorf("the compressed file has the size %d, want the 5000 bytes that were written", got)
	}
	if f.Sessions() != 1 || len(f.Faults) > 0 {
		t.Errorf("%d sessions are heard with the faults %q, want one without any", f.Sessions(), f.Faults)
	}
}

func TestAnExtractorPassesItsDatagramsToTheFiles(t *testing.T) {
	var traffic []sample.Arrival
	for _, datagram := range newSession(1).round(fileOf("a", noise(1, 1000))) {
		traffic = append(traffic, sample.Arrival{Data: datagram})
	}

	f := newFiles(t)
	extractFrom(t, mpeStream(t, traffic), io.Discard, f)

	wantWritten(t, f, tree{"a": noise(1, 1000)})
}

func TestAFileThatIsNotWholeOrNotSafeIsNotWritten(t *testing.T) {
	partial := noise(1, 950)
	unheard := noise(2, 300)

	damaged := fileOf("damaged", "content")
	damaged.MD5 = make([]byte, 16)

	datagrams := newSession(1).round(
		fileOf("partial", partial),
		fileOf("unheard", unheard),
		gzipped(t, "bomb", strings.Repeat("0", unpackedLimit+1)),
		fileOf("%2e%2e/escape", "content"),
		damaged,
	)

	f := newFiles(t)
	takeAll(f, without(without(datagrams, partial[200:500]), unheard))

	wantWritten(t, f, tree{})
	wantList(t, f,
		"partial: it is incomplete: 7 symbols came, and it has 10",
		"unheard: no packet of it came",
		"bomb: too large when unpacked",
		"%2e%2e/escape: its name is no path inside the directory",
		"damaged: the content is not the FDT's: its MD5 differs",
	)
}

func TestTheLatestWholeVersionOfAFileIsKept(t *testing.T) {
	second := noise(2, 500)
	s := newSession(1)
	f := newFiles(t)

	takeAll(f, s.round(fileOf("a", "first")))
	takeAll(f, without(s.round(fileOf("a", second)), second[:100]))

	wantWritten(t, f, tree{"a": "first"})
	wantList(t, f, "a: a", "a: it is incomplete")

	// The third version makes the incomplete one needless.
	takeAll(f, s.round(fileOf("a", "third")))

	wantWritten(t, f, tree{"a": "third"})
	wantList(t, f, "a: a", "a: a")
}

func TestAnotherSessionsFileOfTheSameNameGetsAFolder(t *testing.T) {
	f := newFiles(t)
	takeAll(f, newSession(1).round(fileOf("differs", "one"), fileOf("same", "shared")))
	takeAll(f, newSession(2).round(fileOf("differs", "two"), fileOf("same", "shared")))

	wantWritten(t, f, tree{"differs": "one", "same": "shared", "session-2-239.1.9.1-4001/differs": "two"})
}

func TestAnUnreadableFDTIsAFault(t *testing.T) {
	datagrams := newSession(7).round(fileOf("a", "content"))
	for i, datagram := range datagrams {
		datagrams[i] = bytes.Replace(datagram, []byte("<FDT-Instance"), []byte("<<DT-Instance"), 1)
	}

	f := newFiles(t)
	takeAll(f, datagrams)

	wantWritten(t, f, tree{})

	if !f.Unread {
		t.Error("nothing is said to be unread")
	}
	if want := "session 7 to 239.1.9.1:4001: "; len(f.Faults) != 1 || !strings.HasPrefix(f.Faults[0], want) {
		t.Errorf("the faults are %q, want one that begins with %q", f.Faults, want)
	}
}
