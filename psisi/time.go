package psisi

import (
	"fmt"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	unixEpochMJD  = 40587
	secondsPerDay = 24 * 60 * 60
	utcSize       = 5
	// Neither table has the long header, so section_syntax_indicator is clear.
	shortFlags = 0x7000
)

// AppendTDT appends a time and date table (EN 300 468, 5.2.5).
func AppendTDT(dst []byte, now time.Time) []byte {
	return appendUTC(wire.Builder(dst).U8(uint8(TableTDT)).U16(shortFlags|utcSize), now)
}

// ParseTDT reads a time and date table.
func ParseTDT(s ts.Section) (time.Time, error) {
	r := shortBody(s, TableTDT)
	now := readUTC(r)
	if r.Err() != nil {
		return time.Time{}, fmt.Errorf("%w TDT: %w", ts.ErrMalformed, r.Err())
	}
	return now, nil
}

// TOT is the time offset table (EN 300 468, 5.2.6).
type TOT struct {
	Time        time.Time
	Descriptors []Descriptor
}

// Append appends the table's one section to dst.
func (t *TOT) Append(dst []byte) ([]byte, error) {
	loop, err := marshalLoop(t.Descriptors)
	if err != nil {
		return nil, err
	}
	length := utcSize + 2 + len(loop) + 4
	if length+3 > maxSectionSize {
		return nil, fmt.Errorf("the TOT is %w: %d bytes, the limit is %d", ErrTooLong, length+3, maxSectionSize)
	}
	b := appendUTC(wire.Builder(dst).U8(uint8(TableTOT)).U16(shortFlags|uint16(length)), t.Time).Loop12(loop)
	return b.U32(ts.CRC(b[len(dst):])), nil
}

// ParseTOT reads a time offset table.
func ParseTOT(s ts.Section) (*TOT, error) {
	if ts.CRC(s) != 0 {
		return nil, fmt.Errorf("%w in a TOT", ts.ErrCRC)
	}
	r := shortBody(s, TableTOT)
	t := &TOT{readUTC(r), readLoop12(r)}
	r.U32()
	if r.Err() != nil {
		return nil, fmt.Errorf("%w TOT: %w", ts.ErrMalformed, r.Err())
	}
	return t, nil
}

func shortBody(s ts.Section, want ts.TableID) *wire.Reader {
	r := wire.NewReader(s)
	if id := ts.TableID(r.U8()); id != want {
		r.Failf("table_id 0x%02X, need 0x%02X", id, want)
	}
	return r.Loop12()
}

// appendUTC appends the low 16 bits of the modified Julian date, and six BCD digits.
func appendUTC(b wire.Builder, t time.Time) wire.Builder {
	hour, minute, second := t.UTC().Clock()
	days := (t.Unix() - int64(hour*3600+minute*60+second)) / secondsPerDay
	return b.U16(uint16(days + unixEpochMJD)).U8(bcd(hour)).U8(bcd(minute)).U8(bcd(second))
}

// readUTC takes dates to lie from 1970 to 2149, as the 16-bit date wraps in April 2038.
func readUTC(r *wire.Reader) time.Time {
	days := int(r.U16() - unixEpochMJD)
	return time.Date(1970, time.January, 1+days, readBCD(r, 23), readBCD(r, 59), readBCD(r, 60), 0, time.UTC)
}

func bcd(v int) uint8 { return uint8(v/10<<4 | v%10) }

func readBCD(r *wire.Reader, limit int) int {
	b := r.U8()
	v := int(b>>4)*10 + int(b&0x0F)
	if b&0x0F > 9 || v > limit {
		r.Failf("0x%02X is no decimal number up to %d", b, limit)
	}
	return v
}

// LocalTimeOffsets is the local_time_offset_descriptor (EN 300 468, 6.2.20).
type LocalTimeOffsets struct {
	Regions []LocalTimeOffset
}

// LocalTimeOffset is local time less UTC, before and after the next change.
// The two share one sign on air.
type LocalTimeOffset struct {
	Country    Code
	Region     uint8
	Offset     time.Duration
	Change     time.Time
	NextOffset time.Duration
}

// Raw implements Descriptor.
func (d LocalTimeOffsets) Raw() Raw {
	var b wire.Builder
	appendOffset := func(offset time.Duration) {
		minutes := int(offset.Abs() / time.Minute)
		b = b.U8(bcd(minutes / 60)).U8(bcd(minutes % 60))
	}
	for _, o := range d.Regions {
		b = b.Bytes(o.Country[:]).U8(o.Region<<2 | 2 | wire.Flag(o.Offset < 0 || o.NextOffset < 0, 1))
		appendOffset(o.Offset)
		b = appendUTC(b, o.Change)
		appendOffset(o.NextOffset)
	}
	return Raw{tagLocalTimeOffset, b}
}

func readLocalTimeOffsets(r *wire.Reader) Descriptor {
	var d LocalTimeOffsets
	for r.More() {
		country, flags := Code(r.Bytes(3)), r.U8()
		offset := func() time.Duration {
			return time.Duration((1-2*int(flags&1))*(readBCD(r, 99)*60+readBCD(r, 59))) * time.Minute
		}
		d.Regions = append(d.Regions, LocalTimeOffset{country, flags >> 2, offset(), readUTC(r), offset()})
	}
	return d
}
