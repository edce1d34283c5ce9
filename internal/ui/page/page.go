// Package page writes the result of verify or simulate as one HTML file that needs nothing else.
package page

import (
	"bufio"
	"cmp"
	_ "embed"
	"html/template"
	"io"
	"time"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

// maxChildren of a node of the signalling are shown.
const maxChildren = 300

var (
	//go:embed page.html
	markup string
	//go:embed page.css
	style string
	//go:embed page.js
	script string

	layout = template.Must(template.New("page").Funcs(template.FuncMap{
		"shown":  func(nodes []*verify.Node) []*verify.Node { return nodes[:min(len(nodes), maxChildren)] },
		"hidden": func(nodes []*verify.Node) int { return max(len(nodes)-maxChildren, 0) },
		// Row 0 of the table has the headings.
		"saving": func(streams []report.VerifiedStream, row int) float64 { return streams[row-1].PowerSaving },
	}).Parse(markup))
)

// plots is what the script draws. Places are in packets.
type plots struct {
	Packets int64 `json:"packets"`
	// PacketRate is 0 without a bit rate.
	PacketRate float64   `json:"packetRate"`
	Lanes      []lane    `json:"lanes"`
	Findings   []finding `json:"findings"`
}

// lane has the fields of a stream's points side by side, which keeps an hour's page small.
type lane struct {
	Label  string  `json:"label"`
	PID    string  `json:"pid"`
	Sliced bool    `json:"sliced"`
	Limit  int64   `json:"limit"` // max_average_rate, or 0
	Start  []int64 `json:"start"`
	Length []int64 `json:"length"`
	Count  []int64 `json:"count"`
	Bytes  []int64 `json:"bytes"`
	// State is 1 for a damaged frame, and 2 for one beyond repair.
	State []int `json:"state"`
	// A handset wakes so many microseconds early; null if that was not judged.
	Least []*int64 `json:"least"`
	Most  []*int64 `json:"most"`
}

type finding struct {
	Code     string          `json:"code"`
	Severity verify.Severity `json:"severity"`
	PID      string          `json:"pid"`
	Places   []int64         `json:"places"`
}

// Write writes the page of a result whose timeline was kept.
func Write(w io.Writer, v *report.Verification, r *verify.Result) error {
	p := plots{Packets: v.Packets, Lanes: []lane{}, Findings: []finding{}}
	if r.Timing.Known() {
		p.PacketRate = r.Timing.Clock.PacketRate()
	}
	for i, m := range r.Measures {
		p.Lanes = append(p.Lanes, laneOf(v.Streams[i].Label(), m))
	}
	for _, f := range r.Findings {
		p.Findings = append(p.Findings, finding{f.Name, f.Severity, f.PID.String(), f.Places})
	}
	buffer := bufio.NewWriter(w)
	err := layout.Execute(buffer, struct {
		*report.Verification
		Plots  plots
		Style  template.CSS
		Script template.JS
	}{v, p, template.CSS(style), template.JS(script)})
	return cmp.Or(err, buffer.Flush())
}

func laneOf(label string, m *verify.Measure) lane {
	l := lane{Label: label, PID: m.PID.String(), Sliced: m.Kind.Sliced}
	if m.Component != nil && m.Component.Descriptor != nil {
		l.Limit = int64(m.Component.Descriptor.MaxAverageRate.BitRate())
	}
	for _, p := range m.Points {
		state := 0
		if p.Unrepaired {
			state = 2
		} else if p.Damaged {
			state = 1
		}
		var least, most *int64
		if p.Judged {
			least, most = new(int64(p.LeastEarly/time.Microsecond)), new(int64(p.MostEarly/time.Microsecond))
		}
		l.Start, l.Length, l.Count, l.Bytes = append(l.Start, p.Start), append(l.Length, p.End-p.Start), append(l.Count, p.Count), append(l.Bytes, p.Bytes)
		l.State, l.Least, l.Most = append(l.State, state), append(l.Least, least), append(l.Most, most)
	}
	return l
}
