package dsmcc

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
)

// These are the tags of the descriptors of modules and groups (EN 301 192, table 48).
const (
	tagType         = 0x01
	tagName         = 0x02
	tagInfo         = 0x03
	tagModuleLink   = 0x04
	tagCRC          = 0x05
	tagLocation     = 0x06
	tagDownloadTime = 0x07
	tagGroupLink    = 0x08
	tagCompressed   = 0x09
)

// These are the sizes of the descriptors that have a fixed one, with their tag and length.
const (
	moduleLinkSize   = 5
	crcSize          = 6
	locationSize     = 3
	downloadTimeSize = 6
	groupLinkSize    = 7
	compressedSize   = 7
)

// These are the positions in a chain of modules or groups.
const (
	positionFirst = iota
	positionIntermediate
	positionLast
)

// positionOf returns the position of one link in a chain of so many.
func positionOf(index, count int) uint8 {
	switch index {
	case 0:
		return positionFirst
	case count - 1:
		return positionLast
	default:
		return positionIntermediate
	}
}

// Label describes a file or a group of a data carousel. What is empty is left out.
type Label struct {
	// Type is the media type.
	Type string
	Name psisi.Text
	// Info is a description for people.
	Info    psisi.Text
	Private []psisi.Raw
}

// descriptorLoop is a run of descriptors that is being written. Each has this layout:
//
//	descriptor_tag:8 descriptor_length:8 data
type descriptorLoop []byte

func (l *descriptorLoop) add(tag uint8, data []byte) {
	*l = descriptorLoop(wire.Builder(*l).U8(tag).Prefixed(data))
}

// descriptors returns the descriptors of a label, whose Info is in some language.
func (label *Label) descriptors(language psisi.Code) (loop descriptorLoop) {
	if label.Type != "" {
		loop.add(tagType, []byte(label.Type))
	}
	if label.Name != "" {
		loop.add(tagName, []byte(label.Name))
	}
	if label.Info != "" {
		loop.add(tagInfo, append(language[:], label.Info...))
	}

	for _, private := range label.Private {
		loop.add(private.Tag, private.Data)
	}

	return loop
}

// addEncoding adds the descriptors that modules of both kinds of carousel have: the CRC, and how
// the module is compressed if it is.
func (l *descriptorLoop) addEncoding(e *encoding) {
	const deflate = 0x78 // the first byte of the zlib header

	l.add(tagCRC, wire.Builder{}.U32(e.crc))

	if e.compressed {
		l.add(tagCompressed, wire.Builder{deflate}.U32(uint32(e.originalSize)))
	}
}

// description is what the descriptors of a received module say.
type description struct {
	name      string
	mediaType string
	// hasObjects says that the module holds BIOP messages.
	hasObjects bool

	// A linked module is a part of a file. It has a position in the chain, and names the next part.
	linked   bool
	position uint8
	next     uint16

	hasCRC bool
	crc    uint32

	compressed   bool
	originalSize uint32
}

// readDescription reads the moduleInfo of a listing. A data carousel has bare descriptors there,
// and an object carousel wraps them in a BIOP::ModuleInfo.
func readDescription(info []byte) (d description, err error) {
	if userInfo, ok := readModuleInfo(info); ok {
		d.hasObjects = true
		info = userInfo
	}

	r := wire.NewReader(info)
	for r.More() {
		tag := r.U8()
		data := r.Loop8()

		switch tag {
		case tagType:
			d.mediaType = string(data.Rest())
		case tagName:
			d.name = psisi.Text(data.Rest()).String()
		case tagModuleLink:
			d.linked = true
			d.position = data.U8()
			d.next = data.U16()
		case tagCRC:
			d.hasCRC = true
			d.crc = data.U32()
		case tagCompressed:
			d.compressed = true
			data.U8() // the method, which the zlib header repeats
			d.originalSize = data.U32()
		}
	}

	return d, r.Err()
}
