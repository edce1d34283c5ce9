package verify

import "github.com/dvbh-playout/dvbh/internal/receive/terminal"

// Result is what a recording has shown.
type Result struct {
	*terminal.Terminal

	// DVBH says that the multiplex has time slicing, MPE-FEC or an INT.
	DVBH bool
	// Findings has the errors first, and then the warnings.
	Findings []*Finding
	// Notes say what could not be judged.
	Notes []string
	// Measures has one entry for each of the terminal's Streams, in the same order.
	Measures []*Measure
	// Intervals holds the most packets between two sendings of each table that was seen twice.
	Intervals map[terminal.TableKey]int64
	// Guides are the service guides, with the way from each service to its media.
	Guides []*Guide
	// Sessions are the FLUTE sessions that have had an FDT instance.
	Sessions []Session
	// MIPs sums up the mega-frame initialization packets.
	MIPs MIPSummary
	// TrueRate is set if the stream's own clocks contradict the bit rate in use, or if no bit rate
	// is known.
	TrueRate *RateRange
}

// Errors returns the number of findings that fail the recording.
func (r *Result) Errors() int {
	count := 0

	for _, finding := range r.Findings {
		if finding.Severity == Error {
			count++
		}
	}

	return count
}
