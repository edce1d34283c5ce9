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

// A tree is walked up to so many names, and paths of so many bytes.
const maxEntries, maxPath = 200_000, 4096

// ErrDangling marks a name in a carousel that has not changed.
var ErrDangling = errors.New("it leads nowhere")

// Received is a file of a carousel. It has a Size, and with a Spool its Content, unless Err says why not.
// The Path may be any text.
type Received struct {
	Path, Type string
	Size       int64
	Content    *io.SectionReader
	Err        error
}

// listed returns the modules of the latest control messages, in the order of their ids.
func (r *Receiver) listed() (list []*reception) {
	for identification, m := range r.messages {
		inGroups := slices.ContainsFunc(r.groups, func(g Transaction) bool { return g.Identification() == identification })
		if inGroups || r.groups == nil || identification == 0 {
			list = append(list, m.modules...)
		}
	}
	slices.SortFunc(list, func(a, b *reception) int { return cmp.Or(cmp.Compare(a.download, b.download), cmp.Compare(a.id, b.id)) })
	return slices.CompactFunc(list, func(a, b *reception) bool { return a.moduleKey == b.moduleKey })
}

// Modules returns how many are announced, and how many of those have arrived.
func (r *Receiver) Modules() (announced, arrived int) {
	for _, m := range r.listed() {
		if announced++; m.done {
			arrived++
		}
	}
	return announced, arrived
}

// Stuck returns the id of a module that has not arrived, although the carousel has stayed the same and repeated some block so many times.
func (r *Receiver) Stuck(times int) (id uint16, stuck bool) {
	listed := r.listed()
	i := slices.IndexFunc(listed, func(m *reception) bool { return !m.done })
	if i < 0 || r.changed || !slices.ContainsFunc(listed, func(m *reception) bool { return m.repeats >= times }) {
		return 0, false
	}
	return listed[i].id, true
}

// whole returns the latest version of a module that has arrived, or why there is none.
func (r *Receiver) whole(key moduleKey) (*reception, error) {
	switch s := r.modules[key]; {
	case s != nil && s.whole != nil:
		return s.whole, nil
	case s == nil || s.current.blockSize == 0:
		return nil, fmt.Errorf("no DII has listed its module %d", key.id)
	case s.current.err != nil:
		return nil, fmt.Errorf("its module %d: %w", key.id, s.current.err)
	default:
		return nil, fmt.Errorf("it is incomplete: %d of the %d blocks of module %d came", len(s.current.blocks), blocksOf(s.current.size, s.current.blockSize), key.id)
	}
}

// Files returns all that the carousel has, as far as it has arrived.
func (r *Receiver) Files() []Received {
	if r.Objects {
		return r.walk()
	}
	var files []Received
	listed := r.listed()
	current := make(map[moduleKey]*reception, len(listed))
	for _, m := range listed {
		current[m.moduleKey] = m
	}
	for _, m := range listed {
		if !m.linked || m.position == first {
			files = append(files, r.join(m, current))
		}
	}
	if len(listed) == 0 && len(r.modules) > 0 && len(r.messages) < int(max(r.Layers, 1)) {
		files = append(files, Received{Path: ".", Err: errors.New("no DII came")})
	}
	return files
}

// join follows a chain of modules, whose versions must belong together. It takes them out of current.
func (r *Receiver) join(m *reception, current map[moduleKey]*reception) Received {
	f := Received{Path: cmp.Or(m.name, fmt.Sprint("module-", m.id)), Type: m.mediaType}
	content := new(joined)
	for {
		part, err := r.whole(m.moduleKey)
		if err == nil && part != m && (m.linked || part.name != m.name) {
			err = fmt.Errorf("it is incomplete: module %d has changed", m.id)
		}
		if f.Err = err; err != nil {
			return f
		}
		if f.Size += part.length; part.content != nil {
			content.add(part.content)
		}
		if !m.linked || m.position == last {
			f.Content = content.reader()
			return f
		}
		next := moduleKey{m.download, m.next}
		if delete(current, m.moduleKey); current[next] == nil || current[next].position == first {
			f.Err = fmt.Errorf("no DII has listed module %d as its next part", next.id)
			return f
		}
		m = current[next]
	}
}

func (r *Receiver) find(ref *reference) (*reception, *object, error) {
	m, err := r.whole(moduleKey{ref.carousel, ref.module})
	if err != nil {
		return nil, nil, err
	}
	if o := m.objects[ref.key]; o != nil {
		return m, o, nil
	}
	err = fmt.Errorf("module %d has no object with the key %X", ref.module, ref.key)
	if !r.changed {
		err = fmt.Errorf("%w: %w", ErrDangling, err)
	}
	return nil, nil, err
}

// root returns the DSI's service gateway, or without a DSI any that a module has.
func (r *Receiver) root() *reference {
	for _, m := range r.listed() {
		for _, key := range slices.Sorted(maps.Keys(m.objects)) {
			if r.gateway == nil && m.objects[key].kind == kindGateway {
				return &reference{kindGateway, m.download, m.id, key}
			}
		}
	}
	return r.gateway
}

func (r *Receiver) walk() (files []Received) {
	root, above, entries := r.root(), map[*object]bool{}, 0
	if root == nil {
		return []Received{{Path: ".", Err: errors.New("no service gateway came")}}
	}
	var visit func(path string, ref *reference)
	visit = func(path string, ref *reference) {
		m, o, err := r.find(ref)
		switch entries++; {
		case err != nil:
			files = append(files, Received{Path: cmp.Or(path, "."), Err: err})
		case o.kind == kindFile:
			f := Received{Path: path, Size: o.size}
			if m.content != nil {
				f.Content = io.NewSectionReader(m.content, o.offset, o.size)
			}
			files = append(files, f)
		case !above[o]: // a directory may be bound below itself
			above[o] = true
			for _, b := range o.bindings {
				if r.Overflowed = r.Overflowed || entries > maxEntries || len(path) > maxPath; entries > maxEntries || len(path) > maxPath {
					break
				}
				if b.key != "" {
					visit(strings.TrimPrefix(path+"/"+b.name, "/"), &b.reference)
				}
			}
			delete(above, o)
		}
	}
	visit("", root)
	return files
}
