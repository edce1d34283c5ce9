// Package simulate plays a plan through a lossy channel to many terminals.
//
// The plan runs once, offline. Each terminal then loses packets of its own. It counts
// erasures in place of decoding MPE-FEC, and gives what is left to a real FLUTE receiver.
package simulate

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"golang.org/x/sync/errgroup"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// DefaultDuration is that of a plan without captures.
	DefaultDuration = 2 * time.Minute
	// SteadySize is that of the datagrams which then stand in for its inputs.
	SteadySize = 1200
)

// Rehearse runs a plan without its sockets, outputs and state. Steady says that traffic was made up for want of a capture.
func Rehearse(p *plan.Plan, options playout.Options) (b *Broadcast, run playout.Result, steady bool, err error) {
	if !p.HasMultiplex() {
		return nil, run, false, errors.New(p.File + " has no multiplex")
	}
	p = p.Offline()
	var group errgroup.Group
	defer func() { err = cmp.Or(group.Wait(), err) }()
	if steady = len(p.Inputs) == 0; steady {
		options.Duration, p.Inputs = cmp.Or(options.Duration, DefaultDuration), []plan.Input{{Name: "steady traffic", Path: plan.StandardStream}}
		var traffic *os.File
		if options.Stdin, traffic, err = os.Pipe(); err != nil {
			return nil, run, steady, err
		}
		defer options.Stdin.Close()
		group.Go(func() error {
			defer traffic.Close()
			writeSteady(traffic, p, options.Duration)
			return nil
		})
	}
	air, out, err := os.Pipe()
	if err != nil {
		return nil, run, steady, err
	}
	defer out.Close()
	b, options.Stdout = newBroadcast(p), out
	group.Go(func() error {
		defer air.Close()
		return b.read(bufio.NewReaderSize(air, 1<<16))
	})
	r, err := playout.Open(p, options)
	if err == nil {
		run, err = r.Play(nil)
	}
	return b, run, steady && slices.ContainsFunc(p.Streams, (*plan.Stream).TakesInput), err
}

func (b *Broadcast) read(air io.Reader) error {
	for p := new(ts.Packet); ; {
		if _, err := io.ReadFull(air, p[:]); err != nil {
			return nil // the run says why it has ended
		}
		if err := b.take(p); err != nil {
			return err
		}
	}
}

// writeSteady writes a capture that gives each stream its rate, until its reader has had enough.
func writeSteady(w io.Writer, p *plan.Plan, length time.Duration) {
	type flow struct {
		datagram []byte
		at, step time.Duration
	}
	var flows []*flow
	for _, s := range p.Streams {
		rate := s.Rate
		for _, c := range s.Carousels {
			rate -= c.Rate
		}
		if i := slices.IndexFunc(s.Announced, func(f ipmac.Flow) bool { return !slices.Contains(s.Generated, f) }); i >= 0 && rate > 0 && s.TakesInput() {
			to, from := s.Announced[i].Destination.Addr(), s.Announced[i].Source.Addr()
			if s.Announced[i].Source.Bits() <= 0 {
				from = inet.ExampleSource(to)
			}
			udp := inet.UDP{Source: netip.AddrPortFrom(from, 1), Destination: netip.AddrPortFrom(to, 1), TTL: 1}
			datagram := udp.Append(nil, make([]byte, SteadySize-len(udp.Append(nil, nil))))
			flows = append(flows, &flow{datagram: datagram, step: 8*SteadySize*time.Second/time.Duration(rate) + 1})
		}
	}
	buffer := bufio.NewWriter(w)
	defer buffer.Flush()
	pcap := pcapgo.NewWriterNanos(buffer)
	for err := pcap.WriteFileHeader(SteadySize, layers.LinkTypeRaw); err == nil && len(flows) > 0; {
		next := slices.MinFunc(flows, func(a, b *flow) int { return cmp.Compare(a.at, b.at) })
		if next.at >= length {
			return
		}
		err = pcap.WritePacket(gopacket.CaptureInfo{Timestamp: terminal.DefaultStart.Add(next.at), CaptureLength: SteadySize, Length: SteadySize}, next.datagram)
		next.at += next.step
	}
}
