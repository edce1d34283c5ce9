package dsmcc

import (
	"bytes"
	"encoding/binary"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// MaxName is the most bytes of an object's or an event's name.
const MaxName = 254

const (
	// biopSignature is the magic of a BIOP message, the version 1.0, and big-endian byte order.
	biopSignature = "BIOP\x01\x00\x00"
	// biopStart adds the message_type 0, which a receiver does not check.
	biopStart = biopSignature + "\x00"
)

// objectMessageHead returns a BIOP message up to and with the start of its body. The lengths in it
// count so many more bytes of body, which the caller sends after it.
//
//	magic:32 version:16 byte_order:8 message_type:8 message_size:32
//	objectKey_length:8 objectKey objectKind_length:32 objectKind objectInfo_length:16 objectInfo
//	serviceContextList_count:8 serviceContexts messageBody_length:32 messageBody
func objectMessageHead(ref *reference, info, bodyStart []byte, more int64) []byte {
	const noContexts = 0

	b := wire.Builder{}.Prefixed([]byte(ref.key)).Loop32(terminated(ref.kind))
	b = b.Loop16(info).U8(noContexts)
	b = b.U32(uint32(int64(len(bodyStart)) + more)).Bytes(bodyStart)

	return wire.Builder(biopStart).U32(uint32(int64(len(b)) + more)).Bytes(b)
}

// fileMessageHead returns the message of a file up to its content (TR 101 202, table 4.10).
func fileMessageHead(ref *reference, size int64) []byte {
	contentLength := wire.Builder{}.U32(uint32(size))

	return objectMessageHead(ref, contentSize(size), contentLength, size)
}

// contentSize returns the objectInfo of a file, which is its size in 64 bits.
func contentSize(size int64) []byte { return binary.BigEndian.AppendUint64(nil, uint64(size)) }

// Events is a stream event object: names for the events that some stream carries.
type Events struct {
	Path string
	// Association is the association tag of the stream that carries the events.
	Association uint16
	// Names and IDs have the name and the id of each event, in the same order.
	Names []string
	IDs   []uint16
}

// message returns the BIOP message of a stream event object (TR 101 202, table 4.13).
func (e *Events) message(ref *reference) []byte {
	const (
		audio = 0
		video = 0
		data  = 1
	)

	// There is no description and no duration. TR 101 202 prints 16 bits for the microseconds of
	// the duration, and decoders read 32.
	info := wire.Builder{}.Prefixed(nil).U32(0).U32(0)
	info = info.U8(audio).U8(video).U8(data).U16(uint16(len(e.Names)))
	body := oneTap(useEvents, e.Association, nil).U8(uint8(len(e.IDs)))

	for i, name := range e.Names {
		info = info.Prefixed(terminated(name))
		body = body.U16(e.IDs[i])
	}

	return objectMessageHead(ref, info, body, 0)
}

// binding is a name in a directory, and the object that it leads to (TR 101 202, table 4.9).
//
//	nameComponents_count:8 {id_length:8 id kind_length:8 kind}
//	bindingType:8 IOR objectInfo_length:16 objectInfo
type binding struct {
	name   string
	target reference
}

func appendBinding(b wire.Builder, name, kind string, ior, info []byte) wire.Builder {
	const (
		nameComponents = 1
		bindsObject    = 1
		bindsContext   = 2
	)

	bindingType := uint8(bindsObject)
	if kind == kindDirectory {
		bindingType = bindsContext
	}

	b = b.U8(nameComponents).Prefixed(terminated(name)).Prefixed(terminated(kind))

	return b.U8(bindingType).Bytes(ior).Loop16(info)
}

// readBindings reads the body of a directory's message.
func readBindings(r *wire.Reader) (bindings []binding) {
	for n := r.U16(); n > 0 && r.Err() == nil; n-- {
		var names []string
		for components := r.U8(); components > 0 && r.Err() == nil; components-- {
			names = append(names, unterminated(r.Prefixed()))
			r.Prefixed() // kind
		}

		r.U8() // bindingType
		target := readIOR(r)
		r.Loop16() // objectInfo

		bindings = append(bindings, binding{name: strings.Join(names, "/"), target: target})
	}

	return bindings
}

// object is a BIOP message that has been received.
type object struct {
	kind string
	// The content of a file has size bytes from offset on in its module.
	offset int64
	size   int64
	// bindings are what a directory holds.
	bindings []binding
}

// readObjects returns the objects in a module by their keys.
func readObjects(module []byte) (map[string]*object, error) {
	objects := map[string]*object{}

	r := wire.NewReader(module)
	for r.More() {
		if start := r.Bytes(len(biopStart)); !bytes.HasPrefix(start, []byte(biopSignature)) {
			r.Failf("% X begins no BIOP message of version 1.0 in big-endian order", start)
		}

		rest := r.Loop32()
		key, o := readObject(rest, len(module)-r.Len())
		objects[key] = o
	}

	return objects, r.Err()
}

// readObject reads a BIOP message from after its message_size. The message ends at the offset end
// of its module.
func readObject(r *wire.Reader, end int) (key string, o *object) {
	key = string(r.Prefixed())
	o = &object{kind: readKind(r.Loop32().Rest())}
	r.Loop16() // objectInfo

	for contexts := r.U8(); contexts > 0 && r.Err() == nil; contexts-- {
		r.U32()    // context_id
		r.Loop16() // context_data
	}

	body := r.Loop32()

	switch o.kind {
	case kindFile:
		content := body.Loop32()
		contentEnd := end - r.Len() - body.Len()
		o.offset = int64(contentEnd - content.Len())
		o.size = int64(content.Len())
	case kindGateway, kindDirectory:
		o.bindings = readBindings(body)
	}

	return key, o
}
