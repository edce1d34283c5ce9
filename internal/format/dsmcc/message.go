// Package dsmcc builds and receives the data and object carousels of EN 301 192, clauses 10 and 11.
// The layouts are those of TR 101 202, 4.6, 4.7 and annex A.
//
// A carousel sends modules, cycle after cycle, in three kinds of download message:
//
//   - a DownloadDataBlock (DDB) carries one block of a module;
//   - a DownloadInfoIndication (DII) lists modules, with their sizes and versions;
//   - a DownloadServerInitiate (DSI) lists the DIIs, or leads to the root of a tree of objects.
//
// DIIs and the DSI are the control messages. In a data carousel, a module is a file or a part of
// one. In an object carousel, a module holds files and directories as messages of the Broadcast
// Inter-ORB Protocol (BIOP), which refer to each other by interoperable object references (IORs).
package dsmcc

import (
	"bytes"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// These are the table ids of the sections with control messages and with blocks.
const (
	TableControl ts.TableID = 0x3B
	TableData    ts.TableID = 0x3C
)

// These are the values of messageId.
const (
	messageDII = 0x1002
	messageDDB = 0x1003
	messageDSI = 0x1006
)

const (
	// downloadMessage is the protocolDiscriminator and the dsmccType of every message here.
	downloadMessage = 0x1103
	reservedByte    = 0xFF

	messageHeaderSize = 12
	blockHeaderSize   = 6
	serverIDSize      = 20
	sectionCRCSize    = 4
	// packetPayload is the number of bytes in a transport packet after its header.
	packetPayload = 184
	// sectionVersions is how many values the version_number of a section has.
	sectionVersions = 32

	// maxMessage is the most bytes after a message's header.
	maxMessage = ts.MaxSectionSize - ts.LongOverhead - messageHeaderSize
	// blockOverhead is what a section adds to its block.
	blockOverhead = ts.LongOverhead + messageHeaderSize + blockHeaderSize
)

const (
	// MaxBlock is the size of a block that fills a section.
	MaxBlock = ts.MaxSectionSize - blockOverhead
	// FittingBlock is the size of a block whose section and pointer_field fill 22 transport packets.
	FittingBlock = 22*packetPayload - 1 - blockOverhead
	// MaxBlocks is the most blocks that a module can have.
	MaxBlocks = 1 << 16
)

// Transaction is a transactionId, which names a control message and its version.
//
//	originator:2 version:14 identification:15 updated:1
type Transaction uint32

func newTransaction(identification, version uint16) Transaction {
	const (
		originator = 0b10 << 30
		versions   = 1 << 14
	)

	updated := Transaction(version & 1)

	return originator | Transaction(version%versions)<<16 | Transaction(identification)<<1 | updated
}

// Identification returns the part that stays when a message changes. It is 0 for the top-level
// control message.
func (t Transaction) Identification() uint16 { return uint16(t) >> 1 }

func (t Transaction) String() string { return fmt.Sprintf("0x%08X", uint32(t)) }

// message is a download message that has been received. Its header is:
//
//	protocolDiscriminator:8 dsmccType:8 messageId:16 transactionId_or_downloadId:32
//	reserved:8 adaptationLength:8 messageLength:16
type message struct {
	section ts.Header
	kind    uint16       // messageId
	id      uint32       // the transactionId of a control message, or the downloadId of a DDB
	body    *wire.Reader // also holds the first failure to read the message
}

// newSection returns a section with one download message, whose body comes in parts.
func newSection(h ts.Header, kind uint16, id uint32, body ...[]byte) ts.Section {
	const adaptationLength = 0

	length := 0
	for _, part := range body {
		length += len(part)
	}

	header := make(wire.Builder, 0, messageHeaderSize).U16(downloadMessage).U16(kind).U32(id)
	header = header.U8(reservedByte).U8(adaptationLength).U16(uint16(length))

	return h.Append(nil, append([][]byte{header}, body...)...)
}

// readMessage reads the header of the download message in a section.
func readMessage(s ts.Section) message {
	section, payload, err := s.Parse()
	r := wire.NewReader(payload)

	protocol := r.U16()
	if err != nil {
		r.Failf("%w", err)
	} else if protocol != downloadMessage {
		r.Failf("it begins with 0x%04X, and a download message with 0x1103", protocol)
	}

	kind := r.U16()
	id := r.U32()
	r.U8() // reserved
	adaptationLength := int(r.U8())

	body := r.Loop16()
	body.Bytes(adaptationLength)

	return message{section: section, kind: kind, id: id, body: body}
}

func controlSection(kind uint16, id Transaction, body []byte) ts.Section {
	return newSection(ts.Header{TableID: TableControl, Extension: uint16(id)}, kind, uint32(id), body)
}

// dsiBody returns the body of a DSI, whose privateData lists groups or names the service gateway.
//
//	serverId:160 compatibilityDescriptorLength:16 privateDataLength:16 privateData
func dsiBody(privateData []byte) []byte {
	serverID := bytes.Repeat([]byte{0xFF}, serverIDSize)

	return wire.Builder(serverID).Loop16(nil).Loop16(privateData)
}

// readDSI returns the privateData of a DSI.
func readDSI(r *wire.Reader) []byte {
	r.Bytes(serverIDSize)
	r.Loop16() // compatibilityDescriptor

	return r.Loop16().Rest()
}

// dii is the body of a DII.
//
//	downloadId:32 blockSize:16 windowSize:8 ackPeriod:8 tCDownloadWindow:32 tCDownloadScenario:32
//	compatibilityDescriptorLength:16 numberOfModules:16 listings privateDataLength:16
type dii struct {
	downloadID uint32
	blockSize  int
	listings   []listing
}

// listing is a module's entry in a DII.
//
//	moduleId:16 moduleSize:32 moduleVersion:8 moduleInfoLength:8 moduleInfo
type listing struct {
	id      uint16
	size    uint32
	version uint8
	info    []byte
}

const (
	// diiSize is the size of a DII's body without its listings.
	diiSize = 22
	// unusedDIISize counts the fields from windowSize to tCDownloadScenario, which a carousel
	// does not use.
	unusedDIISize = 10
	// listingSize is the size of a listing without its moduleInfo.
	listingSize = 8
)

func (d dii) body() []byte {
	b := wire.Builder{}.U32(d.downloadID).U16(uint16(d.blockSize))
	b = b.Bytes(make([]byte, unusedDIISize))
	b = b.Loop16(nil) // compatibilityDescriptor

	b = b.U16(uint16(len(d.listings)))
	for _, l := range d.listings {
		b = b.U16(l.id).U32(l.size).U8(l.version).Prefixed(l.info)
	}

	return b.Loop16(nil) // privateData
}

func readDII(r *wire.Reader) (d dii) {
	d.downloadID = r.U32()
	d.blockSize = int(r.U16())
	r.Bytes(unusedDIISize)
	r.Loop16() // compatibilityDescriptor

	for n := r.U16(); n > 0 && r.Err() == nil; n-- {
		d.listings = append(d.listings, listing{
			id:      r.U16(),
			size:    r.U32(),
			version: r.U8(),
			info:    bytes.Clone(r.Prefixed()),
		})
	}
	r.Loop16() // privateData

	if d.blockSize == 0 && len(d.listings) > 0 {
		r.Failf("its blockSize is 0")
	}

	return d
}

// ddb is the body of a DDB.
//
//	moduleId:16 moduleVersion:8 reserved:8 blockNumber:16 blockData
type ddb struct {
	module  uint16
	version uint8
	number  uint16
	data    []byte
}

// section returns the section of a block, whose module has so many blocks in all.
func (d ddb) section(downloadID uint32, blocks int) ts.Section {
	h := ts.Header{
		TableID:   TableData,
		Extension: d.module,
		Version:   d.version % sectionVersions,
		Number:    uint8(d.number),
		Last:      uint8(min(blocks-1, 0xFF)),
	}
	header := wire.Builder{}.U16(d.module).U8(d.version).U8(reservedByte).U16(d.number)

	return newSection(h, messageDDB, downloadID, header, d.data)
}

// readDDB reads a block, and checks it against the header of its section.
func readDDB(h ts.Header, r *wire.Reader) (d ddb) {
	d.module = r.U16()
	d.version = r.U8()
	r.U8() // reserved
	d.number = r.U16()
	d.data = r.Rest()

	if h.Extension != d.module || h.Version != d.version%sectionVersions || h.Number != uint8(d.number) {
		const text = "the section's header does not match block %d of module %d in version %d"
		r.Failf(text, d.number, d.module, d.version)
	}

	return d
}

// blocksOf returns how many blocks a module of some size has.
func blocksOf(size int64, blockSize int) int {
	return int((size + int64(blockSize) - 1) / int64(blockSize))
}
