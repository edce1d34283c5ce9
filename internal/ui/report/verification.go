package report

import (
	"fmt"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/ts"
)

// Verification is what dvbh verify prints.
type Verification struct {
	// Verdict is "clean", "warnings" or "errors".
	Verdict  string `json:"verdict"`
	Errors   int    `json:"errors"`
	Warnings int    `json:"warnings"`
	Recording
	TimingJudged bool              `json:"timing_judged"`
	DVBH         bool              `json:"dvb_h"`
	Findings     []Finding         `json:"findings"`
	Notes        []string          `json:"notes"`
	Streams      []VerifiedStream  `json:"streams"`
	Sessions     []VerifiedSession `json:"sessions"`
	Signalling   []*verify.Node    `json:"signalling"`
}

// Finding is one fault, where it first occurs, and how often.
type Finding struct {
	Code     string          `json:"code"`
	Severity verify.Severity `json:"severity"`
	PID      *ts.PID         `json:"pid,omitempty"`
	Place
	Count      int64  `json:"count"`
	LastPacket int64  `json:"last_packet"`
	Detail     string `json:"detail"`
	Effect     string `json:"effect"`
	Clause     string `json:"clause"`
}

// VerifiedStream is what one stream was seen to do.
type VerifiedStream struct {
	StreamName
	TimeSlicing  bool       `json:"time_slicing"`
	FEC          bool       `json:"mpe_fec"`
	Rows         int        `json:"rows,omitempty"`
	CodeRate     string     `json:"code_rate,omitempty"`
	Datagrams    int64      `json:"datagrams"`
	Fillers      int64      `json:"fillers"`
	Rate         ts.BitRate `json:"rate"`
	Bursts       int64      `json:"bursts"`
	Burst        Seconds    `json:"burst_seconds,omitempty"`
	LongestBurst Seconds    `json:"longest_burst_seconds,omitempty"`
	LargestBurst int64      `json:"largest_burst_bits,omitempty"`
	Cycle        Seconds    `json:"cycle_seconds,omitempty"`
	// A handset wakes from LeastEarly to MostEarly before a burst.
	LeastEarly  *Seconds `json:"least_early_seconds,omitempty"`
	MostEarly   *Seconds `json:"most_early_seconds,omitempty"`
	PowerSaving float64  `json:"power_saving"`
	// The shares of frames with errors, before and after MPE-FEC.
	ErrorsBefore float64  `json:"frame_error_rate"`
	ErrorsAfter  float64  `json:"frame_error_rate_after_fec"`
	Buffers      *Buffers `json:"buffers,omitempty"`
}

// NewVerification reports a verifier's result.
func NewVerification(r *verify.Result) *Verification {
	v := &Verification{
		Verdict: "clean", Errors: r.Errors(), Warnings: len(r.Findings) - r.Errors(),
		Recording: newRecording(r.Terminal), TimingJudged: r.Timing.Known(), DVBH: r.DVBH,
		Findings: []Finding{}, Notes: append([]string{}, r.Notes...), Streams: []VerifiedStream{},
		Signalling: append([]*verify.Node{}, verify.Tree(r.Signalling)...),
	}
	if v.Errors > 0 {
		v.Verdict = "errors"
	} else if v.Warnings > 0 {
		v.Verdict = "warnings"
	}
	for _, f := range r.Findings {
		row := Finding{f.Name, f.Severity, nil, v.place(f.Places[0]), f.Count, f.Last, f.Detail, f.Effect, f.Clause}
		if f.PID != verify.NoPID {
			row.PID = &f.PID
		}
		v.Findings = append(v.Findings, row)
	}
	for _, m := range r.Measures {
		v.Streams = append(v.Streams, v.stream(m))
	}
	v.Sessions = verifiedSessions(r)
	return v
}

func (v *Verification) stream(m *verify.Measure) VerifiedStream {
	s := VerifiedStream{
		StreamName: nameOnAir(m.PID, m.Component), TimeSlicing: m.Kind.Sliced, FEC: m.Kind.FEC, Rows: m.Rows,
		Datagrams: m.Datagrams, Fillers: m.Fillers, Bursts: m.Frames, LargestBurst: 8 * m.Sizes.Most,
		Cycle: v.seconds(m.Cycles.Mean()), PowerSaving: m.PowerSaving(v.timing), Buffers: buffersOf(m.Gauge.Buffers()),
	}
	s.ErrorsBefore, s.ErrorsAfter = m.ErrorRates()
	if rate, _ := m.CodeRate(); rate.Total > 0 && m.ShowsCodeRate() {
		s.CodeRate = rate.String()
	}
	if v.Duration > 0 {
		s.Rate = ts.BitRate(8e9 * float64(m.Bytes) / float64(v.Duration))
	}
	if m.Kind.Sliced {
		s.Burst, s.LongestBurst = v.seconds(m.Bursts.Mean()), v.seconds(float64(m.Bursts.Most))
	}
	if m.Early.Count > 0 {
		s.LeastEarly, s.MostEarly = new(Seconds(m.Early.Least)), new(Seconds(m.Early.Most))
	}
	return s
}

// Headline gives the verdict in a few words.
func (v *Verification) Headline() string { return headline(v.Errors, v.Warnings, len(v.Notes) == 0) }

func headline(errors, warnings int, allJudged bool) string {
	switch {
	case errors > 0:
		return fmt.Sprintf("FAILS: %s, %s", count(int64(errors), "error"), count(int64(warnings), "warning"))
	case warnings > 0:
		return "PASSES with " + count(int64(warnings), "warning")
	case !allJudged:
		return "CLEAN as far as it could be judged"
	}
	return "CLEAN: no findings"
}

// Where says on which PID, where and how often a finding occurs.
func (f Finding) Where() string {
	text := f.Place.String()
	if f.PID != nil {
		text = fmt.Sprintf("PID %v, %s", f.PID, text)
	}
	if f.Count > 1 {
		text += fmt.Sprintf("; %d times", f.Count)
	}
	return text
}

// StreamTable returns the headings and a row for each stream.
func (v *Verification) StreamTable() [][]string {
	var t table
	t.add("Stream", "PID", "Datagrams", "Rate", "Bursts", "Burst", "Cycle", "MPE-FEC", "Wakes early", "FER", "After FEC", "Power saving")
	for _, s := range v.Streams {
		rate, early, before, after := "-", "-", "-", "-"
		if v.TimingJudged {
			rate = kbps(s.Rate)
		}
		if s.LeastEarly != nil {
			early = fmt.Sprintf("%.1f to %.1f ms", float64(*s.LeastEarly)/1e6, float64(*s.MostEarly)/1e6)
		}
		if s.Bursts > 0 {
			before, after = percent(s.ErrorsBefore), percent(s.ErrorsAfter)
		}
		t.add(s.Label(), s.PID, s.Datagrams, rate, s.Bursts, s.Burst, s.Cycle, fecName(s.FEC, s.Rows, s.CodeRate), early, before, after, saving(s.TimeSlicing && s.Cycle > 0, s.PowerSaving))
	}
	return t
}

// BufferTable is StreamTable for a handset's buffers. It is empty if no stream has bursts or frames.
func (v *Verification) BufferTable() [][]string {
	var t table
	for _, s := range v.Streams {
		t.addBuffers(s.StreamName, s.Buffers)
	}
	return t
}

// Text implements Report.
func (v *Verification) Text() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s: %s\n%s\n", v.Name, v.Headline(), v.Description())
	if len(v.Streams) > 0 {
		fmt.Fprintf(&b, "\n%v", table(v.StreamTable()))
	}
	b.WriteString(table(v.BufferTable()).paragraph())
	b.WriteString(table(v.DataTable()).paragraph())
	if len(v.Sessions) > 0 {
		fmt.Fprintf(&b, "\n%v", table(v.FileTable()))
	}
	for _, f := range v.Findings {
		fmt.Fprintf(&b, "\n%s %s (%s)\n  %s\n  %s [%s]\n", f.Severity, f.Code, f.Where(), f.Detail, f.Effect, f.Clause)
	}
	if len(v.Notes) > 0 {
		fmt.Fprintf(&b, "\n%s\n", strings.Join(v.Notes, "\n"))
	}
	return b.String()
}
