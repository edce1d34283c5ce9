package folder

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/sys/hang"
)

// restlessAfter is how long a file may go on changing before it is reported as held back.
const restlessAfter = 4 * time.Second

var errRestless = errors.New("it keeps changing, and never settles")

// snapshot is what one scan has found in a directory.
type snapshot struct {
	entries  map[string]*entry  // by path
	problems map[string]problem // by path
	files    []*File            // the whole files, in the order of their paths

	unsettled bool // A file may still be written to.
	waiting   bool // A file that has gone, or a problem, waits for its time.

	// These go on from scan to scan.
	hasRead    bool      // The directory could be read at some time.
	refilledAt time.Time // when a file that had gone last came back or grew
}

// entry is what a Watcher remembers of one file from scan to scan.
type entry struct {
	seen     fs.FileInfo // nil if the entry is inherited, and has only its file
	since    time.Time   // when the file began to look as it was seen
	replaced bool        // It then took the place of another file.
	renamed  bool        // It is known to have been renamed into place as it was seen.

	file         *File     // the last whole version, or nil
	current      bool      // file is the version that was seen
	waitingSince time.Time // when file ceased to be current

	// These are for a file that scans have missed.
	wasAbsent bool          // It has not been taken again since.
	goneAt    time.Time     // when it was first missed in a folder that could be read, or zero
	grace     time.Duration // how long it stays from then on
}

// scan is one walk through the directory of a Watcher.
type scan struct {
	watcher *Watcher
	ctx     context.Context
	now     time.Time
	root    *os.Root
	copier  copier

	found        snapshot
	folders      map[string]bool // the paths of all folders that were entered
	problemOrder []string        // the paths of the problems, as they were met
}

func newScan(ctx context.Context, w *Watcher) *scan {
	return &scan{
		watcher: w,
		ctx:     ctx,
		now:     w.Now(),
		folders: map[string]bool{},
		found: snapshot{
			entries:    map[string]*entry{},
			problems:   map[string]problem{},
			hasRead:    w.last.hasRead,
			refilledAt: w.last.refilledAt,
		},
	}
}

// isFirst reports whether no scan has come before this one.
func (s *scan) isFirst() bool { return s.watcher.last.problems == nil }

// run opens the directory anew for each scan, since operators swap whole directories.
func (s *scan) run() {
	defer s.keepAbsent()

	root, err := openRoot(s.watcher.Directory)
	if err != nil {
		s.reportUnreadable(".", err)
		s.found.waiting = true // What mends the directory may be out of the kernel's sight, as a mount is.

		return
	}
	defer root.Close()

	s.root = root
	s.walk(".")

	s.found.hasRead = s.found.hasRead || !s.found.problems["."].unreadable
}

// walk visits all files in and below a folder.
func (s *scan) walk(folder string) {
	s.watcher.changes.subscribe(folder)

	children, err := s.list(folder)
	if folder != "." && errors.Is(err, fs.ErrNotExist) {
		return // The folder has just gone.
	}

	s.folders[folder] = true

	if err != nil {
		s.reportUnreadable(folder, err)
	}

	for _, child := range children {
		name := path.Join(folder, child.Name())
		hang.Progress(s.ctx)

		switch {
		case s.ctx.Err() != nil:
			return
		case isTemporary(child.Name()):
			continue
		case len(s.found.entries) == MaxFiles || len(s.folders) > maxFolders:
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

	s.notePresent(e)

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

	// The file is there, so its last version stays.
	if e := s.watcher.last.entries[name]; e != nil {
		e.goneAt = time.Time{}
	}

	return statErr
}

// entryOf returns the entry of a file, brought up to date with how the file looks.
func (s *scan) entryOf(name string, info fs.FileInfo) *entry {
	e := cmp.Or(s.watcher.last.entries[name], new(entry))

	switch {
	case e.seen == nil && s.isFirst() && changeTime(info).Before(s.now):
		// Nobody has watched the file so far, so its own time must do.
		e = &entry{seen: info, since: changeTime(info), waitingSince: s.now, file: e.file}
	case e.seen == nil:
		e = &entry{seen: info, since: s.now, waitingSince: s.now, file: e.file}
	case !isSameVersion(e.seen, info):
		// A version that has rested for long has waited for another reason, such as a full spool.
		if e.current || s.now.Sub(e.since) >= restlessAfter {
			e.waitingSince = s.now
		}

		e.replaced = !os.SameFile(e.seen, info)
		e.renamed = false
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
	settle := s.watcher.Settle
	hasSettled := s.now.Sub(e.since) >= settle
	e.renamed = e.renamed || !hasSettled && s.isRenamedIntoPlace(name, e)

	if !hasSettled && !e.renamed {
		s.awaitSettling(name, e.since.Sub(e.waitingSince), errRestless)

		return nil
	}

	fresh, err := s.copyAside(name, e.seen)

	switch {
	case settle > 0 && (errors.Is(err, errBeingWritten) || errors.Is(err, fs.ErrNotExist)):
		s.awaitSettling(name, s.now.Sub(e.waitingSince), errBeingWritten)

		return nil
	case err != nil:
		return err
	}

	// A file that was written again with the same content keeps its version.
	if e.file == nil || e.file.Gzipped != fresh.Gzipped || !bytes.Equal(e.file.MD5, fresh.MD5) {
		e.file = fresh
	}
	e.current = true

	return nil
}

// awaitSettling leaves a file to a later scan. If the file has been restless for long, it reports why.
func (s *scan) awaitSettling(name string, restless time.Duration, cause error) {
	s.found.unsettled = true

	switch earlier := s.watcher.last.problems[name]; {
	case earlier.err == errRestless || earlier.err == errBeingWritten:
		s.note(earlier) // It stands as it was told, until the file is on air.
	case restless >= restlessAfter:
		s.note(problem{name: name, err: cause, dueAt: s.now})
	}
}
