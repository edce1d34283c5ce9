package dsmcc

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	maxInfo = 255
	// The descriptors that every module has: CRC32, location and estimated download time. Then those that some have.
	usualInfo, linkInfo, compressedInfo = 6 + 3 + 6, 5, 7
	// A group's entry in the DSI, with its location, estimated download time and link.
	groupSize = 12 + 3 + 6 + 7
	dsiSize   = serverIDSize + 8
	diiRoom   = maxMessage - diiSize
)

func (c *Carousel) labelOf(l *Label) []byte {
	var descriptors loop
	descriptors.label(l, c.Language)
	return descriptors.Builder
}

// room returns how many bytes of listings the DIIs surely hold, in whatever order those come.
func (c *Carousel) room() int {
	if c.Layers == 1 {
		return diiRoom
	}
	return (maxMessage - dsiSize - len(c.labelOf(&c.Group))) / groupSize * (diiRoom - listingSize - maxInfo)
}

// cutFiles gives each file of a data carousel a module, or a chain of them.
func (c *Carousel) cutFiles(files []*File, ledger Ledger) (modules []*module, count int) {
	room := c.room()
	for _, f := range files {
		name, err := psisi.NewText(f.Path)
		f.Name = name
		parts := max(int((f.Content.Size()+c.ModuleSize-1)/c.ModuleSize), 1)
		info := usualInfo + int(wire.Flag(parts > 1, linkInfo)+wire.Flag(f.Compress, compressedInfo))
		labelled, need := info+len(c.labelOf(&f.Label)), parts*(listingSize+info)+len(c.labelOf(&f.Label))
		switch {
		case err != nil || name.String() != f.Path:
			err = cmp.Or(err, errors.New("DVB text cannot hold its name as it is spelled"))
		case labelled > maxInfo:
			err = fmt.Errorf("its name is too long: with its other descriptors it takes %d bytes, and a module has room for %d", labelled, maxInfo)
		case need > room && c.Layers == 1:
			err = fmt.Errorf("too many modules: the one DII is full with %d; set layers: 2", len(modules))
		case need > room:
			err = fmt.Errorf("too many modules: the DSI and its DIIs are full with %d", len(modules))
		}
		if err != nil {
			c.Refused(f.Path, err)
			continue
		}
		for part := range parts {
			offset := int64(part) * c.ModuleSize
			m := &module{key: fmt.Sprint(f.Path, " ", part), compress: f.Compress, file: f, part: part, parts: parts}
			m.digest = digestOf(f.Digest, fmt.Append(nil, m.key, c.ModuleSize))
			if m.content.add(io.NewSectionReader(f.Content, offset, min(c.ModuleSize, f.Content.Size()-offset))); part > 0 {
				modules[len(modules)-1].next = m
			}
			modules = append(modules, m)
		}
		room, count = room-need, count+1
	}
	ledger.number(modules)
	return modules, count
}

// integrity adds the descriptors that modules of both kinds of carousel have.
func (l *loop) integrity(m *module) {
	const deflate = 0x78 // the first byte of the zlib header
	if l.add(tagCRC, wire.Builder{}.U32(m.crc)); m.compressed {
		l.add(tagCompressed, wire.Builder{deflate}.U32(uint32(m.originalSize)))
	}
}

// announceGroups returns the control messages of a data carousel. Its DIIs are linked into one group.
func (c *Carousel) announceGroups(modules []*module, ledger Ledger) (control []ts.Section) {
	var common loop
	common.add(tagLocation, []byte{c.ComponentTag})
	// Control messages take up to a fifth of the rate.
	common.add(tagTime, wire.Builder{}.U32(uint32(math.Ceil(c.cycleOf(modules, nil).Seconds()*5/4))))
	groups, sizes, room := [][]listing{nil}, []int64{0}, diiRoom
	for _, m := range modules {
		var info loop
		if m.part == 0 {
			info.label(&m.file.Label, c.Language)
		}
		if m.parts > 1 {
			info.add(tagModuleLink, wire.Builder{position(m.part, m.parts)}.U16(cmp.Or(m.next, m).id))
		}
		info.integrity(m)
		if m.info = info.Bytes(common.Builder); listingSize+len(m.info) > room || sizes[len(sizes)-1]+int64(m.size) > math.MaxUint32 && c.Layers > 1 {
			groups, sizes, room = append(groups, nil), append(sizes, 0), diiRoom
		}
		n := len(groups) - 1
		groups[n], sizes[n], room = append(groups[n], m.listing), sizes[n]+int64(m.size), room-listingSize-len(m.info)
	}
	var ids []Transaction
	for i, group := range groups {
		id, section := ledger.message(messageDII, uint16(i+int(c.Layers)-1), diiBody(c.ID, c.BlockSize, group))
		ids, control = append(ids, id), append(control, section)
	}
	if c.Layers == 1 {
		return control
	}
	indication := wire.Builder{}.U16(uint16(len(ids)))
	for i, id := range ids {
		var info loop
		if i == 0 {
			info.label(&c.Group, c.Language)
		}
		if len(ids) > 1 {
			info.add(tagGroupLink, wire.Builder{position(i, len(ids))}.U32(uint32(ids[min(i+1, len(ids)-1)])))
		}
		indication = indication.U32(uint32(id)).U32(uint32(sizes[i])).Loop16(nil).Loop16(info.Bytes(common.Builder))
	}
	_, dsi := ledger.message(messageDSI, 0, dsiBody(indication.Loop16(nil)))
	return append([]ts.Section{dsi}, control...)
}
