package sdns

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// A DVBSTP section is one UDP datagram.
//
//	version:2 reserved:3 encryption:2 CRC_flag:1 total_segment_size:24
//	payload_id:8 segment_id:16 segment_version:8
//	section_number:12 last_section_number:12 compression:3 provider_flag:1 private_header_length:4
//	[provider_id:32] [private header] payload [CRC:32]
const (
	// These are the fields of the first byte.
	maskVersion    = 0xC0
	maskEncryption = 0x06
	flagCRC        = 0x01

	// These are the fields of the twelfth byte. The private header's length is in words of 32 bits.
	maskCompression   = 0xE0
	flagProvider      = 0x10
	maskPrivateLength = 0x0F

	sectionNumberBits = 12
	fixedHeaderSize   = 12
	providerIDSize    = 4
	crcSize           = 4

	// maxSectionPayload keeps a datagram within an MTU of 1492, with the provider's id and the CRC (5.4.1.3.2).
	maxSectionPayload = 1452 - providerIDSize - crcSize
)

// Key identifies a segment.
type Key struct {
	// Provider is not valid where a sender leaves it out.
	Provider netip.Addr

	Payload Payload
	ID      uint16
}

// String names the segment for a message.
func (k Key) String() string { return fmt.Sprintf("%v segment %04x", k.Payload, k.ID) }

// Segment is one version of a record.
type Segment struct {
	Key
	Version uint8
	Data    []byte
}

// Sections returns the datagrams that push the segment. The last has the CRC of all its data.
func (s *Segment) Sections() (datagrams [][]byte) {
	parts := slices.Collect(slices.Chunk(s.Data, maxSectionPayload))
	last := len(parts) - 1

	for number, part := range parts {
		b := wire.Builder{wire.Flag(number == last, flagCRC)}
		b = b.U24(uint32(len(s.Data)))
		b = b.U8(uint8(s.Payload)).U16(s.ID).U8(s.Version)
		b = b.U24(uint32(number<<sectionNumberBits | last))
		b = b.U8(flagProvider).Bytes(s.Provider.AsSlice())
		b = b.Bytes(part)

		if number == last {
			b = b.U32(ts.CRC(s.Data))
		}

		datagrams = append(datagrams, b)
	}

	return datagrams
}

// section is a parsed datagram. Its slices point into that datagram.
type section struct {
	key         Key
	version     uint8
	segmentSize int
	number      int
	lastNumber  int
	payload     []byte

	// crc is empty if the section has none.
	crc []byte
}

func parseSection(datagram []byte) (s section, err error) {
	r := wire.NewReader(datagram)

	flags := r.U8()
	s.segmentSize = int(r.U24())
	s.key.Payload = Payload(r.U8())
	s.key.ID = r.U16()
	s.version = r.U8()

	numbers := int(r.U24())
	s.number = numbers >> sectionNumberBits
	s.lastNumber = numbers & (1<<sectionNumberBits - 1)

	options := r.U8()
	if options&flagProvider != 0 {
		s.key.Provider = netip.AddrFrom4([4]byte(r.Bytes(providerIDSize)))
	}

	r.Bytes(4 * int(options&maskPrivateLength))

	if flags&flagCRC != 0 {
		s.payload = r.Bytes(max(r.Len()-crcSize, 0))
		s.crc = r.Bytes(crcSize)
	} else {
		s.payload = r.Bytes(r.Len())
	}

	misplacedCRC := len(s.crc) > 0 && s.number != s.lastNumber
	if r.Err() != nil || flags&maskVersion != 0 || s.number > s.lastNumber || misplacedCRC {
		return section{}, fmt.Errorf("%w DVBSTP section of %d bytes, which begins with % X",
			ts.ErrMalformed, len(datagram), datagram[:min(len(datagram), fixedHeaderSize)])
	}

	if flags&maskEncryption != 0 || options&maskCompression != 0 || s.segmentSize > MaxRecord {
		return section{}, fmt.Errorf("%v is compressed, encrypted or over %d MiB, which is %w",
			s.key, MaxRecord>>20, ts.ErrUnsupported)
	}

	return s, nil
}
