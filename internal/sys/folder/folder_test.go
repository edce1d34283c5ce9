package folder

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// site is a watched directory with a clock of its own.
type site struct {
	t        *testing.T
	watcher  Watcher
	now      time.Time
	problems []string // the paths that were reported
}

// newSite returns an empty directory. Its clock is an hour ahead, so that files which are written
// before the first scan count as settled.
func newSite(t *testing.T, settle time.Duration) *site {
	s := &site{t: t, now: time.Now().Add(time.Hour)}
	s.watcher = Watcher{
		Directory: t.TempDir(),
		Settle:    settle,
		Now:       func() time.Time { return s.now },
		Problem:   func(name string, _ error) { s.problems = append(s.problems, name) },
	}

	return s
}

func must(t *testing.T, err error) {
	t.Helper()

	if err != nil {
		t.Fatal(err)
	}
}

func (s *site) path(name string) string { return filepath.Join(s.watcher.Directory, name) }

func (s *site) write(name, content string) {
	s.t.Helper()

	must(s.t, os.MkdirAll(filepath.Dir(s.path(name)), 0o777))
	must(s.t, os.WriteFile(s.path(name), []byte(content), 0o666))
}

// link makes a symbolic link, or skips the test on a system that has none.
func (s *site) link(name, target string) {
	s.t.Helper()

	if err := os.Symlink(target, s.path(name)); err != nil {
		s.t.Skip(err)
	}
}

func contentOf(file *File) []byte {
	content, _ := io.ReadAll(io.NewSectionReader(file.Content, 0, file.Content.Size()))

	return content
}

// wantScan scans a while later, and compares the files with a list of path=content.
func (s *site) wantScan(after time.Duration, want string) []*File {
	s.t.Helper()

	s.now = s.now.Add(after)
	files, _ := s.watcher.Scan(s.t.Context())

	var got []string
	for _, file := range files {
		got = append(got, fmt.Sprintf("%s=%s", file.Path, contentOf(file)))
	}

	if strings.Join(got, " ") != want {
		s.t.Errorf("the scan gives %q, want %q", got, want)
	}

	return files
}

// wantProblems checks all paths that have been reported so far, in their order.
func (s *site) wantProblems(want ...string) {
	s.t.Helper()

	if !slices.Equal(s.problems, want) {
		s.t.Errorf("problems were reported for %q, want %q", s.problems, want)
	}
}
