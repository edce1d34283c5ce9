package report

import (
	"fmt"
	"time"

	"github.com/dvbh-playout/dvbh/internal/analysis/dimension"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

// Question is what dvbh dimension is asked. It has either a Time or a Rate, and the answer gives the
// other. Its losses are shares of the packets, from 0 to 1.
type Question struct {
	dimension.File
	Time time.Duration
	Rate ts.BitRate
	Loss float64

	// LossWithoutRaptor, if set, is the loss of terminals that cannot decode Raptor and must be served too.
	LossWithoutRaptor *float64

	// LossAfterMPEFEC, if set, is the loss that MPE-FEC leaves. Otherwise that is estimated.
	LossAfterMPEFEC *float64

	// CodeRate and Rows describe the MPE-FEC to compare with.
	CodeRate mpefec.CodeRate
	Rows     int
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
	Name    string     `json:"name"` // raptor, raptor-and-repetition, repetition or mpe-fec
	Loss    float64    `json:"loss"`
	Repeats int        `json:"source_repeats"`
	Repair  int64      `json:"repair_packets"`
	Packets int64      `json:"packets"`
	Rate    ts.BitRate `json:"bitrate"`
	Time    Seconds    `json:"seconds"`

	label string // the name for people
}

// NewDimensioning answers a question.
func NewDimensioning(q Question) *Dimensioning {
	methods := []Method{q.method("raptor", "Raptor", q.Loss, q.Raptor(q.Loss, 1))}

	if q.LossWithoutRaptor != nil {
		methods = append(methods, q.raptorAndRepetition(*q.LossWithoutRaptor))
	}

	methods = append(methods, q.method("repetition", "Repetition", q.Loss, q.Repetition(q.Loss)))
	methods = append(methods, q.withMPEFEC())

	return &Dimensioning{
		Size:        q.Size,
		Payload:     q.Payload,
		Packets:     q.Packets(),
		Probability: q.Probability,
		Methods:     methods,
	}
}

// raptorAndRepetition repeats the source packets as often as the terminals without Raptor need.
func (q Question) raptorAndRepetition(lossWithoutRaptor float64) Method {
	label := fmt.Sprintf("Raptor, and others at %.4g%%", 100*lossWithoutRaptor)
	repeats := q.Repetition(lossWithoutRaptor).Repeats

	return q.method("raptor-and-repetition", label, q.Loss, q.Raptor(q.Loss, repeats))
}

func (q Question) withMPEFEC() Method {
	lossAfter := dimension.LossAfter(q.Loss, q.CodeRate)
	origin := "estimated"

	if q.LossAfterMPEFEC != nil {
		lossAfter = *q.LossAfterMPEFEC
		origin = "given"
	}

	label := fmt.Sprintf("MPE-FEC %v, loss %s", q.CodeRate, origin)

	return q.method("mpe-fec", label, lossAfter, q.MPEFEC(lossAfter, q.CodeRate, q.Rows))
}

// method describes one way of sending, with the rate or the time that the question leaves open.
func (q Question) method(name, label string, loss float64, sending dimension.Sending) Method {
	m := Method{
		Name:    name,
		Loss:    loss,
		Repeats: sending.Repeats,
		Repair:  sending.Repair,
		Packets: sending.Source + sending.Repair,
		Rate:    q.Rate,
		Time:    Seconds(q.Time),
		label:   label,
	}

	if q.Rate == 0 {
		m.Rate = sending.Rate(q.Time)
	} else {
		m.Time = Seconds(sending.Time(q.Rate))
	}

	return m
}

// cost is in proportion to the bits that the method sends.
func (m Method) cost() float64 {
	return float64(m.Rate) * float64(m.Time)
}

// Text implements [Report]. It gives the cost of each method as a multiple of the first one's.
func (d *Dimensioning) Text() string {
	t := newTable("Method", "Loss", "Source repeats", "Repair packets", "Packets", "Bandwidth", "Time", "Cost")

	for _, m := range d.Methods {
		loss := fmt.Sprintf("%.3g%%", 100*m.Loss)
		cost := fmt.Sprintf("%.2f", m.cost()/d.Methods[0].cost())

		t.add(m.label, loss, m.Repeats, m.Repair, m.Packets, kbps(m.Rate), m.Time, cost)
	}

	return fmt.Sprintf("%s in %s of %d, for %.6g%% of the terminals:\n\n%v",
		count(d.Size, "byte"), count(d.Packets, "packet"), d.Payload, 100*d.Probability, t)
}
