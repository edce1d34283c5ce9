package report

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// CarouselName is a carousel as the plan has it.
type CarouselName struct {
	Name        string         `json:"name"`
	PID         *ts.PID        `json:"pid,omitempty"` // nil if it goes straight out
	Destination netip.AddrPort `json:"destination"`
	TSI         flute.TSI      `json:"tsi"`
	Rate        ts.BitRate     `json:"rate"`
	FEC         string         `json:"fec"`
}

func carouselName(c *plan.Carousel) CarouselName {
	name := CarouselName{Name: c.Name, Destination: c.Channels[0], TSI: c.Session.TSI, Rate: c.Rate, FEC: c.Session.Scheme.String()}
	if c.Session.Scheme == flute.Raptor {
		name.FEC += fmt.Sprintf(" %.4g%%", 100*c.Session.Repair)
	}
	if c.Stream != nil {
		name.PID = &c.Stream.PID
	}
	return name
}

// CarouselSummary is one carousel's part of a Summary.
type CarouselSummary struct {
	CarouselName
	Files     int     `json:"files"`
	LeftOut   int64   `json:"files_left_out"`
	Passes    int     `json:"passes"`
	Progress  float64 `json:"pass_progress"`
	Closed    bool    `json:"closed"`
	Datagrams int64   `json:"datagrams"`
	Bytes     int64   `json:"bytes"`
	Failed    int64   `json:"failed_datagrams"`
}

// RepairSummary is carousel.RepairStats with its public names.
type RepairSummary struct {
	Answered   int64 `json:"answered"`
	Redirected int64 `json:"redirected"`
	Refused    int64 `json:"refused"`
	Symbols    int64 `json:"symbols"`
	Reports    int64 `json:"reports"`
	Received   int64 `json:"files_reported_received"`
	Failed     int64 `json:"files_reported_failed"`
}

func summarizeCarousels(stats []playout.CarouselStats) []CarouselSummary {
	list := []CarouselSummary{}
	for _, s := range stats {
		list = append(list, CarouselSummary{carouselName(s.Plan), s.Files, s.Problems, s.Passes, s.Progress, s.Closed, s.Datagrams, s.Bytes, s.Failed})
	}
	return list
}

func (s *Summary) deliveryText() string {
	if len(s.Carousels) == 0 {
		return ""
	}
	var carousels table
	var notes strings.Builder
	carousels.add("Carousel", "Destination", "TSI", "FEC", "Files", "Left out", "Passes", "Datagrams")
	for _, c := range s.Carousels {
		carousels.add(plain(c.Name), c.Destination, c.TSI, c.FEC, c.Files, c.LeftOut, c.Passes, c.Datagrams)
		if c.Failed > 0 {
			fmt.Fprintf(&notes, "%s: the socket refused %s\n", plain(c.Name), count(c.Failed, "datagram"))
		}
	}
	if r := s.Repair; r != nil {
		fmt.Fprintf(&notes, "Repair: %s answered with %s, %d redirected, %d refused; %s, of %s received and %d failed\n",
			count(r.Answered, "request"), count(r.Symbols, "symbol"), r.Redirected, r.Refused, count(r.Reports, "report"), count(r.Received, "file"), r.Failed)
	}
	return carousels.String() + "\n" + notes.String()
}
