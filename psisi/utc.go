package psisi

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// A time goes on air as the low 16 bits of its modified Julian date (MJD), and six digits of binary
// coded decimal (BCD).
//
//	MJD:16 hour:8 minute:8 second:8
const (
	utcSize       = 5
	unixEpochMJD  = 40587
	secondsPerDay = 24 * 60 * 60
)

func appendUTC(b wire.Builder, t time.Time) wire.Builder {
	hour, minute, second := t.UTC().Clock()
	midnight := t.Unix() - int64(hour*3600+minute*60+second)
	mjd := unixEpochMJD + midnight/secondsPerDay

	return b.U16(uint16(mjd)).U8(bcd(hour)).U8(bcd(minute)).U8(bcd(second))
}

// readUTC takes dates to lie from 1970 to 2149, because the 16-bit date wraps in April 2038.
func readUTC(r *wire.Reader) time.Time {
	daysSinceEpoch := int(r.U16() - unixEpochMJD) // The subtraction wraps as the date does.
	hour := readBCD(r, 23)
	minute := readBCD(r, 59)
	second := readBCD(r, 60) // 60 is a leap second.

	return time.Date(1970, time.January, 1+daysSinceEpoch, hour, minute, second, 0, time.UTC)
}

// bcd codes a number below 100 as two decimal digits.
func bcd(v int) uint8 {
	return uint8((v/10)<<4 | v%10)
}

// readBCD reads two decimal digits, and fails if they make more than limit.
func readBCD(r *wire.Reader, limit int) int {
	coded := r.U8()
	tens := int(coded >> 4)
	units := int(coded & 0x0F)

	v := 10*tens + units
	if units > 9 || v > limit {
		r.Failf("0x%02X is no decimal number up to %d", coded, limit)
	}

	return v
}
