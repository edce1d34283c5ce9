// Package flute delivers files one way with FLUTE version 1 (RFC 3926) over ALC
// and LCT (RFC 3450, 3451), as TS 102 591-1, clause 6 advises for IP Datacast.
// A Carousel sends and a Receiver receives. Neither opens a file or a socket, or reads the time.
package flute

import (
	"errors"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// Errors of the readers.
var (
	// ErrMalformed marks data that breaks its format.
	ErrMalformed = errors.New("malformed")
	// ErrUnsupported marks valid data that the reader does not handle.
	ErrUnsupported = errors.New("not supported")
)

// Identifiers of a session and of an object in it. TOI 0 is the FDT.
type (
	TSI uint64
	TOI uint64
)

// maxTSI is the highest TSI, and the highest TOI that is sent.
const maxTSI = 1<<48 - 1

// InstanceID tells FDT instances apart. It has 20 bits, and wraps.
type InstanceID uint32

const instanceMask = 1<<20 - 1

func (id InstanceID) next() InstanceID { return (id + 1) & instanceMask }

// after reports whether id is newer than another that has not expired (TS 102 591-1, 6.6).
func (id InstanceID) after(other InstanceID) bool { return int32(id-other)<<12 > 0 }

// Encoding is how an FDT instance is compressed: the value of EXT_CENC (RFC 3926, 3.4.3).
type Encoding uint8

// Encodings.
const (
	Plain Encoding = iota
	Zlib
	Deflate
	Gzip
)

// The second byte of the header.
const (
	flagLongTSI      = 0x80
	flagLongTOI      = 0x20
	flagHalfWords    = 0x10
	flagSenderTime   = 0x08
	flagResidualTime = 0x04
	flagCloseSession = 0x02
	flagCloseObject  = 0x01
)

// Header extensions. From firstShortExtension on they have one word, and no length.
const (
	extFTI              = 64
	firstShortExtension = 128
	extFDT              = 192
	extCENC             = 193
)

// Packet is an ALC packet.
//
//	V:4 C:2 reserved:2 S:1 O:2 H:1 T:1 R:1 A:1 B:1 HDR_LEN:8 codepoint:8
//	CCI TSI TOI [SCT] [ERT] extensions  SBN:16 ESI:16 symbols
type Packet struct {
	TSI                       TSI
	TOI                       TOI
	Scheme                    Scheme // the codepoint
	CloseSession, CloseObject bool
	// Instance and Encoding are those of the FDT, if TOI is 0.
	Instance InstanceID
	Encoding Encoding
	// OTI is EXT_FTI, if HasOTI.
	OTI    OTI
	HasOTI bool
	// Symbols holds one or more, from that id on. A packet that only closes has none.
	Block, Symbol uint16
	Symbols       []byte
}

// Append appends the packet, with identifiers of 16 bits where they fit and otherwise of 48.
func (p *Packet) Append(dst []byte) []byte {
	start := len(dst)
	flags := flagHalfWords | wire.Flag(p.CloseSession, flagCloseSession) | wire.Flag(p.CloseObject, flagCloseObject) |
		wire.Flag(p.TSI > 0xFFFF, flagLongTSI) | wire.Flag(p.TOI > 0xFFFF, flagLongTOI)
	b := wire.Builder(dst).U8(0x10).U8(flags).U8(0).U8(uint8(p.Scheme)).U32(0)
	for _, id := range [...]uint64{uint64(p.TSI), uint64(p.TOI)} {
		if id > 0xFFFF {
			b = b.U32(uint32(id >> 16))
		}
		b = b.U16(uint16(id))
	}
	if p.TOI == 0 {
		b = b.U8(extFDT).U24(1<<20 | uint32(p.Instance))
	}
	if p.TOI == 0 && p.Encoding != Plain {
		b = b.U8(extCENC).U8(uint8(p.Encoding)).U16(0)
	}
	if p.HasOTI {
		b = p.OTI.appendExtension(b)
	}
	b[start+2] = byte((len(b) - start) / 4)
	return b.U16(p.Block).U16(p.Symbol).Bytes(p.Symbols)
}

// errNotALC is made once, since most datagrams that a receiver meets are something else.
var errNotALC = fmt.Errorf("%w packet: not LCT version 1", ErrMalformed)

// ParsePacket reads an ALC packet of FLUTE. Its Symbols refer to the memory of b.
func ParsePacket(b []byte) (Packet, error) {
	if len(b) < 4 || b[0]>>4 != 1 || b[2] == 0 || 4*int(b[2]) > len(b) {
		return Packet{}, errNotALC
	}
	flags, body := b[1], wire.NewReader(b[4*int(b[2]):])
	p := Packet{Scheme: Scheme(b[3]), CloseSession: flags&flagCloseSession != 0, CloseObject: flags&flagCloseObject != 0}
	r, half := wire.NewReader(b[4:4*int(b[2])]), int(flags&flagHalfWords>>3)
	r.Bytes(4 + int(b[0]&0x0C))
	p.TSI, p.TOI = TSI(readNumber(r, int(flags>>7)*4+half)), TOI(readNumber(r, int(flags>>5&3)*4+half))
	r.Bytes(int(flags&flagSenderTime>>1 + flags&flagResidualTime))
	hasInstance := false
	for r.More() {
		switch kind := r.U8(); {
		case kind == extFDT:
			word := r.U24()
			p.Instance, hasInstance = InstanceID(word&instanceMask), word>>20 == 1 || word>>20 == 2
		case kind == extCENC:
			p.Encoding = Encoding(r.U24() >> 16)
		case kind >= firstShortExtension:
			r.U24()
		default:
			words := int(r.U8())
			if content := r.Sub(max(4*words-2, 0)); words == 0 {
				r.Failf("header extension %d has no length", kind)
			} else if kind == extFTI && p.Scheme <= Raptor {
				p.OTI, p.HasOTI = readOTI(content, p.Scheme), true
			}
		}
	}
	if body.More() {
		p.Block, p.Symbol, p.Symbols = body.U16(), body.U16(), body.Rest()
	}
	if p.TOI == 0 && len(p.Symbols) > 0 && !hasInstance {
		r.Failf("TOI 0 without EXT_FDT of version 1 or 2")
	}
	if err := errors.Join(r.Err(), body.Err()); err != nil {
		return Packet{}, fmt.Errorf("%w packet: %w", ErrMalformed, err)
	}
	return p, nil
}

func readNumber(r *wire.Reader, size int) (n uint64) {
	for _, b := range r.Bytes(size) {
		if n>>56 != 0 {
			r.Failf("an identifier of over 64 bits")
		}
		n = n<<8 | uint64(b)
	}
	return n
}
