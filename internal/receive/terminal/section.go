package terminal

import (
	"errors"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

const crcSize = mpe.Overhead - mpe.HeaderSize

// A section's second byte begins with section_syntax_indicator and private_indicator. A datagram
// section that ends in a checksum has the first clear and the second set (EN 301 192, 7.1).
const (
	indicatorsMask     = 0xC0
	checksumIndicators = 0x40
)

// Section is a datagram section or an MPE-FEC section of which at least the header arrived.
type Section struct {
	mpe.RealTime
	// Packet is the number of the packet in which the section begins.
	Packet int64
	// Parity says that this is an MPE-FEC section.
	Parity bool
	// Number and Last are section_number and last_section_number. In MPE-FEC they count columns.
	Number uint8
	Last   uint8
	// Padding is the padding_columns of an MPE-FEC section.
	Padding uint8

	// These are fields of a datagram section.
	MAC       mpe.MAC
	LLCSNAP   bool
	Scrambled bool

	// Size is how many bytes the payload takes in a frame.
	Size int
	// Whole says that all of the section arrived, undamaged.
	Whole bool
	// AfterLoss says that something is missing between the previous section and this one.
	AfterLoss bool

	raw    []byte  // as much as arrived from the first byte on
	scraps []scrap // what arrived between raw and the next header
}

// readHeader reads the start of a section whose rest may be lost.
func readHeader(raw []byte, packet int64) (Section, error) {
	s := Section{Packet: packet, Size: ts.SectionSize(raw) - mpe.Overhead, raw: raw}

	if len(raw) > 0 && ts.TableID(raw[0]) == mpefec.TableID {
		header, err := mpefec.ParseHeader(raw)
		s.Parity = true
		s.RealTime = header.RealTime
		s.Number = header.Column
		s.Last = header.LastColumn
		s.Padding = header.PaddingColumns

		return s, err
	}

	header, err := mpe.ParseHeader(raw)
	s.RealTime = header.RealTime()
	s.Number = header.Number
	s.Last = header.Last
	s.MAC = header.MAC
	s.LLCSNAP = header.LLCSNAP
	s.Scrambled = header.Scrambling != 0

	return s, err
}

// readSection reads a section that arrived in full.
func readSection(raw ts.Section, packet int64) (Section, error) {
	hasChecksum, err := checkCRC(raw)
	if err != nil {
		return Section{}, err
	}

	s, err := readHeader(raw[:len(raw)-crcSize], packet)
	s.raw = raw
	s.Whole = true
	if err != nil || s.Parity {
		return s, err
	}

	datagram, prefix := s.datagram()
	if datagram != nil && s.Last == 0 {
		s.Size = prefix + len(datagram) // Stuffing is not part of a frame.
	}

	if hasChecksum {
		return s, checkDatagram(datagram)
	}

	return s, nil
}

// checkCRC checks a section's CRC, or reports that it is a datagram section with a checksum instead.
func checkCRC(raw ts.Section) (hasChecksum bool, err error) {
	_, _, err = raw.Parse()
	if !errors.Is(err, ts.ErrUnsupported) {
		return false, err
	}

	if raw.TableID() == mpe.TableID && raw[1]&indicatorsMask == checksumIndicators {
		return true, nil
	}

	return false, fmt.Errorf("%w section with table_id 0x%02X: it says that it has neither CRC nor checksum",
		ts.ErrMalformed, raw[0])
}

// checkDatagram judges a section that has the checksum of DSM-CC. We do not check that checksum,
// so the datagram's own must do.
func checkDatagram(datagram []byte) error {
	if datagram == nil {
		return fmt.Errorf("a datagram section with neither a CRC nor a whole datagram is %w", ts.ErrUnsupported)
	}

	if right, _ := inet.Check(datagram); !right {
		return fmt.Errorf("%w or checksum in a datagram section", ts.ErrCRC)
	}

	return nil
}

// Payload returns as much of the payload as arrived in one piece.
func (s *Section) Payload() []byte {
	return s.raw[mpe.HeaderSize:min(len(s.raw), mpe.HeaderSize+s.Size)]
}

// End returns the address after the payload.
func (s *Section) End() int { return int(s.Address) + s.Size }

// stuffedSize returns the size of the payload on air, which includes any stuffing.
func (s *Section) stuffedSize() int { return ts.SectionSize(s.raw) - mpe.Overhead }

// hasFirstDatagram reports whether s is a datagram section with address 0, as begins an MPE-FEC frame.
func (s *Section) hasFirstDatagram() bool { return !s.Parity && s.Address == 0 }

// endsFrame reports whether s arrived whole and says that it is the last of its frame.
func (s *Section) endsFrame() bool { return s.Whole && s.FrameBoundary }

// datagram returns the whole IP datagram in s, or nil, and how many bytes of payload come before it.
func (s *Section) datagram() (datagram []byte, prefix int) {
	if s.Scrambled {
		return nil, 0
	}

	return datagramIn(s.Payload(), s.LLCSNAP)
}

// datagramIn returns the whole IP datagram in a payload, or nil, and how many bytes come before it.
func datagramIn(payload []byte, llcSNAP bool) (datagram []byte, prefix int) {
	if !llcSNAP {
		return inet.Whole(payload), 0
	}

	datagram, _ = mpe.StripLLCSNAP(payload) // The result is nil if the payload is not IP.

	return inet.Whole(datagram), mpe.LLCSNAPSize
}
