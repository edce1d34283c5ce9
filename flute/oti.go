package flute

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/raptor"
)

// Scheme is an FEC encoding id.
type Scheme uint8

// Schemes (RFC 3695, RFC 5053).
const (
	NoCode Scheme = 0
	Raptor Scheme = 1
)

func (s Scheme) String() string {
	switch s {
	case NoCode:
		return "none"
	case Raptor:
		return "raptor"
	}
	return fmt.Sprint("FEC encoding id ", uint8(s))
}

// idSpace is the number of values of a block's or a symbol's id.
const idSpace = 1 << 16

// OTI is an object's FEC object transmission information.
type OTI struct {
	Scheme Scheme
	// Layout has the transfer length and the symbol size. The rest of it is for Raptor.
	raptor.Layout
	// MaxBlock is the most source symbols in a block. It cuts an object up without Raptor.
	MaxBlock int
}

// noCode and Raptor cut an object at the same places, so that a terminal without Raptor can take its source symbols.
func noCode(length int64, symbolSize int) OTI {
	return OTI{NoCode, raptor.Layout{Length: length, SymbolSize: symbolSize}, raptor.MaxSymbols}
}

// Check reports what keeps an object from being sent or received. The other methods need an OTI that passes.
func (o OTI) Check() error {
	switch {
	case o.Length == 0:
		return nil
	case o.Scheme > Raptor:
		return fmt.Errorf("%v is %w", o.Scheme, ErrUnsupported)
	case o.Length < 0 || o.Length > maxTSI || o.SymbolSize < 1 || o.SymbolSize > raptor.MaxSymbolSize:
		return fmt.Errorf("%w FEC parameters: %d bytes in symbols of %d", ErrMalformed, o.Length, o.SymbolSize)
	case o.Scheme == Raptor:
		return o.Layout.Check()
	case o.MaxBlock < 1 || o.sourceSymbols() > idSpace*int64(o.MaxBlock) || min(o.sourceSymbols(), int64(o.MaxBlock)) > idSpace:
		return fmt.Errorf("%w FEC parameters: %d symbols in blocks of %d cannot be numbered", ErrMalformed, o.sourceSymbols(), o.MaxBlock)
	}
	return nil
}

func (o OTI) sourceSymbols() int64 { return (o.Length + int64(o.SymbolSize) - 1) / int64(o.SymbolSize) }

// SourceBlocks returns their number.
func (o OTI) SourceBlocks() int {
	switch {
	case o.Length == 0:
		return 0
	case o.Scheme == Raptor:
		return o.Blocks
	}
	return int((o.sourceSymbols() + int64(o.MaxBlock) - 1) / int64(o.MaxBlock))
}

// Block returns where a source block begins in the object, and its source symbols (RFC 3926, 5.1.2.3).
func (o OTI) Block(number int) (offset int64, symbols int) {
	first, count := raptor.Part(o.sourceSymbols(), o.SourceBlocks(), number)
	return first * int64(o.SymbolSize), int(count)
}

// SymbolIDs returns the id after the last that a block can have.
func (o OTI) SymbolIDs(block int) int {
	if o.Scheme == Raptor {
		return idSpace
	}
	_, k := o.Block(block)
	return k
}

func (o OTI) appendSchemeSpecific(b wire.Builder) wire.Builder {
	return b.U16(uint16(o.Blocks)).U8(uint8(o.SubBlocks)).U8(uint8(o.Alignment))
}

func (o *OTI) readSchemeSpecific(r *wire.Reader) {
	o.Blocks, o.SubBlocks, o.Alignment = int(r.U16()), int(r.U8()), int(r.U8())
}

// appendExtension appends EXT_FTI. The transfer length has 48 bits with Raptor too (RFC 5053, 3.2.2).
//
//	HET:8 HEL:8 transfer_length:48 reserved:16 symbol_size:16 { max_block:32 | Z:16 N:8 Al:8 }
func (o OTI) appendExtension(b wire.Builder) wire.Builder {
	b = b.U8(extFTI).U8(4).U16(uint16(o.Length >> 32)).U32(uint32(o.Length)).U16(0).U16(uint16(o.SymbolSize))
	if o.Scheme == Raptor {
		return o.appendSchemeSpecific(b)
	}
	return b.U32(uint32(o.MaxBlock))
}

func readOTI(r *wire.Reader, scheme Scheme) OTI {
	o := OTI{Scheme: scheme}
	o.Length = int64(readNumber(r, 6))
	r.U16()
	if o.SymbolSize = int(r.U16()); scheme == Raptor {
		o.readSchemeSpecific(r)
	} else {
		o.MaxBlock = int(r.U32() & (1<<31 - 1))
	}
	return o
}
