package folder

import (
	"fmt"
	"path/filepath"
	"slices"
	"time"
)

// Patience is how long a new problem must last to be told, so that a swap causes no alarm.
const Patience = 2 * time.Second

// problem is why a scan could not take a file or read a folder.
type problem struct {
	name       string
	err        error
	unreadable bool      // It is about a folder that cannot be read.
	dueAt      time.Time // when it has lasted for long enough to be told
	told       bool
}

// report notes a problem of a file.
func (s *scan) report(name string, err error) {
	s.note(problem{name: name, err: err, dueAt: s.now.Add(Patience)})
}

// reportUnreadable notes that a folder cannot be read.
func (s *scan) reportUnreadable(folder string, err error) {
	s.note(problem{name: folder, err: err, unreadable: true, dueAt: s.now.Add(Patience)})
}

// reportFull reports that the directory is past its limits, once for all the folders that notice.
func (s *scan) reportFull() {
	const text = "it has more than %d files or %d folders; the rest are left out"

	s.report(".", fmt.Errorf(text, MaxFiles, maxFolders))
}

// note keeps the first problem of a path, and lets it go on from the one that the last scan had.
func (s *scan) note(p problem) {
	if s.found.problems[p.name].err != nil {
		return
	}

	p.err = withoutPath(p.err)

	switch earlier := s.watcher.last.problems[p.name]; {
	case earlier.err != nil:
		p.dueAt = earlier.dueAt
		p.told = earlier.told && earlier.err.Error() == p.err.Error()
	case s.isFirst() || s.watcher.Settle == 0:
		p.dueAt = s.now
	}

	s.found.problems[p.name] = p
	s.problemOrder = append(s.problemOrder, p.name)
}

// tellProblems tells the Watcher's user of each problem that has become due, and returns all that are.
func (s *scan) tellProblems() (troubles []Trouble) {
	for _, name := range s.problemOrder {
		p := s.found.problems[name]
		if s.now.Before(p.dueAt) {
			s.found.waiting = true

			continue
		}

		trouble := s.troubleOf(p)

		switch {
		case p.told:
		case s.keepsOnAir(p):
			s.watcher.Problem(name, keptOnAir{cause: p.err, detail: trouble.Detail})
		default:
			s.watcher.Problem(name, p.err)
		}

		p.told = true
		s.found.problems[name] = p

		troubles = append(troubles, trouble)
	}

	return troubles
}

// keepsOnAir reports whether the file of a problem, or any file in its folder, is still among the files.
func (s *scan) keepsOnAir(p problem) bool {
	if !p.unreadable {
		e := s.found.entries[p.name]

		return e != nil && e.file != nil
	}

	return slices.ContainsFunc(s.found.files, func(file *File) bool {
		return anyAbove(file.Path, func(folder string) bool { return folder == p.name })
	})
}

// troubleOf words a problem for an operator.
func (s *scan) troubleOf(p problem) Trouble {
	t := Trouble{Path: filepath.Join(s.watcher.Directory, p.name), Unreadable: p.unreadable}

	switch {
	case p.unreadable && !s.found.hasRead:
		t.Detail = fmt.Sprintf("the directory cannot be read: %v; none of its files is on air", p.err)
	case p.unreadable:
		t.Detail = fmt.Sprintf("the directory cannot be read: %v; the files that it last had stay on air", p.err)
	case p.name == ".":
		t.Detail = p.err.Error()
	case s.keepsOnAir(p):
		t.Detail = fmt.Sprintf("%v; its last whole version stays on air", p.err)
	default:
		return HeldBack(t.Path, p.err)
	}

	return t
}
