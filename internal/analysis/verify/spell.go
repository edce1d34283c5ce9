package verify

import (
	"fmt"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
)

// spell gives a time as the text of a finding does.
func spell(d time.Duration) string {
	if d.Abs() < time.Second {
		milliseconds := float64(d.Round(time.Microsecond)) / float64(time.Millisecond)

		return fmt.Sprintf("%.4g ms", milliseconds)
	}

	seconds := float64(d.Round(time.Millisecond).Milliseconds()) / 1000

	return fmt.Sprintf("%g s", seconds)
}

func multiplexName(transportStreamID, originalNetworkID uint16) string {
	return fmt.Sprintf("transport stream %d, original network 0x%04X", transportStreamID, originalNetworkID)
}

func onOff(on bool) string {
	if on {
		return "on"
	}

	return "off"
}

// bit returns a flag as it stands on the wire.
func bit(set bool) int {
	if set {
		return 1
	}

	return 0
}

var sourceNames = map[terminal.Source]string{
	terminal.FromFlag:    "--bitrate",
	terminal.FromPlan:    "the plan",
	terminal.FromNIT:     "the NIT",
	terminal.FromPCR:     "the PCRs",
	terminal.FromCapture: "the capture times",
}

// SourceName says in words where a bit rate comes from.
func SourceName(s terminal.Source) string {
	return sourceNames[s]
}
