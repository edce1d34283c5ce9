package dsmcc

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// A DII lists modulesPerDII ids in a row, so that an IOR can name it before the modules are made.
	modulesPerDII = 96
	// headRoom is more than what a file's message adds to it.
	headRoom = 64
)

// tree lays out an object carousel. Each directory has modules of its own, so that a change touches few.
type tree struct {
	*Carousel
	nodes   map[string]*node
	folders []*node
}

type node struct {
	reference
	path     string
	file     *File
	events   *Events
	children []*node
}

// add puts an object into the tree, with the directories above it.
func (t *tree) add(n *node) error {
	names := strings.Split(n.path, "/")
	for i, name := range names {
		switch other := t.nodes[strings.Join(names[:i+1], "/")]; {
		case len(name) > MaxName:
			return fmt.Errorf("its name is too long: %.20q… has %d bytes, and an object's has at most %d", name, len(name), MaxName)
		case other != nil && (other.kind != kindDirectory || i == len(names)-1):
			return errors.New("a stream event object of the plan has this name")
		}
	}
	if n.file != nil && n.file.Content.Size()+headRoom > int64(t.BlockSize)*MaxBlocks {
		return fmt.Errorf("it has %d bytes, and a module of %d blocks holds %d", n.file.Content.Size(), MaxBlocks, int64(t.BlockSize)*MaxBlocks-headRoom)
	}
	if len(t.nodes)+len(names) > maxModule {
		return fmt.Errorf("too many modules: there are %d objects, and each may need one", len(t.nodes))
	}
	for t.nodes[n.path] = n; ; {
		parent, known := t.nodes[path.Dir(n.path)]
		if !known {
			parent = &node{reference: reference{kind: kindDirectory}, path: path.Dir(n.path)}
			t.nodes[parent.path], t.folders = parent, append(t.folders, parent)
		}
		if parent.children, n = append(parent.children, n), parent; known {
			return nil
		}
	}
}

func (t *tree) pack(files []*File, ledger Ledger) (modules []*module, count int) {
	root := &node{reference: reference{kind: kindGateway}, path: "."}
	t.nodes, t.folders = map[string]*node{".": root}, []*node{root}
	for i := range t.Events {
		if err := t.add(&node{reference: reference{kind: kindEvents}, path: t.Events[i].Path, events: &t.Events[i]}); err != nil {
			t.Refused(t.Events[i].Path, err)
		}
	}
	for _, f := range files {
		if err := t.add(&node{reference: reference{kind: kindFile}, path: f.Path, file: f}); err != nil {
			t.Refused(f.Path, err)
		} else {
			count++
		}
	}
	members := map[*module][]*node{}
	for _, folder := range t.folders {
		modules = append(modules, t.packFolder(folder, members)...)
	}
	ledger.number(modules)
	for _, m := range modules {
		keys := map[uint32]bool{}
		for _, n := range members[m] {
			// A key that follows from the path cannot lead from an old directory to another file.
			key := ts.CRC([]byte(n.path))
			for keys[key] {
				key++
			}
			keys[key], n.carousel, n.module, n.key = true, t.ID, m.id, string(binary.BigEndian.AppendUint32(nil, key))
		}
	}
	for _, m := range modules {
		for _, n := range members[m] {
			head := t.head(n)
			m.content.add(io.NewSectionReader(bytes.NewReader(head), 0, int64(len(head))))
			if m.digest = digestOf(m.digest, head); n.file != nil {
				m.content.add(n.file.Content)
				m.digest, m.compress = digestOf(m.digest, n.file.Digest), m.compress || n.file.Compress
			}
		}
	}
	return modules, count
}

// packFolder puts a directory and its small files together, and each large file by itself.
func (t *tree) packFolder(folder *node, members map[*module][]*node) (modules []*module) {
	slices.SortFunc(folder.children, func(a, b *node) int { return cmp.Compare(a.path, b.path) })
	var shared *module
	var room int64
	for _, n := range append([]*node{folder}, folder.children...) {
		if n != folder && n.kind == kindDirectory {
			continue
		}
		const keySize = 4
		size := int64(len(t.head(n)) + keySize*(1+len(n.children)))
		if n.file != nil {
			size += n.file.Content.Size()
		}
		if size > t.ModuleSize/2 && n.file != nil {
			alone := &module{key: n.path}
			modules, members[alone] = append(modules, alone), []*node{n}
			continue
		}
		if size > room {
			shared, room = &module{key: n.path + "/"}, t.ModuleSize
			modules = append(modules, shared)
		}
		members[shared], room = append(members[shared], n), room-size
	}
	return modules
}

func diiOf(module uint16) uint16 { return 1 + module/modulesPerDII }

func (t *tree) iorOf(n *node) wire.Builder { return n.ior(uint16(t.ComponentTag), diiOf(n.module)) }

// head returns an object's message, without a file's content.
func (t *tree) head(n *node) []byte {
	const object, context = 1, 2
	switch {
	case n.file != nil:
		size := n.file.Content.Size()
		return messageHead(&n.reference, contentSize(size), wire.Builder{}.U32(uint32(size)), size)
	case n.events != nil:
		return n.events.message(&n.reference)
	}
	body := wire.Builder{}.U16(uint16(len(n.children)))
	for _, child := range n.children {
		bindingType, info := uint8(object), []byte(nil)
		if child.kind == kindDirectory {
			bindingType = context
		} else if child.file != nil {
			info = contentSize(child.file.Content.Size())
		}
		body = body.U8(1).Prefixed(terminated(path.Base(child.path))).Prefixed(terminated(child.kind)).U8(bindingType).Bytes(t.iorOf(child)).Loop16(info)
	}
	return messageHead(&n.reference, nil, body, 0)
}

// announce gives the DSI a new version with any DII, so that a receiver need only watch that (TR 101 202, 4.6.5).
func (t *tree) announce(modules []*module, ledger Ledger) []ts.Section {
	control, diis, timeout := []ts.Section{nil}, [][]byte(nil), timeoutFor(t.cycleOf(modules, nil))
	for len(modules) > 0 {
		var listings []listing
		identification := diiOf(modules[0].id)
		for ; len(modules) > 0 && diiOf(modules[0].id) == identification; modules = modules[1:] {
			var info loop
			info.integrity(modules[0])
			modules[0].info = moduleInfo(timeout, uint16(t.ComponentTag), info.Builder)
			listings = append(listings, modules[0].listing)
		}
		_, section := ledger.message(messageDII, identification, diiBody(t.ID, t.BlockSize, listings))
		control, diis = append(control, section), append(diis, section)
	}
	const noTaps, noContexts = 0, 0
	_, control[0] = ledger.message(messageDSI, 0, dsiBody(t.iorOf(t.nodes["."]).U8(noTaps).U8(noContexts).Loop16(nil)), diis...)
	return control
}
