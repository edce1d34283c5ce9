// Package folder reads and writes the directories of carousels, and never leaves them.
//
// A Watcher copies each whole file aside, so that what is on air stays the same
// whatever becomes of the original. A Writer stores received files.
package folder

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"time"
)

// Limits of a directory. What lies past them is reported, and not sent.
const (
	MaxFiles   = 50_000
	maxFolders = 10_000
	maxPath    = 1024
)

// File is one version of a file. It never changes.
type File struct {
	Path string // in the directory, with slashes
	Type string
	Size int64
	// Content is the file, or if Gzipped its compressed form, and MD5 is Content's digest.
	Content *io.SectionReader
	Gzipped bool
	MD5     []byte
}

// Watcher follows the files of a directory. Its fields are set before its first use.
type Watcher struct {
	Directory string
	// Settle is how long a file must stay the same before it counts as whole. With 0 it need not.
	Settle time.Duration
	// Gzip, if set, says which files to compress, if that makes them smaller.
	Gzip func(path string) bool
	// Problem is told once of each file that is left out.
	Problem func(path string, err error)
	// Now defaults to time.Now.
	Now func() time.Time

	known   map[string]*entry
	told    map[string]string // problems, by path
	files   []*File
	folders []string
	// unsettled says that the last scan met a file that may still be written to.
	unsettled bool
}

type entry struct {
	seen  fs.FileInfo
	since time.Time // when it began to look like that
	// file is the last whole version, and current says that it is the one seen.
	file    *File
	current bool
}

// scan is one walk through the directory.
type scan struct {
	*Watcher
	ctx      context.Context
	root     *os.Root
	now      time.Time
	spool    spool
	entries  map[string]*entry
	problems map[string]string
	found    []*File
	visited  []string
}

var errBeingWritten = errors.New("it is still being written")

// Scan returns the whole files in the order of their paths, and whether they are others than last time.
func (w *Watcher) Scan(ctx context.Context) (files []*File, changed bool) {
	if w.Now == nil {
		w.Now = time.Now
	}
	s := &scan{Watcher: w, ctx: ctx, now: w.Now(), entries: map[string]*entry{}, problems: map[string]string{}}
	w.unsettled = false
	var err error
	// It is opened anew each time, since operators swap whole directories.
	if s.root, err = os.OpenRoot(w.Directory); err != nil {
		s.report(".", err)
	} else {
		s.walk(".")
		s.root.Close()
	}
	if ctx.Err() != nil {
		return w.files, false
	}
	changed = !slices.Equal(s.found, w.files)
	w.known, w.told, w.files, w.folders = s.entries, s.problems, s.found, s.visited
	return w.files, changed
}

func (s *scan) report(name string, err error) {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if s.problems[name] = err.Error(); s.told[name] != err.Error() {
		s.Problem(name, err)
	}
}

// isTemporary knows the names under which rsync, browsers and editors write a file before they rename it.
func isTemporary(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasSuffix(name, "~") ||
		slices.Contains([]string{".part", ".partial", ".filepart", ".tmp", ".crdownload"}, strings.ToLower(path.Ext(name)))
}

func (s *scan) list(folder string) ([]fs.DirEntry, error) {
	dir, err := s.root.OpenFile(folder, os.O_RDONLY|nonBlocking, 0)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	entries, err := dir.ReadDir(-1)
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	return entries, err
}

func (s *scan) walk(folder string) {
	s.visited = append(s.visited, folder)
	entries, err := s.list(folder)
	if err != nil {
		s.report(folder, err)
	}
	for _, e := range entries {
		switch name := path.Join(folder, e.Name()); {
		case s.ctx.Err() != nil:
			return
		case isTemporary(e.Name()):
		case len(s.entries) == MaxFiles || len(s.visited) > maxFolders:
			if s.problems["."] == "" {
				s.report(".", fmt.Errorf("it has more than %d files or %d folders; the rest are left out", MaxFiles, maxFolders))
			}
			return
		case len(name) > maxPath:
			s.report(name, fmt.Errorf("its path has more than %d bytes", maxPath))
		case e.IsDir():
			s.walk(name)
		default:
			if err := s.visit(name); err != nil {
				s.report(name, err)
			}
		}
	}
}

func same(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && changeTime(a).Equal(changeTime(b))
}

func (s *scan) visit(name string) error {
	info, err := s.root.Stat(name) // follows a link only while it stays inside
	switch {
	case err != nil:
		if target, linkErr := s.root.Readlink(name); linkErr == nil {
			return fmt.Errorf("it is a link to %q, which is not a file inside the directory by a relative path", target)
		} else if errors.Is(err, fs.ErrNotExist) {
			return nil // it has just gone
		}
		return err
	case info.IsDir():
		return errors.New("a link to a folder is not followed")
	case !info.Mode().IsRegular():
		return errors.New("it is not a regular file")
	}
	e := s.known[name]
	switch {
	case e == nil && s.known == nil && changeTime(info).Before(s.now):
		e = &entry{seen: info, since: changeTime(info)} // at the start, its own time must do
	case e == nil:
		e = &entry{seen: info, since: s.now}
	case !same(e.seen, info):
		e.seen, e.since, e.current = info, s.now, false
	}
	s.entries[name] = e
	if !e.current {
		err = s.refresh(name, e)
	}
	if e.file != nil {
		s.found = append(s.found, e.file)
	}
	return err
}

// refresh takes a file's new version if that is whole. Until it is, the old one stays.
func (s *scan) refresh(name string, e *entry) error {
	if s.now.Sub(e.since) < s.Settle {
		s.unsettled = true
		return nil
	}
	fresh, err := s.copyAside(name, e.seen)
	switch {
	case errors.Is(err, errBeingWritten):
		if s.unsettled = true; s.Settle > 0 {
			return nil // a later scan will have it
		}
	case err != nil:
		e.file = nil
	case e.file == nil || e.file.Gzipped != fresh.Gzipped || !bytes.Equal(e.file.MD5, fresh.MD5):
		e.file = fresh
	}
	e.current = err == nil
	return err
}
