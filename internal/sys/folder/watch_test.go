package folder

import (
	"bytes"
	"compress/gzip"
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestAFileGoesOutOnlyWhenItHasSettled(t *testing.T) {
	s := newSite(t, 2*time.Second)
	s.write("a", "old")
	s.write(".b.Xy12", "hidden")
	s.write("c.part", "partial")
	first := s.wantScan(0, "a=old")

	s.write("a", "ne")
	s.write("sub/d", "")
	s.wantScan(time.Second, "a=old")

	s.write("a", "newer")
	s.wantScan(time.Second, "a=old")
	s.wantScan(time.Second, "a=old sub/d=")
	second := s.wantScan(time.Second, "a=newer sub/d=")

	if got := contentOf(first[0]); string(got) != "old" {
		t.Errorf("the old version has changed to %q", got)
	}

	s.write("a", "newer")
	must(t, os.RemoveAll(s.path("sub")))
	s.wantScan(time.Second, "a=newer sub/d=")

	if third := s.wantScan(time.Minute, "a=newer"); third[0] != second[0] {
		t.Error("the same content is a new version")
	}
	s.wantProblems()
}

func TestNothingOutsideIsSent(t *testing.T) {
	s := newSite(t, 0)
	secret := judge.WriteFile(t, "secret", []byte("secret"))
	relative, _ := filepath.Rel(s.watcher.Directory, secret)

	s.write("a", "inside")
	s.link("b", "a")
	s.link("absolute", secret)
	s.link("relative", relative)
	s.link("folder", filepath.Dir(relative))
	s.link("loop", ".")
	s.link("dangling", "none")

	// Each problem is reported once, though both scans meet it.
	s.wantScan(0, "a=inside b=inside")
	s.wantScan(0, "a=inside b=inside")
	s.wantProblems("absolute", "dangling", "folder", "loop", "relative")
}

func TestGzipOnlyWhereItHelps(t *testing.T) {
	noise := sample.Noise(1, 500)
	text := strings.Repeat("text ", 1000)

	s := newSite(t, 0)
	s.watcher.Gzip = func(string) bool { return true }
	s.write("noise", string(noise))
	s.write("text.html", text)
	s.write("unnamed", "%PDF-1.4")

	files, _ := s.watcher.Scan(t.Context())
	if len(files) != 3 {
		t.Fatalf("the scan gives %d files, want 3", len(files))
	}

	if files[0].Gzipped || !bytes.Equal(contentOf(files[0]), noise) {
		t.Errorf("the noise is not sent as it is: %+v", files[0])
	}

	unzipper, err := gzip.NewReader(files[1].Content)
	must(t, err)

	if unpacked, _ := io.ReadAll(unzipper); string(unpacked) != text {
		t.Errorf("the text unpacks to %.40q", unpacked)
	}

	if got := files[1].Type; got != "text/html" {
		t.Errorf("the type by name is %q, want text/html", got)
	}

	if got := files[2].Type; got != "application/pdf" {
		t.Errorf("the type by content is %q, want application/pdf", got)
	}
}

func TestWatchFollowsASwappedDirectory(t *testing.T) {
	s := newSite(t, 10*time.Millisecond)
	s.write("live/a", "1")
	s.write("next/b", "2")

	live := s.path("live")
	next := s.path("next")
	old := s.path("old")
	s.watcher.Directory = live
	s.watcher.Now = time.Now

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()

	var published []string
	s.watcher.Watch(ctx, func(files []*File) {
		for _, file := range files {
			published = append(published, file.Path)
		}

		if !slices.Equal(published, []string{"a"}) {
			cancel()

			return
		}

		must(t, os.Rename(live, old))
		must(t, os.Rename(next, live))
	})

	// The old file may stay for its grace, beside the new one.
	if want := []string{"a", "b"}; !slices.Equal(slices.Compact(published), want) {
		t.Errorf("published %q, want %q", published, want)
	}
}

func TestAYoungFileDoesNotKeepTheOthersOffTheAirForALongSettle(t *testing.T) {
	t.Parallel()

	s := newSite(t, time.Hour)
	s.write("young", "1")
	s.watcher.Now = time.Now

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()

	published := false
	s.watcher.Watch(ctx, func([]*File) {
		published = true
		cancel()
	})

	if !published {
		t.Error("nothing is published while one file settles")
	}
}
