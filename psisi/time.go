package psisi

import (
	"fmt"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// The TDT and the TOT have only the short header, so section_syntax_indicator is clear.
//
//	table_id:8 syntax:1 reserved:3 section_length:12
const (
	shortHeaderSize  = 3
	shortHeaderFlags = 0x7000
	crcSize          = 4
)

// AppendTDT appends the section of a time and date table to dst, and returns the extended slice
// (EN 300 468, 5.2.5). The time goes on air as UTC, in whole seconds.
func AppendTDT(dst []byte, now time.Time) []byte {
	b := appendShortHeader(dst, TableTDT, utcSize)

	return appendUTC(b, now)
}

// ParseTDT reads a time and date table. The date on air has 16 bits and wraps in April 2038, so it is
// taken to lie from 1970 to 2149.
func ParseTDT(s ts.Section) (time.Time, error) {
	r := readShortHeader(s, TableTDT)
	now := readUTC(r)

	if r.Err() != nil {
		return time.Time{}, fmt.Errorf("%w TDT: %w", ts.ErrMalformed, r.Err())
	}

	return now, nil
}

// TOT is the time offset table (EN 300 468, 5.2.6). Its descriptors, such as [LocalTimeOffsets], give
// the local time.
//
//	UTC_time:40 reserved:4 descriptors_loop_length:12 descriptors CRC:32
type TOT struct {
	Time        time.Time
	Descriptors []Descriptor
}

// Append appends the table's one section to dst, and returns the extended slice. The error wraps
// [ErrTooLong] if the descriptors do not fit.
func (t *TOT) Append(dst []byte) ([]byte, error) {
	loop, err := marshalLoop(t.Descriptors)
	if err != nil {
		return nil, err
	}

	length := utcSize + loopLengthSize + len(loop) + crcSize
	if size := shortHeaderSize + length; size > maxSectionSize {
		return nil, fmt.Errorf("the TOT is %w: %d bytes, the limit is %d", ErrTooLong, size, maxSectionSize)
	}

	b := appendShortHeader(dst, TableTOT, length)
	b = appendUTC(b, t.Time)
	b = b.Loop12(loop)

	return b.U32(ts.CRC(b[len(dst):])), nil
}

// ParseTOT checks the CRC of a time offset table, and reads it.
func ParseTOT(s ts.Section) (*TOT, error) {
	if ts.CRC(s) != 0 {
		return nil, fmt.Errorf("%w in a TOT", ts.ErrCRC)
	}

	r := readShortHeader(s, TableTOT)
	t := &TOT{
		Time:        readUTC(r),
		Descriptors: readLoop(r),
	}
	r.U32() // CRC

	if r.Err() != nil {
		return nil, fmt.Errorf("%w TOT: %w", ts.ErrMalformed, r.Err())
	}

	return t, nil
}

func appendShortHeader(b wire.Builder, id ts.TableID, length int) wire.Builder {
	return b.U8(uint8(id)).U16(shortHeaderFlags | uint16(length))
}

// readShortHeader checks a section's table_id, and returns a reader of all that follows section_length.
func readShortHeader(s ts.Section, want ts.TableID) *wire.Reader {
	r := wire.NewReader(s)
	if id := ts.TableID(r.U8()); id != want {
		r.Failf("table_id 0x%02X, need 0x%02X", id, want)
	}

	return r.Loop12()
}
