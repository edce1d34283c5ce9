// Package dsmcc builds and receives the data and object carousels of EN 301 192, clauses 10 and 11.
// The layouts are those of TR 101 202, 4.6, 4.7 and annex A.
package dsmcc

import (
	"bytes"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// Table ids.
const (
	TableControl ts.TableID = 0x3B
	TableData    ts.TableID = 0x3C
)

const (
	protocol, download = 0x11, 0x03

	messageDII = 0x1002
	messageDDB = 0x1003
	messageDSI = 0x1006

	serverIDSize = 20
	// maxMessage is the most bytes after a message's header.
	maxMessage = ts.MaxSectionSize - ts.LongOverhead - 12
	// MaxBlock fills a section, and FittingBlock 22 transport packets.
	MaxBlock     = maxMessage - 6
	FittingBlock = MaxBlock - (ts.MaxSectionSize + 1 - 22*184)
	// MaxBlocks make a module.
	MaxBlocks = 1 << 16
)

// Transaction is a transactionId.
//
//	originator:2 version:14 identification:15 updated:1
type Transaction uint32

const transactionVersions = 1 << 14

func newTransaction(identification, version uint16) Transaction {
	return 1<<31 | Transaction(version%transactionVersions)<<16 | Transaction(identification)<<1 | Transaction(version&1)
}

// Identification is the part that stays when a message changes. It is 0 for the top-level one.
func (t Transaction) Identification() uint16 { return uint16(t) >> 1 }

func (t Transaction) String() string { return fmt.Sprintf("0x%08X", uint32(t)) }

func appendMessage(dst []byte, h ts.Header, message uint16, id uint32, body ...[]byte) ts.Section {
	size := 0
	for _, part := range body {
		size += len(part)
	}
	const reserved, noAdaptation = 0xFF, 0
	header := wire.Builder{protocol, download}.U16(message).U32(id).U8(reserved).U8(noAdaptation).U16(uint16(size))
	return h.Append(dst, append([][]byte{header}, body...)...)
}

func controlSection(message uint16, id Transaction, body []byte) ts.Section {
	return appendMessage(nil, ts.Header{TableID: TableControl, Extension: uint16(id)}, message, uint32(id), body)
}

func dsiBody(private []byte) []byte {
	return wire.Builder(bytes.Repeat([]byte{0xFF}, serverIDSize)).Loop16(nil).Loop16(private)
}

// listing is a module's entry in a DII.
type listing struct {
	id      uint16
	size    uint32
	version uint8
	info    []byte
}

const (
	listingSize = 8
	diiSize     = 22
)

func diiBody(downloadID uint32, blockSize int, modules []listing) []byte {
	const unused = 10 // windowSize, ackPeriod, tCDownloadWindow and tCDownloadScenario
	b := wire.Builder{}.U32(downloadID).U16(uint16(blockSize)).Bytes(make([]byte, unused)).Loop16(nil).U16(uint16(len(modules)))
	for _, m := range modules {
		b = b.U16(m.id).U32(m.size).U8(m.version).Prefixed(m.info)
	}
	return b.Loop16(nil)
}

func readDII(r *wire.Reader) (downloadID uint32, blockSize int, modules []listing) {
	downloadID, blockSize = r.U32(), int(r.U16())
	r.Bytes(10)
	r.Loop16()
	for n := r.U16(); n > 0 && r.Err() == nil; n-- {
		modules = append(modules, listing{r.U16(), r.U32(), r.U8(), bytes.Clone(r.Prefixed())})
	}
	if r.Loop16(); blockSize == 0 && len(modules) > 0 {
		r.Failf("its blockSize is 0")
	}
	return downloadID, blockSize, modules
}

func blocksOf(size int64, blockSize int) int {
	return int((size + int64(blockSize) - 1) / int64(blockSize))
}

func appendBlock(dst []byte, downloadID uint32, m *listing, number, blocks int, data []byte) ts.Section {
	h := ts.Header{TableID: TableData, Extension: m.id, Version: m.version % 32, Number: uint8(number), Last: uint8(min(blocks-1, 0xFF))}
	return appendMessage(dst, h, messageDDB, downloadID, wire.Builder{}.U16(m.id).U8(m.version).U8(0xFF).U16(uint16(number)), data)
}

// readMessage returns a message's kind, its transactionId or downloadId, and the rest.
func readMessage(s ts.Section) (h ts.Header, message uint16, id uint32, body *wire.Reader) {
	h, b, err := s.Parse()
	r := wire.NewReader(b)
	if kind := r.U16(); err != nil {
		r.Failf("%w", err)
	} else if kind != protocol<<8|download {
		r.Failf("it begins with 0x%04X, and a download message with 0x1103", kind)
	}
	message, id = r.U16(), r.U32()
	adaptation := int(r.U16() & 0xFF)
	body = r.Loop16()
	body.Bytes(adaptation)
	return h, message, id, body
}
