package report

import (
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// Buffers says what a terminal needs in order to play a stream without a gap, whenever it joins.
type Buffers struct {
	// Burst is the size in bytes of the time-slicing buffer, which holds a burst with its parity.
	Burst int `json:"burst_bytes"`

	// LeakRate is the rate in bit/s that empties the time-slicing buffer within a cycle.
	LeakRate ts.BitRate `json:"leak_rate"`

	// Stream is the size in bytes of the RTP decapsulation buffer, which drains at the stream's mean rate.
	Stream int `json:"stream_bytes"`

	// Delay is the time from the end of the first burst until the RTP decapsulation buffer begins to drain.
	Delay Seconds `json:"initial_delay_seconds"`
}

// newBuffers returns nil for a stream that has neither bursts nor frames.
func newBuffers(b timeslice.Buffers) *Buffers {
	if b.Burst == 0 {
		return nil
	}

	return &Buffers{Burst: b.Burst, LeakRate: b.LeakRate, Stream: b.Stream, Delay: Seconds(b.Delay)}
}

// addBuffers adds a stream's row to a table of buffers, unless b is nil. The first row brings the
// headings with it, so a table without rows stays empty.
func addBuffers(t *table, name StreamName, b *Buffers) {
	if b == nil {
		return
	}

	if len(*t) == 0 {
		t.add("A handset needs for", "Burst buffer", "Leak rate", "Stream buffer", "Initial delay")
	}

	t.add(name.Label(), kilobytes(b.Burst), kbps(b.LeakRate), kilobytes(b.Stream), b.Delay)
}
