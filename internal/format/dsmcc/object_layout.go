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
	// modulesPerDII is how many ids in a row one DII lists. A module's id thus tells its DII, so
	// that an IOR can name the DII before the modules are made.
	modulesPerDII = 96
	// fileOverhead is more than what its BIOP message adds to a file.
	fileOverhead = 64
	// objectKeySize is the size of the keys that tell the objects of a module apart.
	objectKeySize = 4

	rootPath = "."
)

// objectLayout lays out an object carousel. Each directory has modules of its own, so that a change
// touches few modules.
type objectLayout struct {
	settings *Settings
	ledger   numbering
	refused  func(path string, err error)

	nodes       map[string]*node // by path
	directories []*node          // the service gateway first
	members     map[*module][]*node
}

// node is an object of the tree: a file, a stream event object, or a directory.
type node struct {
	path string
	// ref has only the object's kind until the modules have their ids.
	ref reference

	file     *File   // nil unless it is a file
	events   *Events // nil unless it is a stream event object
	children []*node // of a directory
}

// makeModules works in passes, because a directory's message holds the module ids and the keys of
// its children, while the sizes of the messages decide what shares a module.
func (o *objectLayout) makeModules(files []*File) (modules []*module, held int) {
	held = o.buildTree(files)

	o.members = map[*module][]*node{}
	for _, directory := range o.directories {
		modules = append(modules, o.packDirectory(directory)...)
	}

	o.ledger.assignIDs(modules)
	for _, m := range modules {
		o.assignReferences(m)
	}

	for _, m := range modules {
		o.fill(m)
	}

	return modules, held
}

// buildTree makes the nodes of the stream event objects and the files, and returns how many files
// have found a place.
func (o *objectLayout) buildTree(files []*File) (held int) {
	root := &node{path: rootPath, ref: reference{kind: kindGateway}}
	o.nodes = map[string]*node{rootPath: root}
	o.directories = []*node{root}

	for i := range o.settings.Events {
		events := &o.settings.Events[i]
		o.add(&node{path: events.Path, ref: reference{kind: kindEvents}, events: events})
	}

	for _, file := range files {
		if o.add(&node{path: file.Path, ref: reference{kind: kindFile}, file: file}) {
			held++
		}
	}

	return held
}

// add puts an object into the tree, or refuses it and returns false.
func (o *objectLayout) add(n *node) bool {
	if err := o.check(n); err != nil {
		o.refused(n.path, err)

		return false
	}

	o.attach(n)

	return true
}

// check returns why the tree cannot hold an object.
func (o *objectLayout) check(n *node) error {
	names := strings.Split(n.path, "/")
	for i, name := range names {
		if len(name) > MaxName {
			const text = "its name is too long: %.20q… has %d bytes, and an object's has at most %d"

			return fmt.Errorf(text, name, len(name), MaxName)
		}

		// Only a directory above the object may be there already.
		other := o.nodes[strings.Join(names[:i+1], "/")]
		if other != nil && (other.ref.kind != kindDirectory || i == len(names)-1) {
			return errors.New("a stream event object of the plan has this name")
		}
	}

	maxFileSize := int64(o.settings.BlockSize)*MaxBlocks - fileOverhead
	if n.file != nil && n.file.Content.Size() > maxFileSize {
		const text = "it has %d bytes, and a module of %d blocks holds %d"

		return fmt.Errorf(text, n.file.Content.Size(), MaxBlocks, maxFileSize)
	}

	if len(o.nodes)+len(names) > maxModuleID {
		return fmt.Errorf("too many modules: there are %d objects, and each may need one", len(o.nodes))
	}

	return nil
}

// attach binds an object into its directory, and makes the directories above it that are missing.
func (o *objectLayout) attach(n *node) {
	o.nodes[n.path] = n

	parent, known := o.nodes[path.Dir(n.path)]
	if !known {
		parent = &node{path: path.Dir(n.path), ref: reference{kind: kindDirectory}}
		o.directories = append(o.directories, parent)
		o.attach(parent)
	}

	parent.children = append(parent.children, n)
}

// packDirectory puts a directory and its small files together into shared modules, and each large
// file into a module by itself. Directories below it are packed by calls of their own.
func (o *objectLayout) packDirectory(directory *node) (modules []*module) {
	slices.SortFunc(directory.children, func(a, b *node) int { return cmp.Compare(a.path, b.path) })

	var shared *module
	var room int64

	for _, n := range append([]*node{directory}, directory.children...) {
		if n != directory && n.ref.kind == kindDirectory {
			continue
		}

		size := o.messageSize(n)
		if n.file != nil && size > o.settings.ModuleSize/2 {
			alone := &module{name: n.path}
			modules = append(modules, alone)
			o.members[alone] = []*node{n}

			continue
		}

		if size > room {
			shared = &module{name: n.path + "/"}
			modules = append(modules, shared)
			room = o.settings.ModuleSize
		}

		o.members[shared] = append(o.members[shared], n)
		room -= size
	}

	return modules
}

// messageSize returns the size that an object's message will have, before any key is assigned.
func (o *objectLayout) messageSize(n *node) int64 {
	missingKeys := objectKeySize * (1 + len(n.children))
	size := int64(len(o.messageHead(n)) + missingKeys)

	if n.file != nil {
		size += n.file.Content.Size()
	}

	return size
}

// assignReferences gives the objects of a module their keys. A key follows from the object's path,
// so that it cannot lead from an old version of a directory to another file.
func (o *objectLayout) assignReferences(m *module) {
	taken := map[uint32]bool{}

	for _, n := range o.members[m] {
		key := ts.CRC([]byte(n.path))
		for taken[key] {
			key++
		}
		taken[key] = true

		n.ref.carousel = o.settings.ID
		n.ref.module = m.id
		n.ref.key = string(binary.BigEndian.AppendUint32(nil, key))
	}
}

// fill gives a module the messages of its objects as its content.
func (o *objectLayout) fill(m *module) {
	for _, n := range o.members[m] {
		head := o.messageHead(n)
		m.source.add(io.NewSectionReader(bytes.NewReader(head), 0, int64(len(head))))
		m.digest = digestOf(m.digest, head)

		if n.file != nil {
			m.source.add(n.file.Content)
			m.digest = digestOf(m.digest, n.file.Digest)
			m.compress = m.compress || n.file.Compress
		}
	}
}

// messageHead returns an object's BIOP message, without the content if the object is a file.
func (o *objectLayout) messageHead(n *node) []byte {
	switch {
	case n.file != nil:
		return fileMessageHead(&n.ref, n.file.Content.Size())
	case n.events != nil:
		return n.events.message(&n.ref)
	}

	bindings := wire.Builder{}.U16(uint16(len(n.children)))
	for _, child := range n.children {
		var info []byte
		if child.file != nil {
			info = contentSize(child.file.Content.Size())
		}

		bindings = appendBinding(bindings, path.Base(child.path), child.ref.kind, o.iorOf(child), info)
	}

	return objectMessageHead(&n.ref, nil, bindings, 0)
}

// diiOf returns the identification of the DII that lists a module.
func diiOf(moduleID uint16) uint16 { return 1 + moduleID/modulesPerDII }

func (o *objectLayout) iorOf(n *node) wire.Builder {
	return n.ref.ior(uint16(o.settings.ComponentTag), diiOf(n.ref.module))
}

// announce gives the DSI a new version whenever any DII changes, so that a receiver need only watch
// the DSI (TR 101 202, 4.6.5).
func (o *objectLayout) announce(modules []*module) []ts.Section {
	timeout := timeoutFor(o.settings.timeOf(o.settings.blockPackets(modules)))

	var diis [][]byte
	for len(modules) > 0 {
		count := 1
		for count < len(modules) && diiOf(modules[count].id) == diiOf(modules[0].id) {
			count++
		}

		diis = append(diis, o.diiSection(modules[:count], timeout))
		modules = modules[count:]
	}

	gateway := gatewayInfo(o.iorOf(o.nodes[rootPath]))
	_, dsi := o.ledger.controlMessage(messageDSI, 0, dsiBody(gateway), diis...)

	control := []ts.Section{dsi}
	for _, section := range diis {
		control = append(control, section)
	}

	return control
}

// diiSection returns the DII of some modules, all of whose ids belong to it.
func (o *objectLayout) diiSection(modules []*module, timeout uint32) ts.Section {
	indication := dii{downloadID: o.settings.ID, blockSize: o.settings.BlockSize}

	for _, m := range modules {
		var descriptors descriptorLoop
		descriptors.addEncoding(m.encoded)

		info := moduleInfo(timeout, uint16(o.settings.ComponentTag), descriptors)
		indication.listings = append(indication.listings, m.listing(info))
	}

	_, section := o.ledger.controlMessage(messageDII, diiOf(modules[0].id), indication.body())

	return section
}
