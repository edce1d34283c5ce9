package input

import (
	"errors"
	"fmt"
	"io"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/config/route"
	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/sys/inputfile"
	"github.com/dvbh-playout/dvbh/plan"
)

// multiplex yields the datagrams of a transport stream with MPE, without its fillers.
type multiplex struct {
	*terminal.Terminal
	batch Batch // the datagrams of one step, with their time after start
	next  int
	start time.Time
	lost  int64 // that has been reported

	// Without a bit rate, each datagram takes the time that its stream's rate gives it.
	plan   *plan.Plan
	routes *route.Table
	paced  time.Duration
}

func openMultiplex(file *inputfile.File, options Options) (*multiplex, error) {
	reader, err := recording.FromBytes(file.Name, file)
	if content, ok := errors.AsType[recording.NoStreamError](err); ok {
		return nil, fmt.Errorf("is neither pcap, pcapng nor a transport stream; it looks like %s", string(content))
	} else if err != nil {
		return nil, err
	}
	m := &multiplex{Terminal: terminal.Open(reader, terminal.Options{}), plan: options.Plan}
	if m.start, m.Datagram = m.Date(0), m.add; !m.Timing.Known() {
		m.routes = route.TableOf(m.plan.Streams, func(s *plan.Stream) []ipmac.Flow { return s.Destinations })
		options.Warn("the transport stream does not give its bit rate, so its datagrams come at the rates of the plan's streams")
	}
	return m, nil
}

func (m *multiplex) add(_ *terminal.Stream, d terminal.Datagram) {
	if d.Data == nil || inet.IsFiller(d.Data) {
		return
	}
	r := Record{At: m.Date(d.Packet).Sub(m.start)}
	if r.Data = m.batch.keep(d.Data); m.routes != nil {
		header, _ := inet.ParseHeader(d.Data)
		var longest time.Duration
		for _, rule := range m.routes.Lookup(header.Source, header.Destination) {
			longest = max(longest, 8*time.Duration(len(d.Data))*time.Second/time.Duration(m.plan.Streams[rule.Stream].Rate))
		}
		r.At, m.paced = m.paced, m.paced+longest
	}
	m.batch.Records = append(m.batch.Records, r)
}

func (m *multiplex) Next() (capture.Frame, error) {
	if m.next == len(m.batch.Records) {
		m.batch.Reset()
		for m.next = 0; len(m.batch.Records) == 0 && m.Step(); {
		}
	}
	switch err := m.Recording.Err(); {
	case m.next < len(m.batch.Records):
	case err != nil:
		return capture.Frame{}, err
	case len(m.Streams) == 0:
		return capture.Frame{}, errors.New("is a transport stream without MPE")
	default:
		return capture.Frame{}, io.EOF
	}
	r := m.batch.Records[m.next]
	m.next++
	return capture.Frame{Time: m.start.Add(r.At), IP: r.Data}, nil
}

// takeLost returns at how many more places datagrams were lost beyond repair.
func (m *multiplex) takeLost() uint32 {
	before := m.lost
	m.lost = m.Losses()
	return uint32(m.lost - before)
}
