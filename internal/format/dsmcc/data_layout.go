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
	// maxInfo is the most bytes of descriptors that a module can have.
	maxInfo = 255
	// commonSize counts the descriptors that all modules and groups share.
	commonSize = locationSize + downloadTimeSize
	// groupSize is the size of a group's entry in the DSI, with all its descriptors but the label.
	groupSize = 12 + commonSize + groupLinkSize
	// dsiSize is the size of a DSI's body without its groups.
	dsiSize = serverIDSize + 8
	// diiRoom is the number of bytes that one DII has for its listings.
	diiRoom = maxMessage - diiSize
)

// dataLayout lays out a data carousel. Each file gets a module, or a chain of them. The modules are
// listed in as few DIIs as will do, and the DIIs are linked into one group.
type dataLayout struct {
	settings *Settings
	ledger   numbering
	refused  func(path string, err error)
}

func (d *dataLayout) makeModules(files []*File) (modules []*module, held int) {
	room := d.listingRoom()

	for _, file := range files {
		parts := d.partsOf(file)

		needed, err := d.label(file, parts)
		if err == nil && needed > room {
			err = d.tooManyModules(len(modules))
		}

		if err != nil {
			d.refused(file.Path, err)

			continue
		}

		modules = append(modules, d.cut(file, parts)...)
		room -= needed
		held++
	}

	d.ledger.assignIDs(modules)

	return modules, held
}

// listingRoom returns how many bytes of listings the DIIs surely hold, in whatever order the
// listings come. A DII is closed when the next listing does not fit, so it wastes less than the
// largest listing; and the DSI has room for a known number of DIIs.
func (d *dataLayout) listingRoom() int {
	if d.settings.Layers == 1 {
		return diiRoom
	}

	groupLabel := d.settings.Group.descriptors(d.settings.Language)
	maxDIIs := (maxMessage - dsiSize - len(groupLabel)) / groupSize

	return maxDIIs * (diiRoom - listingSize - maxInfo)
}

// partsOf returns how many modules a file takes. An empty file takes one.
func (d *dataLayout) partsOf(file *File) int {
	moduleSize := d.settings.ModuleSize

	return max(int((file.Content.Size()+moduleSize-1)/moduleSize), 1)
}

// label puts a file's path into its label as its Name. It returns the most bytes that the listings
// of the file's modules can take, or why the file cannot be listed.
func (d *dataLayout) label(file *File, parts int) (listingBytes int, err error) {
	file.Name, err = psisi.NewText(file.Path)
	if err != nil {
		return 0, err
	}

	if file.Name.String() != file.Path {
		return 0, errors.New("DVB text cannot hold its name as it is spelled")
	}

	infoSize := crcSize + commonSize
	if parts > 1 {
		infoSize += moduleLinkSize
	}
	if file.Compress {
		infoSize += compressedSize
	}

	// Only the first module has the label.
	labelSize := len(file.descriptors(d.settings.Language))
	if infoSize+labelSize > maxInfo {
		const text = "its name is too long: with its other descriptors it takes %d bytes, " +
			"and a module has room for %d"

		return 0, fmt.Errorf(text, infoSize+labelSize, maxInfo)
	}

	return parts*(listingSize+infoSize) + labelSize, nil
}

func (d *dataLayout) tooManyModules(count int) error {
	if d.settings.Layers == 1 {
		return fmt.Errorf("too many modules: the one DII is full with %d; set layers: 2", count)
	}

	return fmt.Errorf("too many modules: the DSI and its DIIs are full with %d", count)
}

// cut returns the chain of modules of a file.
func (d *dataLayout) cut(file *File, parts int) []*module {
	moduleSize := d.settings.ModuleSize
	chain := make([]*module, parts)

	for part := range parts {
		m := &module{
			name:     fmt.Sprint(file.Path, " ", part),
			compress: file.Compress,
			file:     file,
			part:     part,
			parts:    parts,
		}
		m.digest = digestOf(file.Digest, fmt.Append(nil, m.name, moduleSize))

		offset := int64(part) * moduleSize
		length := min(moduleSize, file.Content.Size()-offset)
		m.source.add(io.NewSectionReader(file.Content, offset, length))

		chain[part] = m
		if part > 0 {
			chain[part-1].next = m
		}
	}

	return chain
}

// group is the modules that one DII lists.
type group struct {
	listings []listing
	size     int64       // of all its modules
	id       Transaction // of its DII
}

func (d *dataLayout) announce(modules []*module) []ts.Section {
	common := d.commonDescriptors(modules)
	groups := d.fillGroups(modules, common)

	// The identification 0 belongs to the top-level message, which with two layers is the DSI.
	firstIdentification := int(d.settings.Layers) - 1
	diis := make([]ts.Section, len(groups))

	for i, g := range groups {
		body := dii{downloadID: d.settings.ID, blockSize: d.settings.BlockSize, listings: g.listings}.body()
		g.id, diis[i] = d.ledger.controlMessage(messageDII, uint16(firstIdentification+i), body)
	}

	if d.settings.Layers == 1 {
		return diis
	}

	_, dsi := d.ledger.controlMessage(messageDSI, 0, dsiBody(d.groupInfo(groups, common)))

	return append([]ts.Section{dsi}, diis...)
}

// commonDescriptors returns the location and the estimated download time, which is a whole cycle.
func (d *dataLayout) commonDescriptors(modules []*module) (common descriptorLoop) {
	// Control messages take up to a fifth of the rate.
	blockTime := d.settings.timeOf(d.settings.blockPackets(modules))
	seconds := math.Ceil(blockTime.Seconds() * (blocksPerControl + 1) / blocksPerControl)

	common.add(tagLocation, []byte{d.settings.ComponentTag})
	common.add(tagDownloadTime, wire.Builder{}.U32(uint32(seconds)))

	return common
}

// fillGroups lists the modules in their order. It starts a new group when the DII is full, or when
// the size of the group would not fit its field in the DSI. There is always at least one group.
func (d *dataLayout) fillGroups(modules []*module, common descriptorLoop) []*group {
	current := new(group)
	groups := []*group{current}
	room := diiRoom

	for _, m := range modules {
		info := append(d.ownDescriptors(m), common...)
		needed := listingSize + len(info)
		sizeOverflows := d.settings.Layers > 1 && current.size+int64(m.size()) > math.MaxUint32

		if needed > room || sizeOverflows {
			current = new(group)
			groups = append(groups, current)
			room = diiRoom
		}

		current.listings = append(current.listings, m.listing(info))
		current.size += int64(m.size())
		room -= needed
	}

	return groups
}

// ownDescriptors returns the descriptors that differ from module to module.
func (d *dataLayout) ownDescriptors(m *module) (info descriptorLoop) {
	if m.part == 0 {
		info = m.file.descriptors(d.settings.Language)
	}

	if m.parts > 1 {
		next := cmp.Or(m.next, m) // The last module names itself.
		info.add(tagModuleLink, wire.Builder{positionOf(m.part, m.parts)}.U16(next.id))
	}

	info.addEncoding(m.encoded)

	return info
}

// groupInfo returns the GroupInfoIndication, which is the privateData of a data carousel's DSI.
//
//	numberOfGroups:16
//	{groupId:32 groupSize:32 compatibilityDescriptorLength:16 groupInfoLength:16 groupInfo}
//	privateDataLength:16
func (d *dataLayout) groupInfo(groups []*group, common descriptorLoop) []byte {
	b := wire.Builder{}.U16(uint16(len(groups)))

	for i, g := range groups {
		var info descriptorLoop
		if i == 0 {
			info = d.settings.Group.descriptors(d.settings.Language)
		}

		if len(groups) > 1 {
			next := groups[min(i+1, len(groups)-1)] // The last group names itself.
			info.add(tagGroupLink, wire.Builder{positionOf(i, len(groups))}.U32(uint32(next.id)))
		}

		b = b.U32(uint32(g.id)).U32(uint32(g.size)).Loop16(nil).Loop16(append(info, common...))
	}

	return b.Loop16(nil)
}

// readGroupInfo returns the transactionIds of the DIIs that a GroupInfoIndication lists. After an
// error it returns as many as were read.
func readGroupInfo(privateData []byte) (ids []Transaction, err error) {
	r := wire.NewReader(privateData)

	for n := r.U16(); n > 0 && r.Err() == nil; n-- {
		ids = append(ids, Transaction(r.U32()))
		r.U32()    // groupSize
		r.Loop16() // compatibilityDescriptor
		r.Loop16() // groupInfo
	}

	return ids, r.Err()
}
