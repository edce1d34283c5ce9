package report

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/analysis/simulate"
	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

// simulatedFiles of a stream stand in the text.
const simulatedFiles = 20

// Simulation is what dvbh simulate prints. A time that too few terminals reach is left out.
type Simulation struct {
	Plan      string  `json:"plan"`
	Channel   string  `json:"channel"`
	Terminals int     `json:"terminals"`
	Seed      uint64  `json:"seed"`
	Erasures  string  `json:"erasures"`
	Duration  Seconds `json:"duration_seconds"`
	// Steady says that the traffic was made up.
	Steady  bool              `json:"steady_traffic"`
	Streams []SimulatedStream `json:"streams"`
}

// SimulatedStream is one stream's part of a Simulation. The rates are shares.
type SimulatedStream struct {
	StreamName
	// Dropped counts the datagrams that the multiplex could not carry.
	Dropped           int64           `json:"dropped"`
	FrameErrors       float64         `json:"frame_error_rate"`
	FrameErrorsAfter  float64         `json:"frame_error_rate_after_fec"`
	DatagramErrorRate float64         `json:"datagram_error_rate"`
	PowerSaving       float64         `json:"power_saving"`
	Video             bool            `json:"video"`
	TuneIn            Waits           `json:"tune_in"`
	Files             []SimulatedFile `json:"files"`

	framed, sliced, heard bool
}

// SimulatedFile is how long terminals have waited for a file.
type SimulatedFile struct {
	Location string `json:"location"`
	Size     int64  `json:"bytes"`
	Waits
}

// Waits sums up simulate.Times.
type Waits struct {
	Reached float64 `json:"reached"`
	Mean    Seconds `json:"mean_seconds,omitempty"`
	By95    Seconds `json:"p95_seconds,omitempty"`
	By99    Seconds `json:"p99_seconds,omitempty"`

	Times simulate.Times `json:"-"`
}

func waitsOf(t simulate.Times) Waits {
	return Waits{float64(len(t.Reached())) / float64(len(t)), Seconds(t.Mean()), Seconds(t.By(0.95)), Seconds(t.By(0.99)), t}
}

// NewSimulation reports what terminals have had of a run.
func NewSimulation(run *playout.Result, steady bool, o simulate.Options, results []simulate.Result) *Simulation {
	s := &Simulation{Plan: run.Plan.File, Channel: o.Channel.String(), Terminals: o.Terminals, Seed: o.Seed, Erasures: "packet", Duration: Seconds(run.Elapsed), Steady: steady}
	if o.WholeSections {
		s.Erasures = "section"
	}
	share := func(part, whole int64) float64 { return float64(part) / float64(max(whole, 1)) }
	for i, r := range results {
		row := SimulatedStream{
			StreamName: nameOf(r.Stream), Dropped: run.Streams[i].Drops.Total(), DatagramErrorRate: share(r.Lost, r.Datagrams), PowerSaving: r.PowerSaving,
			Video: r.Video, TuneIn: waitsOf(r.TuneIn), Files: []SimulatedFile{}, framed: r.Stream.Framed(), sliced: r.Stream.TimeSlicing, heard: r.Datagrams > 0,
		}
		if row.framed {
			row.FrameErrors, row.FrameErrorsAfter = share(r.Damaged, r.Frames), share(r.Unrepaired, r.Frames)
		}
		for _, f := range r.Files {
			row.Files = append(row.Files, SimulatedFile{f.Location, f.Size, waitsOf(f.Times)})
		}
		s.Streams = append(s.Streams, row)
	}
	return s
}

// Notes returns the sentences that say what was simulated.
func (s *Simulation) Notes() []string {
	notes := []string{
		fmt.Sprintf("%s for %v, to %s that switch on in its first quarter.", s.Plan, s.Duration, count(int64(s.Terminals), "terminal")),
		fmt.Sprintf("The channel is a model: %s.", s.Channel),
	}
	if s.Steady {
		notes = append(notes, fmt.Sprintf("There is no capture, so inputs have their stream's rate, in datagrams of %d bytes.", simulate.SteadySize))
	}
	for _, stream := range s.Streams {
		if stream.Dropped > 0 {
			notes = append(notes, fmt.Sprintf("The multiplex itself drops %s of %s, which the error rates leave out.", count(stream.Dropped, "datagram"), stream.Label()))
		}
	}
	return notes
}

// Tables returns that of the streams, and that of the files if there are any. Each begins with its headings.
func (s *Simulation) Tables() (list [][][]string) {
	var streams, files table
	streams.add("Stream", "PID", "Frames damaged", "After FEC", "Datagrams lost", "Power saving", "Tune-in", "95% by")
	files.add("File", "Bytes", "Received by", "Mean", "95% by", "99% by")
	rate := func(applies bool, share float64) string {
		if !applies {
			return "-"
		}
		return fmt.Sprintf("%.2f%%", 100*share)
	}
	for _, r := range s.Streams {
		streams.add(r.Label(), r.PID, rate(r.framed && r.heard, r.FrameErrors), rate(r.framed && r.heard, r.FrameErrorsAfter), rate(r.heard, r.DatagramErrorRate),
			saving(r.sliced, r.PowerSaving), r.TuneIn.Mean, r.TuneIn.By95)
		for _, f := range r.Files[:min(len(r.Files), simulatedFiles)] {
			files.add(r.Label()+": "+plain(f.Location), f.Size, percent(f.Reached), f.Mean, f.By95, f.By99)
		}
		if more := len(r.Files) - simulatedFiles; more > 0 {
			files.add(fmt.Sprintf("%s: --json has %d more", r.Label(), more), "", "", "", "", "")
		}
	}
	if list = append(list, streams); len(files) > 1 {
		list = append(list, files)
	}
	return list
}

// Text implements Report.
func (s *Simulation) Text() (text string) {
	for _, note := range s.Notes() {
		text += note + "\n"
	}
	for _, t := range s.Tables() {
		text += table(t).paragraph()
	}
	return text
}
