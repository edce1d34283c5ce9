// Package extract writes out what a terminal receives.
package extract

import (
	"bufio"
	"io"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// maxLosses are listed. The streams count them all.
	maxLosses  = 1000
	snapLength = 262144
)

// Loss is a place where datagrams are beyond repair.
type Loss struct {
	PID    ts.PID
	Packet int64
	Bytes  int // 0 if unknown
}

// Extractor takes the datagrams of a terminal, which its caller steps.
type Extractor struct {
	*terminal.Terminal
	Losses []Loss
	// Files, if set, gets the datagrams too.
	Files *Files
	// Err is the first failure to write.
	Err error

	buffer *bufio.Writer
	pcap   *pcapgo.Writer
}

// New returns an extractor that writes a classic pcap of raw IP.
func New(t *terminal.Terminal, pcap io.Writer) *Extractor {
	e := &Extractor{Terminal: t, buffer: bufio.NewWriterSize(pcap, 64<<10)}
	e.pcap = pcapgo.NewWriter(e.buffer)
	e.Err = e.pcap.WriteFileHeader(snapLength, layers.LinkTypeRaw)
	t.Hooks = terminal.Hooks{Datagram: e.write, Lost: e.note}
	return e
}

func (e *Extractor) write(_ *terminal.Stream, d terminal.Datagram) {
	if e.Files != nil {
		e.Files.Take(d.Data, e.Timing.Pace().Duration(d.Packet))
	}
	if e.Err == nil && d.Data != nil {
		e.Err = e.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: e.Date(d.Packet), CaptureLength: len(d.Data), Length: len(d.Data)}, d.Data)
	}
}

func (e *Extractor) note(s *terminal.Stream, packet int64, bytes int) {
	if len(e.Losses) < maxLosses {
		e.Losses = append(e.Losses, Loss{s.PID, packet, bytes})
	}
}

// Flush writes what is buffered, and returns the first failure.
func (e *Extractor) Flush() error {
	if e.Err == nil {
		e.Err = e.buffer.Flush()
	}
	return e.Err
}
