package media

import (
	"encoding/binary"
	"time"
)

// The start of a sender report (RFC 3550, 6.4.1):
//
//	version:2 padding:1 count:5 packet_type:8 length:16 SSRC:32
//	NTP_seconds:32 NTP_fraction:32 RTP_timestamp:32
const (
	senderReportType = 200
	senderReportSize = 20

	reportSourceAt    = 4
	reportSecondsAt   = 8
	reportFractionAt  = 12
	reportTimestampAt = 16
)

// minReportGap is the time by which two reports must lie apart to tell a clock's rate.
const minReportGap = 100 * time.Millisecond

// senderClock turns a flow's RTP time stamps into times on the sender's clock.
type senderClock struct {
	hasReport bool
	// The latest report says that the time stamp was reportTick at reportTime.
	reportTime time.Duration
	reportTick uint32
	// rate is the ticks a second between two reports, or 0 while unknown.
	rate float64
}

// takeReport reads a sender report of at least senderReportSize bytes.
func (c *senderClock) takeReport(report []byte) {
	seconds := binary.BigEndian.Uint32(report[reportSecondsAt:])
	fraction := binary.BigEndian.Uint32(report[reportFractionAt:])
	tick := binary.BigEndian.Uint32(report[reportTimestampAt:])

	nanoseconds := uint64(fraction) * uint64(time.Second) >> 32
	at := time.Duration(seconds)*time.Second + time.Duration(nanoseconds)

	if passed := at - c.reportTime; c.hasReport && passed > minReportGap {
		c.rate = float64(tick-c.reportTick) / passed.Seconds()
		if c.rate < 1 {
			c.rate = 0
		}
	}

	c.hasReport = true
	c.reportTime = at
	c.reportTick = tick
}

// timeOf returns the time of a tick before or after the latest report, at so many ticks a second.
func (c *senderClock) timeOf(tick uint32, rate float64) time.Duration {
	seconds := float64(int32(tick-c.reportTick)) / rate

	return c.reportTime + time.Duration(seconds*float64(time.Second))
}
