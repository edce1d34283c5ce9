package output

import (
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

func openWithOutputClock(path string, options Options) (*Set, error) {
	p := planOf(fileOutput(path))
	p.Clock = plan.OutputClock
	options.Live = true

	return Open(p, options, nil)
}

// awaitLook waits until the reader is seen as wanted, and the pipe has all that was written.
func awaitLook(t *testing.T, set *Set, want pace.Look) {
	t.Helper()

	for deadline := time.Now().Add(patience); ; time.Sleep(time.Millisecond) {
		got, unwritten := set.LookAtReader()
		if got == want && unwritten == 0 {
			return
		}

		if time.Now().After(deadline) {
			t.Fatalf("got %+v with %d packets unwritten, want %+v", got, unwritten, want)
		}
	}
}

func TestTheClocksReaderIsSeenInThePipeAndMayBeReplaced(t *testing.T) {
	path := makePipe(t)
	set, err := openWithOutputClock(path, Options{})
	must(t, err)
	must(t, set.Begin())
	awaitLook(t, set, pace.Look{Absent: true})

	// That is more than a pipe holds unless it has been enlarged.
	first := openReader(t, path)
	awaitLook(t, set, pace.Look{})
	must(t, set.Write(numbered(0, 1000)))
	awaitLook(t, set, pace.Look{Waiting: 1000})

	_, err = io.ReadFull(first, make([]byte, 10*ts.PacketSize+5))
	must(t, err)
	awaitLook(t, set, pace.Look{Read: 10, Waiting: 990})

	first.Close()
	awaitLook(t, set, pace.Look{Read: 10, Absent: true})

	// The next reader gets nothing of what the first has left.
	second := openReader(t, path)
	awaitLook(t, set, pace.Look{Read: 10})
	must(t, set.Write(numbered(1000, 3)))
	must(t, set.Close(nil))

	got := make([]byte, 3*ts.PacketSize)
	_, err = io.ReadFull(second, got)
	must(t, err)
	wantBytes(t, "the second reader", got, ts.Bytes(numbered(1000, 3)))

	if stats := set.Stats()[0]; stats.Sent != 13 || stats.Dropped != 990 {
		t.Errorf("got %+v, want 13 packets sent and 990 dropped", stats)
	}
}

func TestWritingFailsWhenTheClocksReaderClosesStandardOutput(t *testing.T) {
	reader, stdout, err := os.Pipe()
	must(t, err)
	defer stdout.Close()

	set, err := openWithOutputClock("-", Options{Stdout: stdout})
	must(t, err)
	must(t, set.Begin())

	reader.Close()
	awaitLook(t, set, pace.Look{Absent: true})

	wantError(t, set.Write(nil), "output -: broken pipe")
	must(t, set.Close(nil))
}

func TestOnlyAPipeCanBeTheClock(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "out.ts"))
	must(t, err)
	defer file.Close()

	missing := filepath.Join(t.TempDir(), "missing")

	for _, c := range []struct {
		path    string
		options Options
	}{
		{path: file.Name()},
		{path: os.DevNull},
		{path: missing, options: Options{MayHeal: true}},
		{path: "-", options: Options{Stdout: file}},
		{path: "-", options: Options{Writer: file, WriterFile: file}},
	} {
		_, err := openWithOutputClock(c.path, c.options)
		wantError(t, err, "output "+filepath.Base(c.path)+": "+errNotAPipe.Error())
	}

	if _, err := os.Stat(missing); err == nil {
		t.Error("a file has been made in the place of the pipe")
	}
}
