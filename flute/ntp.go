package flute

import "time"

// NTPSeconds is a time as FLUTE and SDP give it: the seconds since the start of 1900. The count
// starts again from 0 in February 2036.
type NTPSeconds uint32

// unixEpochNTP is the start of 1970 in NTP seconds.
const unixEpochNTP = 2208988800

// NTP returns the NTP seconds of a time, rounded down.
func NTP(t time.Time) NTPSeconds {
	return NTPSeconds(t.Unix() + unixEpochNTP)
}

// Near returns the time that s stands for, in UTC. The count wraps every 136 years, so Near chooses
// the era that puts the time nearest to now.
func (s NTPSeconds) Near(now time.Time) time.Time {
	ahead := int32(s - NTP(now))

	return time.Unix(now.Unix()+int64(ahead), 0).UTC()
}

// after reports whether s is later than another time that is less than half an era away.
func (s NTPSeconds) after(other NTPSeconds) bool {
	return int32(s-other) > 0
}
