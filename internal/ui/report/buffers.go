package report

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// Buffers is timeslice.Buffers with its public names.
type Buffers struct {
	Burst    int        `json:"burst_bytes"`
	LeakRate ts.BitRate `json:"leak_rate"`
	Stream   int        `json:"stream_bytes"`
	Delay    Seconds    `json:"initial_delay_seconds"`
}

func buffersOf(b timeslice.Buffers) *Buffers {
	if b.Burst == 0 {
		return nil
	}
	return &Buffers{b.Burst, b.LeakRate, b.Stream, Seconds(b.Delay)}
}

func kilobytes(bytes int) string {
	if bytes == 0 {
		return "-"
	}
	return fmt.Sprint((bytes+999)/1000, " kB")
}

// addBuffers adds a stream's row, if it has bursts or frames, under headings if it is the first.
func (t *table) addBuffers(name StreamName, b *Buffers) {
	if b == nil {
		return
	}
	if len(*t) == 0 {
		t.add("A handset needs for", "Burst buffer", "Leak rate", "Stream buffer", "Initial delay")
	}
	t.add(name.Label(), kilobytes(b.Burst), kbps(b.LeakRate), kilobytes(b.Stream), b.Delay)
}

// paragraph returns the table after an empty line, or nothing if it has only headings.
func (t table) paragraph() string {
	if len(t) < 2 {
		return ""
	}
	return "\n" + t.String()
}
