package report

import (
	"fmt"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// Summary is what dvbh run prints at its end.
type Summary struct {
	Plan        string            `json:"plan"`
	Live        bool              `json:"live"`
	Interrupted bool              `json:"interrupted"`
	Start       time.Time         `json:"start_time"`
	Duration    Seconds           `json:"duration_seconds"`
	BitRate     ts.BitRate        `json:"bitrate"`
	Packets     int64             `json:"packets"`
	NullPackets int64             `json:"null_packets"`
	Unclaimed   int64             `json:"unclaimed"`
	Kernels     Kernels           `json:"kernels"`
	Inputs      []InputSummary    `json:"inputs"`
	Outputs     []OutputSummary   `json:"outputs"`
	Streams     []StreamSummary   `json:"streams"`
	Carousels   []CarouselSummary `json:"carousels"`
	Data        []DataSummary     `json:"data_streams,omitempty"`
	Repair      *RepairSummary    `json:"repair,omitempty"`
	Shared      *SharedSummary    `json:"shared,omitempty"`

	// Removed holds the latest streams that reloads have taken off the air.
	Removed        []StreamSummary `json:"removed_streams,omitempty"`
	Reloads        int64           `json:"reloads"`
	RefusedReloads int64           `json:"refused_reloads"`
	Stalls         int64           `json:"stalls"`
	LongestStall   Seconds         `json:"longest_stall_seconds"`
	Skipped        Seconds         `json:"skipped_seconds"`
	ClockSteps     int64           `json:"clock_steps"`
}

// SharedSummary counts the packets of a shared multiplex.
type SharedSummary struct {
	Name     string `json:"name"`
	In       int64  `json:"in"`
	Passed   int64  `json:"passed"`
	Replaced int64  `json:"replaced"`
	Queued   int64  `json:"queued"`
	Overrun  int64  `json:"dropped_overrun"`
	Clashing int64  `json:"dropped_clashing"`
	Lost     int64  `json:"lost_datagrams"`
}

// OutputSummary is one output's part of a Summary.
type OutputSummary struct {
	Name     string `json:"name"`
	Sent     int64  `json:"sent_packets"`
	Dropped  int64  `json:"dropped_packets"`
	Failures int64  `json:"failures"`
	Down     string `json:"down,omitempty"`
}

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// Kernels names the instructions in use.
type Kernels struct {
	ReedSolomon string `json:"reed_solomon"`
	CRC         string `json:"crc"`
}

// InputSummary is one input's part of a Summary.
type InputSummary struct {
	Name            string `json:"name"`
	Datagrams       int64  `json:"datagrams"`
	Ignored         int64  `json:"ignored"`
	Lost            int64  `json:"lost"`
	MendedChecksums int64  `json:"mended_checksums"`
	TimeJumps       int64  `json:"time_jumps"`
	CutOff          bool   `json:"cut_off"`
	Reopened        int64  `json:"reopened"`
	Down            string `json:"down,omitempty"`
}

// StreamSummary is one stream's part of a Summary.
type StreamSummary struct {
	StreamName
	In           int64   `json:"in"`
	Sent         int64   `json:"sent"`
	Queued       int64   `json:"queued"`
	Dropped      int64   `json:"dropped"`
	Drops        Drops   `json:"drops"`
	Fragmented   int64   `json:"fragmented"`
	Fillers      int64   `json:"fillers"`
	SentBytes    int64   `json:"sent_bytes"`
	QueuedBytes  int     `json:"queued_bytes"`
	FromBackup   int64   `json:"from_backup"`
	Standby      int64   `json:"backup_standby"`
	TimeSlicing  bool    `json:"time_slicing"`
	Bursts       int64   `json:"bursts"`
	Burst        Seconds `json:"burst_seconds,omitempty"`
	LongestBurst Seconds `json:"longest_burst_seconds,omitempty"`
	Cycle        Seconds `json:"cycle_seconds,omitempty"`
	PowerSaving  float64 `json:"power_saving"`
}

// Drops is mux.Drops with its public names.
type Drops struct {
	QueueFull int64 `json:"queue_full"`
	Expired   int64 `json:"expired"`
	TooLong   int64 `json:"too_long"`
	Truncated int64 `json:"truncated"`
	Malformed int64 `json:"malformed"`
	Removed   int64 `json:"removed"`
}

// NewSummary reports a run.
func NewSummary(r *playout.Result) *Summary {
	p := r.Plan
	s := &Summary{
		Plan: p.File, Live: r.Live, Interrupted: r.Interrupted, Start: r.Start.UTC(), Duration: Seconds(r.Elapsed),
		Packets: r.Packets, NullPackets: r.NullPackets, Unclaimed: r.Unclaimed, Kernels: Kernels{mpefec.Kernel(), ts.CRCKernel()},
		Inputs: []InputSummary{}, Outputs: []OutputSummary{}, Streams: []StreamSummary{},
		Carousels: summarizeCarousels(r.Carousels), Data: summarizeData(r.Data), Repair: (*RepairSummary)(r.Repair),
		Reloads: r.Reloads.Done, RefusedReloads: r.Reloads.Refused, ClockSteps: r.ClockSteps,
		Stalls: r.Pace.Stalls, LongestStall: Seconds(r.Pace.LongestStall), Skipped: Seconds(r.Pace.Skipped),
	}
	if p.HasMultiplex() {
		s.BitRate = p.Multiplex.Clock.BitRate()
	}
	if h := r.Shared; h != nil {
		s.Shared = &SharedSummary{h.Name, h.In, h.Passed, h.Replaced, h.Queued, h.Overrun, h.Clashing, h.Lost}
	}
	for _, out := range r.Outputs {
		s.Outputs = append(s.Outputs, OutputSummary{out.Name, out.Sent, out.Dropped, out.Failures, errorText(out.Down)})
	}
	for _, in := range r.Inputs {
		s.Inputs = append(s.Inputs, InputSummary{in.Name, in.Datagrams, in.Ignored, in.Lost, in.MendedChecksums, in.TimeJumps, in.CutOff, in.Reopened, errorText(in.Down)})
	}
	for i, stats := range r.Streams {
		planned := p.Streams[i]
		row := summarizeStream(nameOf(planned), stats)
		if row.TimeSlicing, row.Cycle = planned.TimeSlicing, Seconds(planned.Cycle); planned.TimeSlicing {
			row.Burst, row.LongestBurst = Seconds(stats.MeanBurst), Seconds(stats.LongestBurst)
			row.PowerSaving = timeslice.PowerSaving(stats.MeanBurst, planned.Cycle)
		}
		s.Streams = append(s.Streams, row)
	}
	for _, gone := range r.Removed {
		s.Removed = append(s.Removed, summarizeStream(StreamName{Service: gone.Service, ServiceID: gone.ServiceID, PID: gone.PID}, gone.StreamStats))
	}
	return s
}

func summarizeStream(name StreamName, stats mux.StreamStats) StreamSummary {
	return StreamSummary{
		StreamName: name, In: stats.In, Sent: stats.Sent, Queued: stats.Queued, Dropped: stats.Drops.Total(), Drops: Drops(stats.Drops),
		Fragmented: stats.Fragmented, Fillers: stats.Fillers, SentBytes: stats.SentBytes, QueuedBytes: stats.QueuedBytes,
		FromBackup: stats.FromBackup, Standby: stats.Standby, Bursts: stats.Bursts,
	}
}

// Text implements Report.
func (s *Summary) Text() string {
	if s.BitRate == 0 {
		return fmt.Sprintf("Sent files for %v.\n\n%s", s.Duration, s.deliveryText())
	}
	var streams table
	var notes strings.Builder
	note := func(subject string, n int64, noun, what string) {
		if n > 0 {
			fmt.Fprintf(&notes, "%s: %s %s\n", subject, count(n, noun), what)
		}
	}
	for _, in := range s.Inputs {
		fmt.Fprintf(&notes, "%s: %s read\n", in.Name, count(in.Datagrams, "datagram"))
		note(in.Name, in.Ignored, "frame", "ignored (not IP, or from another sender)")
		note(in.Name, in.Lost, "datagram", "lost before reading")
		note(in.Name, in.MendedChecksums, "checksum", "mended (left unfinished by offload)")
		note(in.Name, in.TimeJumps, "jump", "in time closed")
		note(in.Name, in.Reopened, "time", "opened again")
		if in.CutOff {
			fmt.Fprintf(&notes, "%s: cut off inside its last record\n", in.Name)
		}
	}
	if h := s.Shared; h != nil {
		fmt.Fprintf(&notes, "%s: %s passed through\n", h.Name, count(h.Passed, "packet"))
		note(h.Name, h.Overrun, "packet", "dropped: the shared multiplex is over the rate that shared.share leaves it")
		note(h.Name, h.Clashing, "packet", "dropped: on a PID that the plan uses")
		note(h.Name, h.Lost, "datagram", "lost before reading")
	}
	var outputs []string
	for _, out := range s.Outputs {
		outputs = append(outputs, out.Name)
		note(out.Name, out.Dropped, "packet", "dropped in "+count(out.Failures, "failure"))
	}
	note("Host", s.Stalls, "stall", fmt.Sprintf("of up to %v; %.0f s of stream given up", s.LongestStall, time.Duration(s.Skipped).Seconds()))
	note("Host", s.ClockSteps, "step", "of the wall clock")
	note(s.Plan, s.Reloads, "reload", "done")
	note(s.Plan, s.RefusedReloads, "reload", "refused")
	for _, r := range s.Removed {
		note(fmt.Sprintf("%s (%v)", r.Label(), r.PID), r.Dropped, "datagram", "dropped before or as a reload removed it")
	}
	note("Unclaimed", s.Unclaimed, "datagram", "for no stream's destinations")
	streams.add("Stream", "PID", "In", "Sent", "Queued", "Dropped", "Fillers", "Bursts", "Burst", "Cycle", "Power saving")
	for _, r := range s.Streams {
		streams.add(r.Label(), r.PID, r.In, r.Sent, r.Queued, r.Dropped, r.Fillers, r.Bursts, r.Burst, r.Cycle, saving(r.TimeSlicing, r.PowerSaving))
		subject := fmt.Sprintf("%s (%v)", r.Label(), r.PID)
		note(subject, r.Drops.QueueFull, "datagram", "dropped: queue full, the traffic is over the stream's rate")
		note(subject, r.Drops.Expired, "datagram", "dropped: expired after three cycles, the traffic is over the stream's rate and spare capacity")
		note(subject, r.Drops.TooLong, "datagram", "dropped: too long for a section, and IP forbids fragmenting; or too long for EMMs")
		note(subject, r.Drops.Truncated, "datagram", "dropped: truncated by the capture's snap length")
		note(subject, r.Drops.Malformed, "datagram", "dropped: malformed, the IP header has an impossible length")
		note(subject, r.FromBackup, "datagram", "from its backup")
		note(subject, r.Fragmented, "datagram", "fragmented to fit a section")
	}
	return fmt.Sprintf("Sent %v at %v to %s: %s, %s of them null.\n%s\n%s%sReed-Solomon ran on %s, CRC-32 on %s.\n",
		s.Duration, s.BitRate, strings.Join(outputs, ", "), count(s.Packets, "packet"), percent(float64(s.NullPackets)/float64(max(s.Packets, 1))),
		streams.paragraph()+s.dataTable().paragraph(), s.deliveryText(), notes.String(), s.Kernels.ReedSolomon, s.Kernels.CRC)
}
