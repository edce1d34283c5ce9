package page

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

// plots is the data that page.js draws. Its places and lengths are in packets.
type plots struct {
	Packets    int64         `json:"packets"`
	PacketRate float64       `json:"packetRate"` // packets a second, or 0 if the bit rate is unknown
	Streams    []streamPlot  `json:"lanes"`
	Findings   []findingPlot `json:"findings"`
}

// streamPlot holds the points of one stream. A point is a burst, a frame, or several of them in a row.
//
// Each slice has one element for each point. A slice for each field, in place of an object for each
// point, keeps the page of an hour's recording small.
type streamPlot struct {
	Label  string `json:"label"`
	PID    string `json:"pid"`
	Sliced bool   `json:"sliced"`
	Limit  int64  `json:"limit"` // max_average_rate in bit/s, or 0

	Start  []int64      `json:"start"`
	Length []int64      `json:"length"`
	Count  []int64      `json:"count"` // how many bursts or frames the point stands for
	Bytes  []int64      `json:"bytes"`
	State  []pointState `json:"state"`

	// A handset wakes from LeastEarly to MostEarly microseconds before the next burst. Both are nil where
	// that was not judged.
	LeastEarly []*int64 `json:"least"`
	MostEarly  []*int64 `json:"most"`
}

// pointState says how a point was received. The script knows these values.
type pointState int

const (
	intact     pointState = 0
	damaged    pointState = 1
	unrepaired pointState = 2
)

// findingPlot holds the places at which the timeline marks a finding.
type findingPlot struct {
	Code     string          `json:"code"`
	Severity verify.Severity `json:"severity"`
	PID      string          `json:"pid"`
	Places   []int64         `json:"places"`
}

func newPlots(verification *report.Verification, result *verify.Result) plots {
	p := plots{Packets: verification.Packets, Streams: []streamPlot{}, Findings: []findingPlot{}}

	if result.Timing.Known() {
		p.PacketRate = result.Timing.Clock.PacketRate()
	}

	for i, measure := range result.Measures {
		p.Streams = append(p.Streams, newStreamPlot(verification.Streams[i].Label(), measure))
	}

	for _, finding := range result.Findings {
		p.Findings = append(p.Findings, findingPlot{
			Code:     finding.Name,
			Severity: finding.Severity,
			PID:      finding.PID.String(),
			Places:   finding.Places,
		})
	}

	return p
}

func newStreamPlot(label string, measure *verify.Measure) streamPlot {
	plot := streamPlot{Label: label, PID: measure.PID.String(), Sliced: measure.Kind.Sliced}

	if component := measure.Component; component != nil && component.Descriptor != nil {
		plot.Limit = int64(component.Descriptor.MaxAverageRate.BitRate())
	}

	for _, point := range measure.Points {
		plot.add(point)
	}

	return plot
}

func (p *streamPlot) add(point verify.Point) {
	var leastEarly, mostEarly *int64

	if point.Judged {
		leastEarly = new(int64(point.LeastEarly / time.Microsecond))
		mostEarly = new(int64(point.MostEarly / time.Microsecond))
	}

	p.Start = append(p.Start, point.Start)
	p.Length = append(p.Length, point.End-point.Start)
	p.Count = append(p.Count, point.Count)
	p.Bytes = append(p.Bytes, point.Bytes)
	p.State = append(p.State, stateOf(point))
	p.LeastEarly = append(p.LeastEarly, leastEarly)
	p.MostEarly = append(p.MostEarly, mostEarly)
}

func stateOf(point verify.Point) pointState {
	switch {
	case point.Unrepaired:
		return unrepaired
	case point.Damaged:
		return damaged
	default:
		return intact
	}
}
