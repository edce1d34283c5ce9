package playout

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/send/carousel"
	"github.com/dvbh-playout/dvbh/internal/sys/web"
)

// loadPatience is how long a live run puts off a start or a reload for the carousels' files.
const loadPatience = time.Second

// repairPort is where file repair is served, through reloads.
type repairPort struct {
	address  netip.AddrPort
	listener net.Listener
	stop     context.CancelFunc // nil until it is served
	carousel.RepairServer
}

func (r *Run) openDelivery(s, old *stage) error {
	for _, c := range s.plan.Carousels {
		i := slices.IndexFunc(old.carousels, func(f *rounds) bool { return f.sender.Fits(s.plan, c) })
		if i >= 0 {
			if s.carousels = append(s.carousels, old.carousels[i]); c.Guide != nil {
				if _, err := carousel.Open(s.plan, c, r.options.Log); err != nil { // its sources must be good
					return err
				}
			}
			continue
		}
		sender, err := carousel.Open(s.plan, c, r.options.Log)
		if err != nil {
			return err
		}
		f := newRounds(r, sender)
		if c.Output != nil {
			if f.socket, err = output.Dial(c.Output, s.plan); err != nil {
				return fmt.Errorf("carousel %s: %w", c.Name, err)
			}
		}
		s.carousels = append(s.carousels, f)
	}
	switch planned := s.plan.Repair; {
	case planned == nil:
		return nil
	case !r.live:
		r.options.Log.Info().Msg("the run is offline, so file repair is announced and not served")
		return nil
	case old.repair != nil && old.repair.address == planned.Listen:
		s.repair = old.repair
	default:
		listener, err := web.Listen(planned.Listen)
		if err != nil {
			return fmt.Errorf("repair: %w", err)
		}
		s.repair = &repairPort{address: planned.Listen, listener: listener}
	}
	return carousel.CheckReports(s.plan.Repair)
}

// closeDelivery stops and closes what kept does not have, and returns when that has ended.
func (s *stage) closeDelivery(kept *stage) {
	for _, f := range without(s.carousels, kept.carousels) {
		if f.stop != nil {
			f.stop()
		}
		if f.running.Wait(); f.socket != nil {
			f.socket.Close()
		}
	}
	switch port := s.repair; {
	case port == nil || port == kept.repair:
	case port.stop != nil:
		port.stop()
	default:
		port.listener.Close()
	}
}

// loadFiles reads the new carousels' files, and in a live run goes on to follow them.
func (r *Run) loadFiles(s, old *stage, stop <-chan struct{}) {
	var patience <-chan time.Time
	if r.live {
		patience = time.After(loadPatience)
	}
	var pending []chan struct{}
	for _, f := range without(s.carousels, old.carousels) {
		done := make(chan struct{})
		f.ctx, f.stop = context.WithCancel(r.ctx)
		f.spawn(func() { f.sender.Load(f.ctx, r.live, sync.OnceFunc(func() { close(done) })) })
		pending = append(pending, done)
	}
	for _, done := range pending {
		select {
		case <-done:
		case <-patience:
			return
		case <-stop:
			return
		}
	}
}

// startDelivery starts the new carousels at a time of the multiplex, and tells the others of the plan.
func (r *Run) startDelivery(s, old *stage, at time.Duration) {
	var senders []*carousel.Sender
	for i, f := range s.carousels {
		if senders = append(senders, f.sender); slices.Contains(old.carousels, f) {
			f.sender.Follow(s.plan, s.plan.Carousels[i])
			continue
		}
		if f.spawn(func() { f.make(at) }); f.socket != nil {
			f.spawn(f.sendStraight)
		}
	}
	if port := s.repair; port != nil {
		if port.Follow(s.plan.Repair, senders, r.options.Log); port.stop == nil {
			var ctx context.Context
			ctx, port.stop = context.WithCancel(r.ctx)
			r.group.Go(func() error { return web.Serve(ctx, port.listener, port) })
		}
	}
}
