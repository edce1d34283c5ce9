package output

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestEveryOutputGetsTheWholeStream(t *testing.T) {
	for name, live := range map[string]bool{"offline": false, "live": true} {
		t.Run(name, func(t *testing.T) {
			path := judge.WriteFile(t, "out.ts", make([]byte, 100*ts.PacketSize))
			var written bytes.Buffer

			set := begin(t, Options{Live: live, Writer: &written}, fileOutput(path), fileOutput("-"))
			must(t, set.Write(numbered(0, 3)))
			must(t, set.Write(nil))
			must(t, set.Write(numbered(3, 7)))

			if _, ok := set.Surplus(); ok {
				t.Error("there is a surplus without a card")
			}

			must(t, set.Close(nil))

			want := ts.Bytes(numbered(0, 10))
			wantContent(t, path, want)
			wantBytes(t, "the writer", written.Bytes(), want)
			wantStats(t, set.Stats()[0], Stats{Sent: 10})
			wantStats(t, set.Stats()[1], Stats{Sent: 10})
		})
	}
}

func TestFilesStayUntouchedUntilBegin(t *testing.T) {
	path := judge.WriteFile(t, "out.ts", []byte("old"))

	set, err := Open(planOf(fileOutput(path)), Options{}, nil)
	must(t, err)
	wantContent(t, path, []byte("old"))

	must(t, set.Begin())
	wantContent(t, path, nil)
	must(t, set.Close(nil))
}

func TestOpenOpensAllOrNone(t *testing.T) {
	folder := t.TempDir()
	existing := judge.WriteFile(t, "existing.ts", []byte("old"))
	fresh := filepath.Join(folder, "fresh.ts")

	refused := map[string]plan.Output{
		"output out.ts: ":               fileOutput(filepath.Join(folder, "absent", "out.ts")),
		"overwrite the output fresh.ts": {Name: "again", Path: fresh},
		"output card: ":                 {Name: "card", ASI: &plan.ASIOutput{Device: existing}},
		"output record: ":               {Name: "record", Record: &plan.RecordOutput{Directory: existing}},
	}

	for want, last := range refused {
		_, err := Open(planOf(fileOutput(existing), fileOutput(fresh), last), Options{Live: true}, nil)

		wantError(t, err, want)
		wantContent(t, existing, []byte("old"))
		wantNoFile(t, fresh)
	}
}

func TestAReloadSharesTheOutputsThatStay(t *testing.T) {
	for name, live := range map[string]bool{"offline": false, "live": true} {
		t.Run(name, func(t *testing.T) {
			folder := t.TempDir()
			stays := fileOutput(filepath.Join(folder, "stays.ts"))
			goes := fileOutput(filepath.Join(folder, "goes.ts"))
			comes := fileOutput(filepath.Join(folder, "comes.ts"))

			old := begin(t, Options{Live: live}, stays, goes)
			must(t, old.Write(numbered(0, 2)))

			next, err := Open(planOf(comes, stays), Options{Live: live}, old)
			must(t, err)
			must(t, next.Begin())
			must(t, old.Close(next))
			must(t, next.Write(numbered(2, 3)))
			must(t, next.Close(nil))

			wantContent(t, stays.Path, ts.Bytes(numbered(0, 5)))
			wantContent(t, goes.Path, ts.Bytes(numbered(0, 2)))
			wantContent(t, comes.Path, ts.Bytes(numbered(2, 3)))
			wantStats(t, next.Stats()[1], Stats{Sent: 5})
		})
	}
}

func TestARefusedReloadLeavesTheOldOutputsOpen(t *testing.T) {
	stays := fileOutput(filepath.Join(t.TempDir(), "stays.ts"))
	comes := fileOutput(filepath.Join(t.TempDir(), "comes.ts"))
	old := begin(t, Options{}, stays)
	must(t, old.Write(numbered(0, 2)))

	_, err := Open(planOf(plan.Output{Name: "renamed", Path: stays.Path}), Options{}, old)
	wantError(t, err, "output renamed: it would overwrite the output stays.ts")

	next, err := Open(planOf(stays, comes), Options{}, old)
	must(t, err)
	next.Abandon(old)

	must(t, old.Write(numbered(2, 1)))
	must(t, old.Close(nil))
	wantContent(t, stays.Path, ts.Bytes(numbered(0, 3)))
	wantNoFile(t, comes.Path)
}

// writerFunc is an io.Writer that a test spells as a function.
type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(b []byte) (int, error) { return f(b) }

var errNoRoom = errors.New("no room")

func TestOfflineTheFirstFailureEndsTheWrite(t *testing.T) {
	takesTwo := writerFunc(func([]byte) (int, error) { return 2*ts.PacketSize + 5, errNoRoom })
	after := fileOutput(filepath.Join(t.TempDir(), "after.ts"))
	set := begin(t, Options{Writer: takesTwo}, fileOutput("-"), after)

	err := set.Write(numbered(0, 5))
	must(t, set.Close(nil))

	if !errors.Is(err, errNoRoom) || err.Error() != "output -: no room" {
		t.Errorf("got %v, want the writer's error under the output's name", err)
	}

	wantStats(t, set.Stats()[0], Stats{Sent: 2, Dropped: 3, Failures: 1, Down: errNoRoom})
	wantContent(t, after.Path, nil)
}

func TestAWriterTakesThePlaceOfStdoutAndStaysOpen(t *testing.T) {
	stdout, err := os.Create(filepath.Join(t.TempDir(), "stdout"))
	must(t, err)
	defer stdout.Close()

	supplied, err := os.Create(filepath.Join(t.TempDir(), "supplied"))
	must(t, err)

	set := begin(t, Options{Stdout: stdout, Writer: supplied}, fileOutput("-"))
	must(t, set.Write(numbered(0, 1)))
	must(t, set.Close(nil))

	must(t, supplied.Close())
	wantContent(t, supplied.Name(), ts.Bytes(numbered(0, 1)))
	wantContent(t, stdout.Name(), nil)
}
