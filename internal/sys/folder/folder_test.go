package folder

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// site is a watched directory with a clock of its own.
type site struct {
	*testing.T
	Watcher
	now      time.Time
	problems []string
}

func newSite(t *testing.T, settle time.Duration) *site {
	s := &site{T: t, now: time.Now().Add(time.Hour)}
	s.Watcher = Watcher{Directory: t.TempDir(), Settle: settle, Now: func() time.Time { return s.now }, Problem: func(name string, _ error) { s.problems = append(s.problems, name) }}
	return s
}

func (s *site) must(err error) {
	if s.Helper(); err != nil {
		s.Fatal(err)
	}
}

func (s *site) path(name string) string { return filepath.Join(s.Directory, name) }

func (s *site) write(name, content string) {
	s.must(errors.Join(os.MkdirAll(filepath.Dir(s.path(name)), 0o777), os.WriteFile(s.path(name), []byte(content), 0o666)))
}

func read(f *File) []byte {
	b, _ := io.ReadAll(io.NewSectionReader(f.Content, 0, f.Content.Size()))
	return b
}

// shows scans a while later.
func (s *site) shows(after time.Duration, want string) []*File {
	s.Helper()
	s.now = s.now.Add(after)
	files, _ := s.Scan(s.Context())
	var got []string
	for _, f := range files {
		got = append(got, fmt.Sprintf("%s=%s", f.Path, read(f)))
	}
	if strings.Join(got, " ") != want {
		s.Errorf("got %q, want %q", got, want)
	}
	return files
}

func TestAFileGoesOutOnlyWhenItHasSettled(t *testing.T) {
	s := newSite(t, 2*time.Second)
	s.write("a", "old")
	s.write(".b.Xy12", "hidden")
	s.write("c.part", "partial")
	first := s.shows(0, "a=old")
	s.write("a", "ne")
	s.write("sub/d", "")
	s.shows(time.Second, "a=old")
	s.write("a", "newer")
	s.shows(time.Second, "a=old")
	s.shows(time.Second, "a=old sub/d=")
	second := s.shows(time.Second, "a=newer sub/d=")
	if string(read(first[0])) != "old" {
		t.Error("the old version has changed")
	}
	s.write("a", "newer")
	s.must(os.RemoveAll(s.path("sub")))
	s.shows(time.Second, "a=newer")
	if third := s.shows(time.Minute, "a=newer"); third[0] != second[0] || s.problems != nil {
		t.Error("the same content is a new version", s.problems)
	}
}

func TestNothingOutsideIsSent(t *testing.T) {
	s, secret := newSite(t, 0), judge.WriteFile(t, "secret", []byte("secret"))
	s.write("a", "inside")
	relative, _ := filepath.Rel(s.Directory, secret)
	for name, target := range map[string]string{"absolute": secret, "relative": relative, "folder": filepath.Dir(relative), "loop": ".", "dangling": "none", "b": "a"} {
		if err := os.Symlink(target, s.path(name)); err != nil {
			t.Skip(err)
		}
	}
	s.shows(0, "a=inside b=inside")
	if s.shows(0, "a=inside b=inside"); fmt.Sprint(s.problems) != "[absolute dangling folder loop relative]" {
		t.Error("each is to be reported once:", s.problems)
	}
}

func TestGzipOnlyWhereItHelps(t *testing.T) {
	s, text := newSite(t, 0), strings.Repeat("text ", 1000)
	s.Gzip = func(string) bool { return true }
	s.write("noise", string(sample.Noise(1, 500)))
	s.write("text.html", text)
	s.write("unnamed", "%PDF-1.4")
	files, _ := s.Scan(t.Context())
	z, err := gzip.NewReader(files[1].Content)
	s.must(err)
	unpacked, _ := io.ReadAll(z)
	if files[0].Gzipped || !bytes.Equal(read(files[0]), sample.Noise(1, 500)) || string(unpacked) != text || files[1].Type != "text/html" || files[2].Type != "application/pdf" {
		t.Errorf("%+v %+v %+v", files[0], files[1], files[2])
	}
}

func TestWatchFollowsASwappedDirectory(t *testing.T) {
	s := newSite(t, 10*time.Millisecond)
	s.Now = time.Now
	s.write("live/a", "1")
	s.write("next/b", "2")
	base := s.Directory
	s.Directory = s.path("live")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var got []string
	s.Watch(ctx, func(files []*File) {
		for _, f := range files {
			got = append(got, f.Path)
		}
		if fmt.Sprint(got) == "[a]" && len(files) > 0 {
			s.must(errors.Join(os.Rename(s.Directory, filepath.Join(base, "old")), os.Rename(filepath.Join(base, "next"), s.Directory)))
		} else if len(files) > 0 {
			cancel()
		}
	})
	if fmt.Sprint(got) != "[a b]" {
		t.Error(got)
	}
}

func TestAWriterStaysInside(t *testing.T) {
	s, outside := newSite(t, 0), t.TempDir()
	s.write("kept", "kept")
	w, err := NewWriter(s.Directory)
	s.must(err)
	defer w.Close()
	info, _ := os.Stat(s.path("kept"))
	w.Guarded = append(w.Guarded, info)
	if errors.Join(os.Symlink(outside, s.path("out")), os.Symlink(filepath.Join(outside, "x"), s.path("link"))) != nil {
		t.Skip("no links here")
	}
	fill := func(w io.Writer) error { _, err := io.WriteString(w, "x"); return err }
	for _, name := range []string{"", ".", "../x", "a/../../x", filepath.Join(outside, "x"), "out/x", "kept", "kept/x", "nul\x00"} {
		if w.Write(name, fill) == nil {
			t.Errorf("%q is written", name)
		}
	}
	if w.Write("half", func(w io.Writer) error { return errors.Join(fill(w), io.ErrUnexpectedEOF) }) == nil {
		t.Error("a failure is lost")
	}
	s.must(errors.Join(w.Write("link", fill), w.Write("a/\xE4", fill), os.Remove(s.path("out"))))
	s.shows(0, "a/\xE4=x kept=kept link=x")
	if left, _ := filepath.Glob(s.path(".dvbh*")); len(left) > 0 {
		t.Error(left)
	}
	if left, _ := os.ReadDir(outside); len(left) > 0 {
		t.Error(left)
	}
}
