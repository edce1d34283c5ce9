package repair

import (
	"encoding/xml"
	"slices"
	"time"
)

// windowGuard allows for clocks that drift and for the network's delay. It is the Δ of the example in
// 6.2.1.2.
const windowGuard = 10 * time.Second

// Procedures is the associated delivery procedure description (6.2.1.1.1). It tells terminals where
// and when to ask for repair, and to report what they have received.
type Procedures struct {
	// Offset is how long each terminal waits after a delivery has ended, before it asks or reports.
	Offset time.Duration

	// Period spreads the terminals out. After the Offset, each waits a random time within Period.
	Period time.Duration

	// RepairURI is the address of the repair server.
	RepairURI string

	// ReportURI, if not empty, is where terminals send their reception reports.
	ReportURI string

	// ReportShare is the share of the terminals, from 0 to 1, that are asked to report.
	ReportShare float64
}

// Window returns for how long after the end of a delivery requests can come. It is the value for
// flute.Session.RepairWindow.
func (p Procedures) Window() time.Duration {
	return p.Offset + p.Period + windowGuard
}

// descriptionElement is the root of the description.
type descriptionElement struct {
	XMLName xml.Name          `xml:"urn:dvb:ipdc:cdp:associatedProcedures:2005 associatedProcedureDescription"`
	Repair  procedureElement  `xml:"postFileRepair"`
	Report  *procedureElement `xml:"postReceptionReport"`
}

// procedureElement describes either file repair or reception reporting.
type procedureElement struct {
	OffsetSeconds    int64    `xml:"offsetTime,attr"`
	PeriodSeconds    int64    `xml:"randomTimePeriod,attr"`
	SamplePercentage *float32 `xml:"samplePercentage,attr"`
	Server           string   `xml:"serverURI"`
}

// Marshal returns the description as an XML document, with its times in whole seconds.
func (p Procedures) Marshal() []byte {
	root := descriptionElement{Repair: p.procedure(p.RepairURI)}

	if p.ReportURI != "" {
		report := p.procedure(p.ReportURI)
		report.SamplePercentage = new(float32(100 * p.ReportShare))
		root.Report = &report
	}

	text, _ := xml.MarshalIndent(root, "", "  ") // strings and numbers cannot fail

	return slices.Concat([]byte(xml.Header), text, []byte("\n"))
}

func (p Procedures) procedure(server string) procedureElement {
	return procedureElement{
		OffsetSeconds: int64(p.Offset / time.Second),
		PeriodSeconds: int64(p.Period / time.Second),
		Server:        server,
	}
}
