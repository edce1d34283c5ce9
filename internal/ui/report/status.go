package report

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/serve/headend"
	"github.com/dvbh-playout/dvbh/ts"
)

// Status is what /api/status answers: the summary so far, and how things stand now.
type Status struct {
	*Summary
	Version string `json:"version"`
	Network string `json:"network"`
	// OnAir is what /healthz says, and Fault why not.
	OnAir   bool           `json:"on_air"`
	Fault   string         `json:"fault,omitempty"`
	Date    time.Time      `json:"time"`
	Lag     Seconds        `json:"lag_seconds"`
	Alarms  []Alarm        `json:"alarms"`
	Streams []StreamStatus `json:"streams"`
	HeadEnd *headend.Stats `json:"dvb_ip,omitempty"`
}

// Alarm is playout.Alarm with its public names.
type Alarm struct {
	Kind    playout.AlarmKind `json:"kind"`
	Subject string            `json:"subject"`
	Detail  string            `json:"detail"`
	Since   time.Time         `json:"since"`
}

// StreamStatus is one stream's part of a Status.
type StreamStatus struct {
	StreamSummary
	Rate        ts.BitRate `json:"rate"`
	PlannedRate ts.BitRate `json:"planned_rate"`
	QueueLimit  int        `json:"queue_limit_bytes"`
	Silent      Seconds    `json:"silent_seconds"`
	OnBackup    bool       `json:"on_backup"`
	// Recent holds the start and the end of its latest bursts, in seconds since the run began.
	Recent [][2]Seconds `json:"recent_bursts"`
}

// NewStatus reports a live run.
func NewStatus(s *playout.Status, version string) *Status {
	fault := s.Fault()
	status := &Status{
		Summary: NewSummary(&s.Result), Version: version, Network: s.Plan.Network.Name.String(), OnAir: fault == nil, Fault: errorText(fault),
		Date: s.Date, Lag: Seconds(s.Pace.Lag), Alarms: []Alarm{}, Streams: []StreamStatus{},
	}
	if s.HeadEnd != nil {
		status.HeadEnd = new(s.HeadEnd.Stats())
	}
	for _, a := range s.Alarms {
		a.Since = a.Since.UTC()
		status.Alarms = append(status.Alarms, Alarm(a))
	}
	recent, clock := map[ts.PID][][2]Seconds{}, s.Plan.Multiplex.Clock
	for _, b := range s.Bursts {
		recent[b.PID] = append(recent[b.PID], [2]Seconds{Seconds(clock.Duration(b.First)), Seconds(clock.Duration(b.End))})
	}
	for i, row := range status.Summary.Streams {
		planned, stats := s.Plan.Streams[i], s.Streams[i]
		if !planned.TakesInput() {
			stats.Silent = 0
		}
		status.Streams = append(status.Streams, StreamStatus{
			row, s.Rates[row.PID], planned.Rate, planned.Budget.QueueBytes, Seconds(stats.Silent), stats.OnBackup, append([][2]Seconds{}, recent[row.PID]...),
		})
	}
	return status
}
