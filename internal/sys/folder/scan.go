package folder

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"time"
)

// snapshot is what one scan has found in a directory.
type snapshot struct {
	entries  map[string]*entry // by path
	problems map[string]string // the text of each problem, by path
	files    []*File           // the whole files, in the order of their paths
	folders  []string          // the paths of all folders that were entered
}

// entry is what a Watcher remembers of one file from scan to scan.
type entry struct {
	seen  fs.FileInfo
	since time.Time // when the file began to look as it was seen

	file    *File // the last whole version, or nil
	current bool  // file is the version that was seen
}

// scan is one walk through the directory of a Watcher.
type scan struct {
	watcher *Watcher
	ctx     context.Context
	now     time.Time
	root    *os.Root
	copier  copier
	found   snapshot
}

func newScan(ctx context.Context, w *Watcher) *scan {
	return &scan{
		watcher: w,
		ctx:     ctx,
		now:     w.Now(),
		found:   snapshot{entries: map[string]*entry{}, problems: map[string]string{}},
	}
}

// run opens the directory anew for each scan, since operators swap whole directories.
func (s *scan) run() {
	root, err := os.OpenRoot(s.watcher.Directory)
	if err != nil {
		s.report(".", err)

		return
	}
	defer root.Close()

	s.root = root
	s.walk(".")
}

// report notes a problem, and tells the Watcher's user unless the last scan had the same one.
func (s *scan) report(name string, err error) {
	err = withoutPath(err)
	s.found.problems[name] = err.Error()

	if s.watcher.last.problems[name] != err.Error() {
		s.watcher.Problem(name, err)
	}
}

// walk visits all files in and below a folder.
func (s *scan) walk(folder string) {
	s.found.folders = append(s.found.folders, folder)

	children, err := s.list(folder)
	if err != nil {
		s.report(folder, err)
	}

	for _, child := range children {
		name := path.Join(folder, child.Name())

		switch {
		case s.ctx.Err() != nil:
			return
		case isTemporary(child.Name()):
			continue
		case len(s.found.entries) == MaxFiles || len(s.found.folders) > maxFolders:
			s.reportFull()

			return
		case len(name) > maxPath:
			s.report(name, fmt.Errorf("its path has more than %d bytes", maxPath))
		case child.IsDir():
			s.walk(name)
		default:
			if err := s.visit(name); err != nil {
				s.report(name, err)
			}
		}
	}
}

// reportFull reports that the directory is past its limits, once for all the folders that notice.
func (s *scan) reportFull() {
	if s.found.problems["."] != "" {
		return
	}

	const text = "it has more than %d files or %d folders; the rest are left out"
	s.report(".", fmt.Errorf(text, MaxFiles, maxFolders))
}

// list returns what a folder holds, sorted by name. After an error it returns as much as was read.
func (s *scan) list(folder string) ([]fs.DirEntry, error) {
	opened, err := s.root.OpenFile(folder, os.O_RDONLY|nonBlocking, 0)
	if err != nil {
		return nil, err
	}
	defer opened.Close()

	children, err := opened.ReadDir(-1)
	slices.SortFunc(children, func(a, b fs.DirEntry) int {
		return strings.Compare(a.Name(), b.Name())
	})

	return children, err
}

// isTemporary reports whether a name is one under which rsync, browsers and editors write a file
// before they rename it.
func isTemporary(name string) bool {
	switch strings.ToLower(path.Ext(name)) {
	case ".part", ".partial", ".filepart", ".tmp", ".crdownload":
		return true
	default:
		return strings.HasPrefix(name, ".") || strings.HasSuffix(name, "~")
	}
}

// visit adds the last whole version of a file to what the scan has found, if there is one.
func (s *scan) visit(name string) error {
	info, err := s.root.Stat(name) // Stat follows a link only while it stays inside.

	switch {
	case err != nil:
		return s.explainFailedStat(name, err)
	case info.IsDir():
		return errors.New("a link to a folder is not followed")
	case !info.Mode().IsRegular():
		return errors.New("it is not a regular file")
	}

	e := s.entryOf(name, info)
	s.found.entries[name] = e

	if !e.current {
		err = s.refresh(name, e)
	}

	if e.file != nil {
		s.found.files = append(s.found.files, e.file)
	}

	return err
}

// explainFailedStat returns why a listed name leads to no file, or nil if the file has just gone.
func (s *scan) explainFailedStat(name string, statErr error) error {
	if target, err := s.root.Readlink(name); err == nil {
		const text = "it is a link to %q, which is not a file inside the directory by a relative path"

		return fmt.Errorf(text, target)
	}

	if errors.Is(statErr, fs.ErrNotExist) {
		return nil
	}

	return statErr
}

// entryOf returns the entry of a file, brought up to date with how the file looks.
func (s *scan) entryOf(name string, info fs.FileInfo) *entry {
	e := s.watcher.last.entries[name]
	isFirstScan := s.watcher.last.entries == nil

	switch {
	case e == nil && isFirstScan && changeTime(info).Before(s.now):
		// Nobody has watched the file so far, so its own time must do.
		e = &entry{seen: info, since: changeTime(info)}
	case e == nil:
		e = &entry{seen: info, since: s.now}
	case !isSameVersion(e.seen, info):
		e.seen = info
		e.since = s.now
		e.current = false
	}

	return e
}

// isSameVersion reports whether two looks at a path show the same file with no change in between.
func isSameVersion(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) &&
		a.Size() == b.Size() &&
		a.ModTime().Equal(b.ModTime()) &&
		changeTime(a).Equal(changeTime(b))
}

// refresh takes a file's new version if that is whole. Until it is, the old version stays.
func (s *scan) refresh(name string, e *entry) error {
	w := s.watcher
	if s.now.Sub(e.since) < w.Settle {
		w.unsettled = true

		return nil
	}

	fresh, err := s.copyAside(name, e.seen)
	if errors.Is(err, errBeingWritten) {
		w.unsettled = true
		if w.Settle > 0 {
			return nil // A later scan will have the file.
		}

		return err
	}

	if err != nil {
		e.file = nil

		return err
	}

	// A file that was written again with the same content keeps its version.
	if e.file == nil || e.file.Gzipped != fresh.Gzipped || !bytes.Equal(e.file.MD5, fresh.MD5) {
		e.file = fresh
	}
	e.current = true

	return nil
}
