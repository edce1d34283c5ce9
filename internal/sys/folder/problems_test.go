package folder

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"
)

func TestTheLogSaysWhetherAMissingDirectorysFilesAreSent(t *testing.T) {
	var log strings.Builder

	problems := Problems{Log: zerolog.New(&log)}
	now := time.Now()

	w := Watcher{
		Directory: filepath.Join(t.TempDir(), "files"),
		Settle:    time.Second,
		Problem:   problems.Report,
		Now:       func() time.Time { return now },
	}

	// scanForAWhile returns the log of some scans that outlast all patience.
	scanForAWhile := func() string {
		log.Reset()

		for range 3 {
			now = now.Add(time.Minute)
			w.Scan(t.Context())
		}

		return log.String()
	}

	if got := scanForAWhile(); !strings.Contains(got, "not sent") {
		t.Errorf("the log of a directory that was never there is %s", got)
	}

	must(t, os.Mkdir(w.Directory, 0o777))
	must(t, os.WriteFile(filepath.Join(w.Directory, "a"), []byte("a"), 0o666))
	scanForAWhile()
	must(t, os.RemoveAll(w.Directory))

	if got := scanForAWhile(); strings.Contains(got, "not sent") || !strings.Contains(got, "stay on air") {
		t.Errorf("the log of a directory that has gone is %s", got)
	}
}
