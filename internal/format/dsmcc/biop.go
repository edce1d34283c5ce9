package dsmcc

import (
	"bytes"
	"encoding/binary"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// Kinds of object (TR 101 202, table 4.4).
const (
	kindGateway   = "srg"
	kindDirectory = "dir"
	kindFile      = "fil"
	kindEvents    = "ste"
)

var aliases = map[string]string{"DSM::ServiceGateway": kindGateway, "DSM::Directory": kindDirectory, "DSM::File": kindFile, "BIOP::StreamEvent": kindEvents}

const (
	magic       = "BIOP\x01\x00\x00\x00" // version 1.0, big-endian, message type 0
	tagBIOP     = 0x49534F06
	tagObject   = 0x49534F50
	tagBinder   = 0x49534F40
	useEvents   = 0x000D
	useDelivery = 0x0016
	useObject   = 0x0017
	noTimeout   = 0xFFFFFFFF
	// MaxName is the most bytes of an object's or an event's name.
	MaxName = 254
)

// reference is what an IOR says. A local one has a key.
type reference struct {
	kind     string
	carousel uint32
	module   uint16
	key      string
}

func terminated(s string) []byte { return append([]byte(s), 0) }

func unterminated(b []byte) string { return strings.TrimRight(string(b), "\x00") }

func readKind(b []byte) string {
	if alias, isLong := aliases[unterminated(b)]; isLong {
		return alias
	}
	return unterminated(b)
}

func tap(use, association uint16, selector []byte) wire.Builder {
	return wire.Builder{}.U16(0).U16(use).U16(association).Prefixed(selector)
}

// ior refers to the DII by its identification alone, so that it stays when that changes (TR 101 202, 4.7.9).
func (r *reference) ior(association, dii uint16) wire.Builder {
	const message = 1
	location := wire.Builder{}.U32(r.carousel).U16(r.module).U8(1).U8(0).Prefixed([]byte(r.key))
	binder := wire.Builder{1}.Bytes(tap(useDelivery, association, wire.Builder{}.U16(message).U32(uint32(newTransaction(dii, 0))).U32(noTimeout)))
	profile := wire.Builder{0, 2}.U32(tagObject).Prefixed(location).U32(tagBinder).Prefixed(binder)
	return wire.Builder{}.Loop32(terminated(r.kind)).U32(1).U32(tagBIOP).Loop32(profile)
}

func readIOR(r *wire.Reader) (ref reference) {
	kind := r.Loop32().Rest()
	r.Bytes(-len(kind) & 3)
	ref.kind = readKind(kind)
	for n := r.U32(); n > 0 && r.Err() == nil; n-- {
		tag, profile := r.U32(), r.Loop32()
		if tag != tagBIOP || ref.key != "" {
			continue // an object of another carousel
		}
		for components := profile.U16() & 0xFF; components > 0 && r.Err() == nil; components-- {
			if tag, c := profile.U32(), profile.Loop8(); tag == tagObject {
				ref.carousel, ref.module, _, ref.key = c.U32(), c.U16(), c.U16(), string(c.Prefixed())
			}
		}
	}
	return ref
}

// messageHead returns a BIOP message up to the bytes of its body that follow start, of which there are more.
func messageHead(r *reference, info, start []byte, more int64) []byte {
	const noContexts = 0
	b := wire.Builder{}.Prefixed([]byte(r.key)).Loop32(terminated(r.kind)).Loop16(info).U8(noContexts).U32(uint32(int64(len(start)) + more)).Bytes(start)
	return wire.Builder(magic).U32(uint32(int64(len(b)) + more)).Bytes(b)
}

func contentSize(size int64) []byte { return binary.BigEndian.AppendUint64(nil, uint64(size)) }

// Events is a stream event object: names for the events that some stream carries.
type Events struct {
	Path        string
	Association uint16
	Names       []string
	IDs         []uint16
}

func (e *Events) message(r *reference) []byte {
	// No description and no duration. TR 101 202 prints 16 bits for the microseconds, and decoders read 32.
	info := wire.Builder{0}.U32(0).U32(0).U8(0).U8(0).U8(1).U16(uint16(len(e.Names)))
	body := wire.Builder{1}.Bytes(tap(useEvents, e.Association, nil)).U8(uint8(len(e.IDs)))
	for i, name := range e.Names {
		info, body = info.Prefixed(terminated(name)), body.U16(e.IDs[i])
	}
	return messageHead(r, info, body, 0)
}

// timeoutFor returns the microseconds after which a receiver may give up on a module. It is one of two, so that the DIIs seldom change with it.
func timeoutFor(cycle time.Duration) uint32 {
	const usual = 5 * time.Minute
	if cycle > usual/3 {
		return noTimeout
	}
	return uint32(usual.Microseconds())
}

func moduleInfo(timeout uint32, association uint16, userInfo []byte) []byte {
	return wire.Builder{}.U32(timeout).U32(timeout).U32(0).U8(1).Bytes(tap(useObject, association, nil)).Prefixed(userInfo)
}

// readModuleInfo reports whether b is a BIOP::ModuleInfo, and returns its descriptors.
func readModuleInfo(b []byte) (userInfo []byte, ok bool) {
	r := wire.NewReader(b)
	r.Bytes(12)
	for n := r.U8(); n > 0 && r.Err() == nil; n-- {
		tap := r.Bytes(6)
		r.Prefixed()
		ok = ok || binary.BigEndian.Uint16(tap[2:]) == useObject
	}
	userInfo = r.Prefixed()
	return userInfo, ok && r.Err() == nil
}

// object is a BIOP message that has been received. A file's content has size bytes from offset on in its module.
type object struct {
	kind         string
	offset, size int64
	bindings     []binding
}

type binding struct {
	name string
	reference
}

func readObjects(module []byte) (map[string]*object, error) {
	objects, all := map[string]*object{}, wire.NewReader(module)
	for all.More() {
		if start := all.Bytes(len(magic)); !bytes.HasPrefix(start, []byte(magic[:7])) {
			all.Failf("% X begins no BIOP message of version 1.0 in big-endian order", start)
		}
		r := all.Loop32()
		key, o := string(r.Prefixed()), &object{kind: readKind(r.Loop32().Rest())}
		r.Loop16()
		for n := r.U8(); n > 0 && r.Err() == nil; n-- {
			r.U32()
			r.Loop16()
		}
		switch body := r.Loop32(); o.kind {
		case kindFile:
			content := body.Loop32()
			o.offset, o.size = int64(len(module)-all.Len()-r.Len()-body.Len()-content.Len()), int64(content.Len())
		case kindGateway, kindDirectory:
			o.bindings = readBindings(body)
		}
		objects[key] = o
	}
	return objects, all.Err()
}

func readBindings(r *wire.Reader) (list []binding) {
	for n := r.U16(); n > 0 && r.Err() == nil; n-- {
		var names []string
		for components := r.U8(); components > 0 && r.Err() == nil; components-- {
			names = append(names, unterminated(r.Prefixed()))
			r.Prefixed()
		}
		r.U8()
		list = append(list, binding{strings.Join(names, "/"), readIOR(r)})
		r.Loop16()
	}
	return list
}
