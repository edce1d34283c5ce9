// Package mpe writes and reads the datagram sections of multiprotocol encapsulation (MPE), which carry
// IP datagrams in a transport stream (EN 301 192 V1.7.1, clause 7). It also has the real-time
// parameters that time slicing and MPE-FEC put into those sections (clause 9.10).
package mpe

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/ts"
)

// TableID is the table_id of a datagram section.
const TableID ts.TableID = 0x3E

const (
	// HeaderSize is how many bytes of a datagram section come before its payload.
	HeaderSize = 12

	// Overhead is how many bytes the header and the CRC add to the payload.
	Overhead = HeaderSize + crcSize

	// MaxPayload is the most bytes of payload that one section holds.
	MaxPayload = ts.MaxSectionSize - Overhead
)

const crcSize = 4

// The scrambling controls and LLC_SNAP_flag lie where other sections have their version.
const (
	flagLLCSNAP     = 0x01
	scramblingShift = 1
)

// Section is a datagram_section (EN 301 192, table 3). These fields follow section_length:
//
//	MAC_6:8 MAC_5:8 reserved:2 payload_scrambling:2 address_scrambling:2 LLC_SNAP:1 current:1
//	section_number:8 last_section_number:8 MAC_4:8 MAC_3:8 MAC_2:8 MAC_1:8 payload CRC:32
type Section struct {
	// MAC is the destination. With time slicing or MPE-FEC only its last two bytes are an address, and
	// the others hold what [Section.RealTime] returns.
	MAC MAC

	// Scrambling holds payload_scrambling_control in bits 3 and 2, and address_scrambling_control in
	// bits 1 and 0.
	Scrambling uint8

	// LLCSNAP says that an LLC/SNAP header precedes the datagram. See [StripLLCSNAP].
	LLCSNAP bool

	// Number counts from 0 the sections of a datagram that takes several.
	Number uint8

	// Last is the Number of the datagram's last section.
	Last uint8

	// Payload holds the datagram or a part of it, in at most [MaxPayload] bytes.
	Payload []byte
}

// Append appends the section, with its CRC, to dst and returns the extended slice.
func (s *Section) Append(dst []byte) []byte {
	header := ts.Header{
		TableID:   TableID,
		Extension: uint16(s.MAC[5])<<8 | uint16(s.MAC[4]),
		Version:   s.Scrambling << scramblingShift,
		Number:    s.Number,
		Last:      s.Last,
	}
	if s.LLCSNAP {
		header.Version |= flagLLCSNAP
	}

	restOfMAC := []byte{s.MAC[3], s.MAC[2], s.MAC[1], s.MAC[0]}

	return header.Append(dst, restOfMAC, s.Payload)
}

// Parse checks the length and the CRC of a datagram section, and reads it. The result's Payload refers
// to the memory of raw.
func Parse(raw ts.Section) (Section, error) {
	_, body, err := raw.Parse()
	if err != nil {
		return Section{}, err
	}

	s, err := ParseHeader(raw[:len(raw)-crcSize])
	if err != nil {
		return Section{}, err
	}

	s.Payload = body[RealTimeSize:]

	return s, nil
}

// ParseHeader reads the first [HeaderSize] bytes of a datagram section whose rest may be lost. It
// checks no CRC, and the result has no Payload.
func ParseHeader(b []byte) (Section, error) {
	header, err := ts.ParseHeader(b)
	if err != nil {
		return Section{}, err
	}

	if header.TableID != TableID {
		return Section{}, fmt.Errorf("%w datagram section: table_id 0x%02X, need 0x%02X",
			ts.ErrMalformed, header.TableID, TableID)
	}

	if len(b) < HeaderSize {
		return Section{}, fmt.Errorf("%w datagram section: %d bytes of header, need %d",
			ts.ErrMalformed, len(b), HeaderSize)
	}

	return Section{
		MAC:        MAC{b[11], b[10], b[9], b[8], b[4], b[3]},
		Scrambling: header.Version >> scramblingShift,
		LLCSNAP:    header.Version&flagLLCSNAP != 0,
		Number:     header.Number,
		Last:       header.Last,
	}, nil
}

// RealTime reads MAC_address_4 to MAC_address_1 as real-time parameters (EN 301 192, figure 20). The
// result has a meaning only on a stream with time slicing or MPE-FEC.
func (s *Section) RealTime() RealTime {
	return ParseRealTime([RealTimeSize]byte{s.MAC[3], s.MAC[2], s.MAC[1], s.MAC[0]})
}

// SetRealTime puts real-time parameters in the place of MAC_address_4 to MAC_address_1.
func (s *Section) SetRealTime(r RealTime) {
	b := r.Bytes()

	s.MAC[3] = b[0]
	s.MAC[2] = b[1]
	s.MAC[1] = b[2]
	s.MAC[0] = b[3]
}
