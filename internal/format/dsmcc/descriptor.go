package dsmcc

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
)

// Tags of EN 301 192, table 48.
const (
	tagType       = 0x01
	tagName       = 0x02
	tagInfo       = 0x03
	tagModuleLink = 0x04
	tagCRC        = 0x05
	tagLocation   = 0x06
	tagTime       = 0x07
	tagGroupLink  = 0x08
	tagCompressed = 0x09
)

// Positions in a chain of modules or groups.
const (
	first = iota
	intermediate
	last
)

// Label describes a file or a group of a data carousel. What is empty is left out.
type Label struct {
	Type       string
	Name, Info psisi.Text
	Private    []psisi.Raw
}

type loop struct{ wire.Builder }

func (l *loop) add(tag uint8, data []byte) { l.Builder = l.U8(tag).Prefixed(data) }

func (l *loop) label(label *Label, language psisi.Code) {
	if label.Type != "" {
		l.add(tagType, []byte(label.Type))
	}
	if label.Name != "" {
		l.add(tagName, []byte(label.Name))
	}
	if label.Info != "" {
		l.add(tagInfo, append(language[:], label.Info...))
	}
	for _, d := range label.Private {
		l.add(d.Tag, d.Data)
	}
}

func position(index, count int) uint8 {
	switch index {
	case 0:
		return first
	case count - 1:
		return last
	}
	return intermediate
}

// description is what a module's descriptors say.
type description struct {
	name, mediaType string
	// object says that it holds BIOP messages.
	object bool

	linked, hasCRC, compressed bool
	position                   uint8
	next                       uint16
	crc, originalSize          uint32
}

func describe(info []byte) (d description, err error) {
	if userInfo, ok := readModuleInfo(info); ok {
		d.object, info = true, userInfo
	}
	r := wire.NewReader(info)
	for r.More() {
		switch tag, data := r.U8(), r.Loop8(); tag {
		case tagType:
			d.mediaType = string(data.Rest())
		case tagName:
			d.name = psisi.Text(data.Rest()).String()
		case tagModuleLink:
			d.linked, d.position, d.next = true, data.U8(), data.U16()
		case tagCRC:
			d.hasCRC, d.crc = true, data.U32()
		case tagCompressed:
			data.U8() // the method, which the zlib header repeats
			d.compressed, d.originalSize = true, data.U32()
		}
	}
	return d, r.Err()
}
