package psisi

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// These fields follow a region's country code.
const (
	regionShift        = 2
	regionReservedBit  = 0x02
	flagNegativeOffset = 0x01
)

// LocalTimeOffsets is the local_time_offset_descriptor (EN 300 468, 6.2.20).
type LocalTimeOffsets struct {
	Regions []LocalTimeOffset
}

// LocalTimeOffset gives the local time of one region, before and after its next change. The two offsets
// go on air in whole minutes and share one sign, which is negative if either offset is.
//
//	country_code:24 country_region_id:6 reserved:1 polarity:1
//	local_time_offset:16 time_of_change:40 next_time_offset:16
type LocalTimeOffset struct {
	Country    Code
	Region     uint8         // country_region_id
	Offset     time.Duration // local time less UTC, until Change
	Change     time.Time
	NextOffset time.Duration // local time less UTC, from Change on
}

// Raw implements [Descriptor].
func (d LocalTimeOffsets) Raw() Raw {
	var b wire.Builder

	for _, region := range d.Regions {
		negative := region.Offset < 0 || region.NextOffset < 0

		b = b.Bytes(region.Country[:])
		b = b.U8(region.Region<<regionShift | regionReservedBit | wire.Flag(negative, flagNegativeOffset))
		b = appendTimeOffset(b, region.Offset)
		b = appendUTC(b, region.Change)
		b = appendTimeOffset(b, region.NextOffset)
	}

	return Raw{Tag: tagLocalTimeOffset, Data: b}
}

func readLocalTimeOffsets(r *wire.Reader) Descriptor {
	var d LocalTimeOffsets

	for r.More() {
		country := readCode(r)
		flags := r.U8()
		negative := flags&flagNegativeOffset != 0

		d.Regions = append(d.Regions, LocalTimeOffset{
			Country:    country,
			Region:     flags >> regionShift,
			Offset:     readTimeOffset(r, negative),
			Change:     readUTC(r),
			NextOffset: readTimeOffset(r, negative),
		})
	}

	return d
}

// appendTimeOffset appends the hours and minutes of an offset in decimal digits, without its sign.
func appendTimeOffset(b wire.Builder, offset time.Duration) wire.Builder {
	minutes := int(offset.Abs() / time.Minute)

	return b.U8(bcd(minutes / 60)).U8(bcd(minutes % 60))
}

func readTimeOffset(r *wire.Reader, negative bool) time.Duration {
	hours := readBCD(r, 99)
	minutes := readBCD(r, 59)

	offset := time.Duration(60*hours+minutes) * time.Minute
	if negative {
		return -offset
	}

	return offset
}
