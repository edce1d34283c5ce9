package flute

import (
	"math"
	"time"

	"github.com/dvbh-playout/dvbh/raptor"
)

const (
	// DefaultPayload is the most bytes of symbols in a packet, unless a [Session] sets a symbol size.
	// It keeps any datagram within 1500 bytes, over IPv6 too.
	DefaultPayload = 1400

	// MaxHeader is the most bytes that a [Carousel] puts before the symbols of a packet.
	MaxHeader = 48
)

// A block that gets repair symbols gets at least so many, in at least so many packets, because even
// a short block needs some symbols beyond K to be decoded.
const (
	minRepairSymbols = 8
	minRepairPackets = 5
)

// Session says how a [Carousel] sends its files.
type Session struct {
	TSI TSI

	// SymbolSize is the bytes in a symbol. With Raptor it must be a multiple of [raptor.Alignment].
	// If it is 0, each file gets the size that RFC 5053, 4.2 recommends for [DefaultPayload].
	SymbolSize int

	// Scheme is the FEC of the files. A file that is too small for Raptor goes without.
	Scheme Scheme

	// Repair is the repair symbols that go with a file each time it is sent, as a share of the
	// file's source symbols.
	Repair float64

	// SubBlockSize, if not 0, cuts source blocks into sub-blocks of about so many bytes. Only
	// terminals with Raptor can then read the files (6.3.6).
	SubBlockSize int64

	// ExtraChannels is the number of channels beside the base channel. Each carries as many repair
	// symbols again. The base channel alone has all that a terminal needs (6.1.1.2).
	ExtraChannels int

	// Interleave makes the packets of several files alternate. Without it, one file goes after the
	// other (6.3.5).
	Interleave bool

	// Passes is how often all files are sent before the session closes, or 0 for ever.
	Passes int

	// Start, if not zero, is when the session begins.
	Start time.Time

	// End, if not zero, is when the session closes.
	End time.Time

	// Validity is how long an FDT instance holds. An instance is renewed when half of that is over.
	Validity time.Duration

	// CompressFDT makes the FDT instances go with gzip.
	CompressFDT bool

	// OneInstance declares all files in one FDT instance, for terminals that take an instance for the
	// whole session. Only beyond about 12,000 files is there a second. An instance that would take
	// over a third of a round does not come in every round, but takes a quarter of the session's rate.
	OneInstance bool

	// RepairWindow is for how long after an FDT instance has expired terminals may ask for repair of
	// its files (6.2.1.2). If it is 0, [Carousel.Find] finds nothing.
	RepairWindow time.Duration
}

// Payload returns the most bytes of symbols in one packet of the session.
func (s *Session) Payload() int {
	if s.SymbolSize == 0 {
		return DefaultPayload
	}

	return s.SymbolSize
}

// coding returns how a file of a size is cut up, and how many of its symbols go in one packet. A file
// that is too small for Raptor goes without.
func (s *Session) coding(size int64) (oti OTI, symbolsPerPacket int) {
	oti = noCodeOTI(size, s.Payload())
	if s.Scheme != Raptor || size == 0 {
		return oti, 1
	}

	symbolSize := s.SymbolSize
	symbolsPerPacket = 1

	if symbolSize == 0 {
		symbolSize, symbolsPerPacket = raptor.SymbolsFor(size, DefaultPayload)
	}

	layout, err := raptor.NewLayout(size, symbolSize, s.SubBlockSize)
	if err != nil {
		return oti, 1
	}

	oti.Scheme = Raptor
	oti.Layout = layout

	return oti, symbolsPerPacket
}

// channels returns the number of channels, the base channel included.
func (s *Session) channels() int {
	return 1 + s.ExtraChannels
}

// repairPackets returns how many repair packets go on each channel with a block of k symbols.
func (s *Session) repairPackets(k, symbolsPerPacket int) int {
	if s.Repair == 0 {
		return 0
	}

	symbols := max(int(math.Ceil(s.Repair*float64(k))), minRepairSymbols)

	return max(ceilDiv(symbols, symbolsPerPacket), minRepairPackets)
}

// copiesWithoutFEC returns how many times an object without FEC is sent in the place of once. In a
// session with repair symbols, repetition lets such an object bear loss too, even in a single pass.
func (s *Session) copiesWithoutFEC() int {
	switch {
	case s.Repair == 0:
		return 1
	case s.Passes == 1:
		return 4
	default:
		return 2
	}
}

// ceilDiv divides and rounds up.
func ceilDiv(a, b int) int {
	return (a + b - 1) / b
}
