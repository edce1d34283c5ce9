// Package remux passes an existing transport stream through the multiplex. It
// times the packets, follows the tables that the plan merges, and restamps the PCRs.
package remux

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// maxUntimed packets of a file wait for the PCR that times them.
	maxUntimed = 1 << 15
	// A file is surveyed for as long as a NIT may take, and a live stream for as long as an SDT may.
	fileSurvey = 10500 * time.Millisecond
	liveSurvey = 2500 * time.Millisecond
	// A live batch is a datagram's packets. The channel holds a second of them at any bit rate of DVB-T.
	liveBatch, liveBatches, fileBatches = 7, 4096, 32
)

// timed is a packet and its time in a file. Live, that is 0.
type timed struct {
	ts.Packet
	at time.Duration
}

// source reads the stream in a goroutine of its own, which closes batches at its end.
type source struct {
	*input.Recording
	batches chan []timed
	err     error // set before batches is closed
	cancel  context.CancelFunc
}

func openSource(p *plan.Plan, warn func(string)) (*source, error) {
	r, err := input.OpenRecording(p.Shared.Input, nil, warn)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	s, read := &source{Recording: r, cancel: cancel}, (*source).readLive
	if s.batches = make(chan []timed, liveBatches); !p.Shared.Live {
		s.batches, read = make(chan []timed, fileBatches), (*source).readFile
	}
	go func() {
		defer close(s.batches)
		if err := read(s, ctx, p.Multiplex.Clock); !r.Closed() {
			s.err = err
		}
	}()
	return s, nil
}

func (s *source) close() {
	s.cancel()
	s.Close()
	for range s.batches {
	}
}

func (s *source) hand(ctx context.Context, batch []timed) {
	select {
	case s.batches <- batch:
	case <-ctx.Done():
	}
}

func (s *source) readLive(ctx context.Context, _ ts.Clock) error {
	for !s.Closed() {
		reader, err := s.Packets(netip.AddrPort{})
		if _, isOther := errors.AsType[recording.NoStreamError](err); isOther {
			continue // the stream may yet come
		} else if err != nil {
			return err
		}
		var batch []timed
		for p := reader.Next(); p != nil; p = reader.Next() {
			if p.PID() != ts.NullPID && !p.BadSync {
				batch = append(batch, timed{Packet: p.Packet})
			}
			if len(batch) > 0 && p.Number%liveBatch == 0 {
				s.hand(ctx, batch)
				batch = make([]timed, 0, liveBatch)
			}
		}
	}
	return nil
}

// readFile spreads packets evenly between the PCRs of one PID. Where those give no time, they keep the last pace, or have the multiplex's.
func (s *source) readFile(ctx context.Context, clock ts.Clock) error {
	reader, err := s.Packets(netip.AddrPort{})
	if err != nil {
		return err
	}
	var (
		batch   []timed // with each packet's number in place of its time
		from    int64   // the first number that has no time yet
		at      time.Duration
		spacing = float64(time.Second) / clock.PacketRate()
		last    struct {
			pid           ts.PID
			ticks, number int64
			known         bool
		}
	)
	flush := func(until int64) {
		for i := range batch {
			batch[i].at = at + time.Duration(float64(int64(batch[i].at)-from)*spacing)
		}
		s.hand(ctx, batch)
		batch, from, at = make([]timed, 0, len(batch)), until, at+time.Duration(float64(until-from)*spacing+0.5)
	}
	for p := reader.Next(); p != nil && ctx.Err() == nil; p = reader.Next() {
		if p.PID() == ts.NullPID || p.BadSync {
			continue
		}
		if ticks, ok := terminal.PCR(&p.Packet); ok && !p.Damaged() && (!last.known || last.pid == p.PID()) {
			if step := terminal.Ticks(terminal.PCRStep(last.ticks, ticks)); last.known {
				if step > 0 && step < time.Second && !p.Discontinuity() {
					spacing = float64(step) / float64(p.Number-last.number)
				}
				flush(p.Number)
			}
			last.pid, last.ticks, last.number, last.known = p.PID(), ticks, p.Number, true
		} else if len(batch) == maxUntimed {
			flush(p.Number)
			last.known = false
		}
		batch = append(batch, timed{p.Packet, time.Duration(p.Number)})
	}
	flush(reader.Packets)
	if err := reader.Err(); err != nil {
		return fmt.Errorf("%s: %w", s.Name, err)
	}
	return nil
}
