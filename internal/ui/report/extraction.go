package report

import (
	"fmt"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/receive/extract"
	"github.com/dvbh-playout/dvbh/ts"
)

// Extraction is what dvbh extract prints.
type Extraction struct {
	Recording
	Pcap      string `json:"pcap,omitempty"`
	Datagrams int64  `json:"datagrams"`
	// SimulatedLoss counts the packets that --loss took, null packets aside.
	SimulatedLoss int64             `json:"simulated_loss_packets"`
	Unrepaired    int64             `json:"unrepaired"`
	Streams       []ExtractedStream `json:"streams"`
	Losses        []Loss            `json:"losses"`
	*FileList
}

// ExtractedStream is one stream's part of an Extraction.
type ExtractedStream struct {
	StreamName
	TimeSlicing bool  `json:"time_slicing"`
	FEC         bool  `json:"mpe_fec"`
	Datagrams   int64 `json:"datagrams"`
	Repaired    int64 `json:"repaired"`
	Fillers     int64 `json:"fillers"`
	NotIP       int64 `json:"not_ip"`
	Frames      int64 `json:"frames"`
	Damaged     int64 `json:"damaged_frames"`
	Unrepaired  int64 `json:"unrepaired"`
}

// Loss is a frame, or a place in plain MPE, where datagrams are beyond repair.
type Loss struct {
	PID ts.PID `json:"pid"`
	Place
	Bytes int `json:"bytes,omitempty"`
}

// NewExtraction reports an extraction to a pcap of that name, or to none.
func NewExtraction(e *extract.Extractor, pcap string) *Extraction {
	x := &Extraction{Recording: newRecording(e.Terminal), Pcap: pcap, SimulatedLoss: e.Dropped, Streams: []ExtractedStream{}, Losses: []Loss{}}
	for _, s := range e.Streams {
		x.Datagrams, x.Unrepaired = x.Datagrams+s.Datagrams, x.Unrepaired+s.Unrepaired
		x.Streams = append(x.Streams, ExtractedStream{nameOnAir(s.PID, s.Component), s.Kind.Sliced, s.Kind.FEC, s.Datagrams, s.Repaired, s.Fillers, s.Foreign, s.Frames, s.Damaged, s.Unrepaired})
	}
	for _, loss := range e.Losses {
		x.Losses = append(x.Losses, Loss{loss.PID, x.place(loss.Packet), loss.Bytes})
	}
	if e.Files != nil {
		x.FileList = NewFileList(e.Files)
	}
	return x
}

// Text implements Report.
func (x *Extraction) Text() string {
	var streams table
	var notes strings.Builder
	if x.SimulatedLoss > 0 {
		fmt.Fprintf(&notes, "The simulated channel lost %s, null packets aside.\n", count(x.SimulatedLoss, "packet"))
	}
	streams.add("Stream", "PID", "Datagrams", "Repaired", "Fillers", "Frames", "Damaged", "Beyond repair")
	for _, s := range x.Streams {
		streams.add(s.Label(), s.PID, s.Datagrams, s.Repaired, s.Fillers, s.Frames, s.Damaged, s.Unrepaired)
		if s.NotIP > 0 {
			fmt.Fprintf(&notes, "%v: %s left out: scrambled, or no whole IP datagram\n", s.PID, count(s.NotIP, "payload"))
		}
	}
	const listed = 10
	for _, loss := range x.Losses[:min(len(x.Losses), listed)] {
		size := "one or more datagrams"
		if loss.Bytes > 0 {
			size = "at least " + count(int64(loss.Bytes), "byte") + " of datagrams"
		}
		fmt.Fprintf(&notes, "%v at %v: %s lost\n", loss.PID, loss.Place, size)
	}
	if x.Unrepaired > listed {
		fmt.Fprintf(&notes, "Datagrams are lost at %d more places.\n", x.Unrepaired-listed)
	}
	if x.FileList != nil {
		notes.WriteString(x.FileList.Text())
	}
	if len(x.Data) > 0 && x.FileList == nil {
		notes.WriteString("Give --files DIR to keep the data streams.\n")
	}
	if x.Pcap == "" && x.FileList == nil && len(x.Streams) > 0 {
		fmt.Fprintf(&notes, "Found %s; give --pcap FILE to keep them.\n", count(x.Datagrams, "datagram"))
	} else if x.Pcap != "" {
		fmt.Fprintf(&notes, "Wrote %s to %s.\n", count(x.Datagrams, "datagram"), x.Pcap)
	}
	return fmt.Sprintf("%s: %s\n%s%s\n%s", x.Name, x.Description(), streams.paragraph(), table(x.DataTable()).paragraph(), notes.String())
}
