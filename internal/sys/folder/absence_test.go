package folder

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// wantTroubles compares the troubles that stand with some texts of the form "path: part of the detail".
func (s *site) wantTroubles(want ...string) {
	s.t.Helper()

	matches := func(got Trouble, want string) bool {
		name, detail, _ := strings.Cut(want, ": ")

		return got.Path == s.path(name) && strings.Contains(got.Detail, detail)
	}

	if got := s.watcher.Troubles.Get(); !slices.EqualFunc(got, want, matches) {
		s.t.Errorf("the troubles are %v, want %q", got, want)
	}
}

func TestFilesStayWhileTheirDirectoryIsMissing(t *testing.T) {
	s := newSite(t, 2*time.Second)
	s.write("a", "1")
	s.write("sub/b", "2")
	before := s.wantScan(0, "a=1 sub/b=2")

	// A scan falls into the middle of rm -r.
	must(t, os.Remove(s.path("a")))
	s.wantScan(0, "a=1 sub/b=2")
	must(t, os.RemoveAll(s.watcher.Directory))
	s.wantScan(time.Second, "a=1 sub/b=2")
	s.wantTroubles()

	s.wantScan(Patience, "a=1 sub/b=2")
	s.wantScan(24*time.Hour, "a=1 sub/b=2")
	s.wantTroubles(".: the files that it last had stay on air")

	// And another into the middle of the copy.
	s.write("a", "1")
	s.wantScan(time.Second, "a=1 sub/b=2")
	s.wantTroubles()
	s.write("sub/b", "2")
	s.wantScan(time.Second, "a=1 sub/b=2")

	if after := s.wantScan(time.Minute, "a=1 sub/b=2"); !slices.Equal(after, before) {
		t.Error("unchanged files are new versions")
	}

	s.wantProblems(".")
}

func TestWhatHasGoneLeavesAfterItsGrace(t *testing.T) {
	s := newSite(t, 100*time.Millisecond)
	s.write("a.b", "1")
	s.write("a/b", "2")
	s.write("c", "3")
	s.wantScan(0, "a/b=2 a.b=1 c=3")

	must(t, os.RemoveAll(s.path("a")))
	must(t, os.Remove(s.path("c")))
	s.wantScan(0, "a/b=2 a.b=1 c=3")
	s.wantScan(fileGrace, "a/b=2 a.b=1")
	s.wantScan(folderGrace-fileGrace, "a.b=1")
	s.wantProblems()
}

func TestASlowCopyKeepsTheFilesThatHaveYetToComeBack(t *testing.T) {
	s := newSite(t, 2*time.Second)

	var all []string
	for i := range 10 {
		s.write(fmt.Sprint("sub/", i), "x")
		all = append(all, fmt.Sprintf("sub/%d=x", i))
	}

	s.wantScan(0, strings.Join(all, " "))
	must(t, os.RemoveAll(s.path("sub")))

	for i := range 9 {
		s.wantScan(time.Second/2, strings.Join(all, " "))
		s.write(fmt.Sprint("sub/", i), "x")
		s.wantScan(time.Second/2, strings.Join(all, " "))
	}

	s.wantScan(fileGrace, strings.Join(all[:9], " "))
}

func TestAFileAndAFolderNeverShareAName(t *testing.T) {
	s := newSite(t, time.Second)
	s.write("a", "1")
	s.write("b/c", "2")
	s.wantScan(0, "a=1 b/c=2")

	must(t, os.Remove(s.path("a")))
	must(t, os.RemoveAll(s.path("b")))
	s.write("a/c", "3")
	s.write("b", "4")
	s.wantScan(0, "")
	s.wantScan(time.Second, "a/c=3 b=4")
}

func TestAFileThatNeverSettlesIsNamedUntilItDoes(t *testing.T) {
	s := newSite(t, 2*time.Second)
	s.write("old", "whole")
	s.wantScan(0, "old=whole")

	content := ""
	for range 6 {
		if len(content) <= int(restlessAfter.Seconds()) {
			s.wantTroubles()
		}

		content += "x"
		s.write("new", content)
		s.write("old", "-"+content)
		s.wantScan(time.Second, "old=whole")
	}

	s.wantTroubles("new: never settles; it is not on air", "old: never settles; its last whole version stays on air")

	s.wantScan(2*time.Second, "new=xxxxxx old=-xxxxxx")
	s.wantTroubles()
	s.wantProblems("new", "old")
}

func TestAFileThatHasWaitedForTheSpoolIsNotCalledRestless(t *testing.T) {
	s := newSite(t, 2*time.Second)
	s.write("file", "1")
	s.wantScan(0, "file=1")

	spool := t.TempDir()
	t.Setenv("TMPDIR", filepath.Join(spool, "missing"))
	t.Setenv("TMP", filepath.Join(spool, "missing"))

	s.write("file", "22")
	s.wantScan(time.Second, "file=1")
	s.wantScan(10*time.Second, "file=1")
	s.wantScan(3*time.Second, "file=1")
	s.wantTroubles("file: cannot be copied aside")

	s.write("file", "333")
	s.wantScan(time.Second, "file=1")
	s.wantTroubles()
}

func TestALongListOfTroublesIsCounted(t *testing.T) {
	s := newSite(t, 0)
	for i := range maxTroubles + 7 {
		s.link(fmt.Sprint(i), "nowhere")
	}

	s.wantScan(0, "")

	got := s.watcher.Troubles.Get()
	if len(got) != maxTroubles+1 || !strings.HasPrefix(got[maxTroubles].Detail, "7 more files") {
		t.Errorf("the troubles are %v", got)
	}
}

func TestAnOutputInAMissingDirectoryIsStillRefused(t *testing.T) {
	root := t.TempDir()
	missing := filepath.Join(root, "missing")
	bearAll := Bearing(func(string) bool { return true })

	must(t, bearAll.Check(missing, filepath.Join(root, "also missing", "out.ts")))

	if bearAll.Check(missing, filepath.Join(missing, "out.ts")) == nil {
		t.Error("an output that would go on air passes")
	}
}
