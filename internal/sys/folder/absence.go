package folder

import (
	"path"
	"slices"
	"strings"
	"time"
)

// A name that has gone may be in the middle of a swap. So its last version stays for a while.
const (
	// fileGrace is how long a file stays after it has gone.
	fileGrace = 2 * time.Second
	// folderGrace is how long it stays if its folder has gone too, or the whole directory is empty.
	folderGrace = 5 * time.Second
	// longestGrace is how long it can stay while other files that had gone are being copied back.
	longestGrace = time.Minute
)

// keepAbsent carries over the files of the last scan that this scan has not seen, as far as they stay.
func (s *scan) keepAbsent() {
	if s.watcher.Settle == 0 {
		return
	}

	seen := len(s.found.files)
	isEmpty := len(s.found.entries) == 0

	for name, e := range s.watcher.last.entries {
		isAbsent := e.file != nil && s.found.entries[name] == nil

		if isAbsent && len(s.found.entries) < MaxFiles && s.stays(name, e, isEmpty) {
			s.found.entries[name] = e
			s.found.files = append(s.found.files, e.file)
		}
	}

	if len(s.found.files) > seen {
		slices.SortFunc(s.found.files, inOrderOfWalk)
	}
}

// stays reports whether a file that the scan has not seen stays among the files.
func (s *scan) stays(name string, e *entry, isEmpty bool) bool {
	// Nobody knows what a folder holds while it cannot be read, so its files stay for any time.
	if anyAbove(name, func(folder string) bool { return s.found.problems[folder].unreadable }) {
		e.goneAt = time.Time{}
		e.wasAbsent = true

		return true
	}

	// No tree can have a file and a folder of one name.
	if s.folders[name] || anyAbove(name, func(folder string) bool { return s.found.entries[folder] != nil }) {
		return false
	}

	if e.goneAt.IsZero() {
		e.goneAt = s.now
	}

	if isEmpty || !s.folders[path.Dir(name)] {
		e.grace = folderGrace
	}

	e.wasAbsent = true
	e.grace = max(e.grace, fileGrace)
	s.found.waiting = true

	gone := s.now.Sub(e.goneAt)
	isBeingRefilled := s.now.Sub(s.found.refilledAt) < fileGrace

	return gone < e.grace || isBeingRefilled && gone < longestGrace
}

// notePresent notes that the scan has seen a file, and has tried to take it.
func (s *scan) notePresent(e *entry) {
	if !e.wasAbsent {
		return
	}

	// A copy is under way for as long as files come back, or one that has come back still grows.
	if e.since.After(s.found.refilledAt) {
		s.found.refilledAt = e.since
	}

	e.wasAbsent = !e.current
	e.goneAt = time.Time{}
	e.grace = 0
}

// anyAbove reports whether a test holds for any folder above a path, the directory included.
func anyAbove(name string, test func(folder string) bool) bool {
	for name != "." {
		name = path.Dir(name)

		if test(name) {
			return true
		}
	}

	return false
}

// inOrderOfWalk compares files as a scan meets them, which is folder by folder.
func inOrderOfWalk(a, b *File) int {
	restA := a.Path
	restB := b.Path

	for restA != "" || restB != "" {
		var nameA, nameB string

		nameA, restA, _ = strings.Cut(restA, "/")
		nameB, restB, _ = strings.Cut(restB, "/")

		if order := strings.Compare(nameA, nameB); order != 0 {
			return order
		}
	}

	return 0
}
