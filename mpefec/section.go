package mpefec

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/ts"
)

// TableID is the table_id of an MPE-FEC section.
const TableID ts.TableID = 0x78

// These are the offsets of a section's fields, in bytes.
const (
	paddingColumnsOffset = 3
	columnOffset         = 6
	lastColumnOffset     = 7
	realTimeOffset       = 8
)

const (
	crcSize = 4

	// Reserved bits lie where other sections have the low byte of table_id_extension and the version.
	reservedExtension = 0xFF
	reservedVersion   = 0x1F
)

// Section is an MPE-FEC_section, which carries one parity column (EN 301 192, table 45). These fields
// follow section_length:
//
//	padding_columns:8 reserved:15 current:1 section_number:8 last_section_number:8
//	real_time_parameters:32 rs_data CRC:32
type Section struct {
	// PaddingColumns is how many columns of the application data table hold nothing but padding.
	PaddingColumns uint8

	// Column is the number of this parity column, counted from 0.
	Column uint8

	// LastColumn is the number of the last parity column that is sent for the frame.
	LastColumn uint8

	// RealTime holds the section's real-time parameters. Their address is within the RS data table.
	RealTime mpe.RealTime

	// Parity is the column itself, with one byte for each row.
	Parity []byte
}

// Append appends the section, with its CRC, to dst and returns the extended slice.
func (s *Section) Append(dst []byte) []byte {
	header := ts.Header{
		TableID:   TableID,
		Extension: uint16(s.PaddingColumns)<<8 | reservedExtension,
		Version:   reservedVersion,
		Number:    s.Column,
		Last:      s.LastColumn,
	}
	realTime := s.RealTime.Bytes()

	return header.Append(dst, realTime[:], s.Parity)
}

// Parse checks the length and the CRC of an MPE-FEC section, and reads it. The result's Parity refers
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

	s.Parity = body[mpe.RealTimeSize:]

	return s, nil
}

// ParseHeader reads the first [mpe.HeaderSize] bytes of an MPE-FEC section whose rest may be lost. It
// checks no CRC, and the result has no Parity.
func ParseHeader(b []byte) (Section, error) {
	if len(b) < mpe.HeaderSize {
		return Section{}, fmt.Errorf("%w MPE-FEC section: %d bytes of header, need %d",
			ts.ErrMalformed, len(b), mpe.HeaderSize)
	}

	if ts.TableID(b[0]) != TableID {
		return Section{}, fmt.Errorf("%w MPE-FEC section: table_id 0x%02X, need 0x%02X",
			ts.ErrMalformed, b[0], TableID)
	}

	return Section{
		PaddingColumns: b[paddingColumnsOffset],
		Column:         b[columnOffset],
		LastColumn:     b[lastColumnOffset],
		RealTime:       mpe.ParseRealTime([mpe.RealTimeSize]byte(b[realTimeOffset:])),
	}, nil
}
