package folder

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// watchedScan scans as Watch does, with the kernel's reports. Between two such scans nobody reads them,
// as if the process were stopped.
func (s *site) watchedScan(after time.Duration, want string) {
	s.t.Helper()

	changes := &s.watcher.changes
	s.t.Cleanup(changes.close)

	changes.begin(s.watcher.Directory)
	s.wantScan(after, want)
	changes.end()

	if changes.queue == nil {
		s.t.Skip("the kernel has no inotify queue left")
	}
}

// wantReport checks whether the kernel has reported a change since the last scan.
func (s *site) wantReport(want bool) {
	s.t.Helper()
	s.watcher.changes.catchUp()

	if got := s.watcher.changes.changed; got != want {
		s.t.Errorf("a change is reported: %v, want %v", got, want)
	}
}

func TestARenamedFileIsWholeAndAWrittenOneSettles(t *testing.T) {
	s := newSite(t, 2*time.Second)
	s.write("list", "0")
	s.watchedScan(0, "list=0")

	for i := 1; i <= 10; i++ {
		s.write("list.tmp", strconv.Itoa(i))
		must(t, os.Rename(s.path("list.tmp"), s.path("list")))
		s.watchedScan(time.Second, fmt.Sprint("list=", i))
	}

	// A rename does not vouch for what is written after it.
	s.write("list.tmp", "renamed")
	must(t, os.Rename(s.path("list.tmp"), s.path("list")))
	s.write("list", "hal")
	s.watchedScan(time.Second, "list=10")

	must(t, os.Remove(s.path("list")))
	s.write("list", "half")
	s.watchedScan(time.Second, "list=10")
	s.watchedScan(2*time.Second, "list=half")
	s.wantProblems()
}

func TestARenameIsSeenWithoutTheKernelsReports(t *testing.T) {
	s := newSite(t, 2*time.Second)
	s.write("list", "old")
	s.wantScan(0, "list=old")

	written := time.Now().Add(-time.Second)
	s.write("list.tmp", "new")
	must(t, os.Chtimes(s.path("list.tmp"), written, written))
	must(t, os.Rename(s.path("list.tmp"), s.path("list")))

	s.wantScan(time.Second, "list=new")
}

func TestEverySwapIsReportedAndLeavesNoWatchBehind(t *testing.T) {
	// Each case swaps one name on the way to the file top/site/news/a. A link keeps its old target.
	cases := []struct {
		name   string
		rest   string
		byLink bool
	}{
		{name: "top/site/news", rest: "a"},
		{name: "top/site", rest: "news/a"},
		{name: "top", rest: "site/news/a"},
		{name: "top/site", rest: "news/a", byLink: true},
		{name: "top", rest: "site/news/a", byLink: true},
	}

	for _, c := range cases {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			outside := newSite(t, 0)
			outside.write("top/site/news/a", "first")

			s := newSite(t, time.Minute)
			s.watcher.Directory = outside.path("top/site")
			s.watchedScan(0, "news/a=first")
			watches := kernelWatches(t, s)

			for i := range 20 {
				version := strconv.Itoa(i)
				outside.write(version+"/"+c.rest, version)
				s.wantReport(false)

				if !c.byLink || i == 0 {
					must(t, os.Rename(outside.path(c.name), outside.path("old")))
					must(t, os.RemoveAll(outside.path("old")))
				}

				next := outside.path(version)
				if c.byLink {
					outside.link("link", next)
					next = outside.path("link")
				}

				must(t, os.Rename(next, outside.path(c.name)))
				s.wantReport(true)
				s.watchedScan(time.Second, "news/a="+version)
			}

			if got := kernelWatches(t, s); got != watches {
				t.Errorf("the kernel has %d watches, and had %d at first", got, watches)
			}

			s.wantProblems()
		})
	}
}

// kernelWatches asks the kernel how many watches a site has (proc_pid_fdinfo(5)).
func kernelWatches(t *testing.T, s *site) int {
	info, err := os.ReadFile(fmt.Sprint("/proc/self/fdinfo/", s.watcher.changes.descriptor))
	if err != nil {
		t.Skip(err)
	}

	return strings.Count(string(info), "inotify wd:")
}

func TestAnOverflowVouchesForNoFile(t *testing.T) {
	text, _ := os.ReadFile("/proc/sys/fs/inotify/max_queued_events")

	limit, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil || limit > 1<<16 {
		t.Skip("the kernel's queue is of unknown length, or too long to fill")
	}

	s := newSite(t, 2*time.Second)
	s.write(".0", "")
	s.write(".1", "")
	s.watchedScan(0, "")

	s.write("a.tmp", "renamed")
	must(t, os.Rename(s.path("a.tmp"), s.path("a")))

	// The kernel joins equal events, so two files take turns.
	for i := range limit {
		must(t, os.Chmod(s.path(fmt.Sprint(".", i%2)), 0o600))
	}

	s.write("a", "half")
	s.watchedScan(0, "")
	s.watchedScan(2*time.Second, "a=half")

	s.write("b", "")
	s.wantReport(true)
}

func TestAChangeDuringAScanIsReported(t *testing.T) {
	s := newSite(t, time.Second)
	s.write("sub/a", "1")

	// This is asked after the folder has been listed.
	s.watcher.Gzip = func(string) bool {
		s.write("sub/late", "")

		return false
	}

	s.watchedScan(0, "sub/a=1")
	s.wantReport(true)
}

func TestAPipeInThePlaceOfTheDirectoryHoldsNothingUp(t *testing.T) {
	s := newSite(t, time.Second)
	must(t, os.Remove(s.watcher.Directory))
	must(t, syscall.Mkfifo(s.watcher.Directory, 0o666))

	s.watchedScan(0, "")
	s.wantTroubles(".: not a directory; none of its files is on air")
}

func TestWatchFollowsAFolderThatIsSwappedAndDeletedWhileItIsBusy(t *testing.T) {
	const swaps = 10

	t.Parallel()

	s := newSite(t, 10*time.Millisecond)
	s.watcher.Now = time.Now
	s.write("news/a", "0")

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()

	done := 0
	s.watcher.Watch(ctx, func(files []*File) {
		if len(files) != 1 {
			t.Errorf("%d files are published, want 1", len(files))
			cancel()

			return
		}

		if string(contentOf(files[0])) != strconv.Itoa(done) {
			return
		}

		if done == swaps {
			cancel()

			return
		}

		done++
		s.write(".new/a", strconv.Itoa(done))
		must(t, os.Rename(s.path("news"), s.path(".old")))
		must(t, os.Rename(s.path(".new"), s.path("news")))
		must(t, os.RemoveAll(s.path(".old")))
	})

	if done != swaps {
		t.Errorf("the watcher has followed %d swaps of %d", done, swaps)
	}
}
