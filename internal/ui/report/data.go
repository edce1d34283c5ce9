package report

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/send/datacast"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// DataName identifies a stream that is not MPE.
type DataName struct {
	StreamName
	Kind        string `json:"kind"`
	BroadcastID uint16 `json:"data_broadcast_id"`
}

func dataName(s *plan.DataStream) DataName {
	return DataName{StreamName{s.Service.Name.String(), s.Service.ID, s.Name.String(), s.PID}, s.Kind.String(), uint16(s.Kind)}
}

// DataBudget is such a stream's part of a Budget.
type DataBudget struct {
	DataName
	Rate     ts.BitRate `json:"rate"`
	Reserved ts.BitRate `json:"reserved_bitrate"`
	LeakRate ts.BitRate `json:"leak_rate"`
	Buffer   int        `json:"buffer_bytes"`
}

func dataBudgets(p *plan.Plan) (list []DataBudget) {
	for _, s := range p.Data {
		list = append(list, DataBudget{dataName(s), s.DataRate, s.Lane.Rate, s.LeakRate, s.Buffer.Size})
	}
	return list
}

func (b *Budget) dataTable() (t table) {
	t.add("Data stream", "PID", "Kind", "Rate", "Reserved", "Leak rate", "Buffer")
	for _, s := range b.Data {
		t.add(s.Label(), s.PID, s.Kind, s.Rate, kbps(s.Reserved), kbps(s.LeakRate), fmt.Sprint(s.Buffer, " B"))
	}
	return t
}

// DataSummary is its part of a Summary.
type DataSummary struct {
	DataName
	In      int64  `json:"in_bytes"`
	Sent    int64  `json:"sent_bytes"`
	Queued  int64  `json:"queued_bytes"`
	Dropped int64  `json:"dropped_bytes"`
	Passes  int    `json:"passes"`
	Files   int    `json:"files"`
	LeftOut int    `json:"files_left_out"`
	Down    string `json:"down,omitempty"`
}

func summarizeData(all []datacast.Stats) (list []DataSummary) {
	for _, s := range all {
		list = append(list, DataSummary{dataName(s.Plan), s.In, s.Sent, s.Queued, s.Dropped, s.Passes, s.Files, s.LeftOut, errorText(s.Err)})
	}
	return list
}

func (s *Summary) dataTable() (t table) {
	t.add("Data stream", "PID", "Kind", "Bytes sent", "Queued", "Dropped", "Passes", "Files", "Left out")
	for _, d := range s.Data {
		t.add(d.Label(), d.PID, d.Kind, d.Sent, d.Queued, d.Dropped, d.Passes, d.Files, d.LeftOut)
	}
	return t
}

// HeardData is what a recording has of it.
type HeardData struct {
	DataName
	Bytes   int64 `json:"bytes"`
	Gaps    int64 `json:"gaps"`
	Modules int   `json:"modules"`
	Arrived int   `json:"modules_received"`
}

func heardData(t *terminal.Terminal) (list []HeardData) {
	for _, s := range t.Data {
		row := HeardData{DataName: DataName{nameOnAir(s.PID, s.Component), plan.DataKind(s.Profile).String(), s.Profile}, Bytes: s.Bytes, Gaps: s.Gaps}
		if s.Carousel != nil {
			row.Modules, row.Arrived = s.Carousel.Modules()
		}
		list = append(list, row)
	}
	return list
}

// DataTable returns the headings and a row for each data stream.
func (r *Recording) DataTable() [][]string {
	var t table
	t.add("Data stream", "PID", "Kind", "Bytes", "Gaps", "Modules received")
	for _, s := range r.Data {
		modules := "-"
		if s.Modules > 0 {
			modules = fmt.Sprint(s.Arrived, " of ", s.Modules)
		}
		t.add(s.Label(), s.PID, s.Kind, s.Bytes, s.Gaps, modules)
	}
	return t
}

// DataFile is a data stream's payload, or a file of a data or object carousel. It has a Path or a Failure.
type DataFile struct {
	PID     ts.PID `json:"pid"`
	Name    string `json:"name"`
	Type    string `json:"type,omitempty"`
	Path    string `json:"path,omitempty"`
	Size    int64  `json:"bytes"`
	Failure string `json:"failure,omitempty"`
}
