package report

import (
	"fmt"
	"time"

	"github.com/dvbh-playout/dvbh/internal/analysis/dimension"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

// Question is what dvbh dimension is asked. It has a Time or a Rate.
type Question struct {
	dimension.File
	Time                               time.Duration
	Rate                               ts.BitRate
	Loss                               float64
	LossWithoutRaptor, LossAfterMPEFEC *float64
	CodeRate                           mpefec.CodeRate
	Rows                               int
}

// Dimensioning is what dvbh dimension prints.
type Dimensioning struct {
	Size        int64    `json:"bytes"`
	Payload     int      `json:"payload_bytes"`
	Packets     int64    `json:"source_packets"`
	Probability float64  `json:"probability"`
	Methods     []Method `json:"methods"`
}

// Method is one way to deliver the file.
type Method struct {
	// Name is raptor, raptor-and-repetition, repetition or mpe-fec.
	Name    string     `json:"name"`
	Loss    float64    `json:"loss"`
	Repeats int        `json:"source_repeats"`
	Repair  int64      `json:"repair_packets"`
	Packets int64      `json:"packets"`
	Rate    ts.BitRate `json:"bitrate"`
	Time    Seconds    `json:"seconds"`
	label   string
}

// NewDimensioning answers a question.
func NewDimensioning(q Question) *Dimensioning {
	d := &Dimensioning{Size: q.Size, Payload: q.Payload, Packets: q.Packets(), Probability: q.Probability}
	add := func(name, label string, loss float64, s dimension.Sending) {
		m := Method{name, loss, s.Repeats, s.Repair, s.Source + s.Repair, q.Rate, Seconds(q.Time), label}
		if q.Rate == 0 {
			m.Rate = s.Rate(q.Time)
		} else {
			m.Time = Seconds(s.Time(q.Rate))
		}
		d.Methods = append(d.Methods, m)
	}
	add("raptor", "Raptor", q.Loss, q.Raptor(q.Loss, 1))
	if plain := q.LossWithoutRaptor; plain != nil {
		add("raptor-and-repetition", fmt.Sprintf("Raptor, and others at %.4g%%", 100**plain), q.Loss, q.Raptor(q.Loss, q.Repetition(*plain).Repeats))
	}
	add("repetition", "Repetition", q.Loss, q.Repetition(q.Loss))
	after, source := dimension.LossAfter(q.Loss, q.CodeRate), "estimated"
	if q.LossAfterMPEFEC != nil {
		after, source = *q.LossAfterMPEFEC, "given"
	}
	add("mpe-fec", fmt.Sprintf("MPE-FEC %v, loss %s", q.CodeRate, source), after, q.MPEFEC(after, q.CodeRate, q.Rows))
	return d
}

// Text implements Report.
func (d *Dimensioning) Text() string {
	var t table
	t.add("Method", "Loss", "Source repeats", "Repair packets", "Packets", "Bandwidth", "Time", "Cost")
	for _, m := range d.Methods {
		cost := func(m Method) float64 { return float64(m.Rate) * float64(m.Time) }
		t.add(m.label, fmt.Sprintf("%.3g%%", 100*m.Loss), m.Repeats, m.Repair, m.Packets, kbps(m.Rate), m.Time, fmt.Sprintf("%.2f", cost(m)/cost(d.Methods[0])))
	}
	return fmt.Sprintf("%s in %s of %d, for %.6g%% of the terminals:\n\n%v", count(d.Size, "byte"), count(d.Packets, "packet"), d.Payload, 100*d.Probability, t)
}
