package dsmcc

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

// A received tree is walked up to so many names, and paths of so many bytes.
const (
	maxEntries = 200_000
	maxPath    = 4096
)

// ErrDangling marks a name that leads to no object, in a carousel that has not changed.
var ErrDangling = errors.New("it leads nowhere")

// treeWalk is a depth-first walk through the objects that a Receiver has.
type treeWalk struct {
	receiver *Receiver
	// ancestors are the directories above the current name. A directory may be bound below itself.
	ancestors map[*object]bool
	entries   int // the names visited so far
	files     []Received
}

// objectFiles returns the files of an object carousel.
func (r *Receiver) objectFiles() []Received {
	root := r.root()
	if root == nil {
		return []Received{{Path: rootPath, Err: errors.New("no service gateway came")}}
	}

	walk := treeWalk{receiver: r, ancestors: map[*object]bool{}}
	walk.visit("", root)

	return walk.files
}

// root returns the DSI's service gateway, or without a DSI the first that any module has, or nil.
func (r *Receiver) root() *reference {
	if r.gateway != nil {
		return r.gateway
	}

	for _, m := range r.listedModules() {
		for _, key := range slices.Sorted(maps.Keys(m.objects)) {
			if m.objects[key].kind == kindGateway {
				return &reference{kind: kindGateway, carousel: m.key.download, module: m.key.id, key: key}
			}
		}
	}

	return nil
}

// find returns the object that a reference leads to, and its module.
func (r *Receiver) find(ref *reference) (*reception, *object, error) {
	m, err := r.wholeModule(moduleKey{download: ref.carousel, id: ref.module})
	if err != nil {
		return nil, nil, err
	}

	if o := m.objects[ref.key]; o != nil {
		return m, o, nil
	}

	// After a change, the reference may come from another version of the tree than the module.
	err = fmt.Errorf("module %d has no object with the key %X", ref.module, ref.key)
	if !r.changed {
		err = fmt.Errorf("%w: %w", ErrDangling, err)
	}

	return nil, nil, err
}

// visit adds the file that a reference leads to, or all files below that directory.
func (w *treeWalk) visit(path string, ref *reference) {
	w.entries++
	m, o, err := w.receiver.find(ref)

	switch {
	case err != nil:
		w.files = append(w.files, Received{Path: cmp.Or(path, rootPath), Err: err})
	case o.kind == kindFile:
		file := Received{Path: path, Size: o.size}
		if m.content != nil {
			file.Content = io.NewSectionReader(m.content, o.offset, o.size)
		}

		w.files = append(w.files, file)
	case !w.ancestors[o]:
		w.ancestors[o] = true
		w.visitBindings(path, o.bindings)
		delete(w.ancestors, o)
	}
}

func (w *treeWalk) visitBindings(path string, bindings []binding) {
	for _, b := range bindings {
		if w.entries > maxEntries || len(path) > maxPath {
			w.receiver.Memory.Overflowed = true

			return
		}

		if isLocal := b.target.key != ""; isLocal {
			w.visit(strings.TrimPrefix(path+"/"+b.name, "/"), &b.target)
		}
	}
}
