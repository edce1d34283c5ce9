package folder

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
)

// maxTroubles is how many troubles a list names. It counts the others.
const maxTroubles = 20

// Trouble is something that stands between a path and the air.
type Trouble struct {
	Path string
	// Detail says what is wrong, and what is on air meanwhile.
	Detail string
	// Unreadable says that a directory, or a file that the plan names, cannot be used. Otherwise one
	// file, or its new version, is held back.
	Unreadable bool
}

// HeldBack returns the trouble of a file that is not on air at all.
func HeldBack(path string, cause error) Trouble {
	return Trouble{Path: path, Detail: fmt.Sprintf("%v; it is not on air", cause)}
}

// Troubles holds the troubles that stand. One goroutine sets them, and any other may get them without
// waiting.
type Troubles struct {
	list atomic.Pointer[[]Trouble]
}

// Set replaces the troubles, and takes over the list. If it is too long, one trouble in the name of the
// whole stands for the rest.
func (t *Troubles) Set(whole string, list []Trouble) {
	rank := func(t Trouble) int {
		if t.Unreadable {
			return 0
		}

		return 1
	}

	slices.SortFunc(list, func(a, b Trouble) int {
		return cmp.Or(rank(a)-rank(b), strings.Compare(a.Path, b.Path))
	})

	if more := len(list) - maxTroubles; more > 1 {
		rest := Trouble{Path: whole, Detail: fmt.Sprintf("%d more files are held back or cannot be read", more)}
		list = append(slices.Clone(list[:maxTroubles]), rest)
	}

	t.list.Store(&list)
}

// Get returns the troubles. The caller must not change them.
func (t *Troubles) Get() []Trouble {
	if list := t.list.Load(); list != nil {
		return *list
	}

	return nil
}

// Bearing says of a path whether a run goes on without it if it cannot be read. The nil Bearing bears
// nothing.
type Bearing func(path string) bool

// Bears reports whether a run goes on without a path.
func (b Bearing) Bears(path string) bool { return b != nil && b(path) }
