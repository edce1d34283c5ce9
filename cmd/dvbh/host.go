package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/sys/web"
	"github.com/dvbh-playout/dvbh/internal/ui/status"
	"github.com/dvbh-playout/dvbh/plan"
)

// host is what stands around a live run: signals, systemd and the status server.
type host struct {
	log      zerolog.Logger
	live     bool
	hangups  chan os.Signal
	listener net.Listener // nil without a status server
	ready    sync.Once

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

func openHost(p *plan.Plan, log zerolog.Logger) (h *host, err error) {
	h = &host{log: log, live: p.IsLive(), hangups: make(chan os.Signal, 1)}
	switch address := p.Status.Listen; {
	case address.IsValid() && !h.live:
		log.Info().Msg("the run is offline, so no status is served")
	case address.IsValid():
		if _, err = h.check(p, nil); err != nil {
			return nil, err
		}
		if h.listener, err = web.Listen(address); err != nil {
			return nil, fmt.Errorf("status: %w", err)
		}
	}
	if h.ctx, h.cancel = context.WithCancel(context.Background()); h.live {
		signal.Notify(h.hangups, syscall.SIGHUP)
	}
	return h, nil
}

// check refuses a plan that would lock the operator out of the API.
func (h *host) check(p *plan.Plan, err error) (*plan.Plan, error) {
	if err == nil {
		_, err = status.Token(p.Status)
	}
	return p, err
}

// attend starts serving a run.
func (h *host) attend(r *playout.Run, stop <-chan struct{}) {
	if h.listener != nil {
		h.running.Go(func() {
			if err := web.Serve(h.ctx, h.listener, status.Handler(r, versionText())); err != nil {
				h.log.Error().Err(err).Msg("the status is no longer served")
			}
		})
	}
	h.running.Go(func() {
		for h.live {
			select {
			case <-h.hangups: // one that comes meanwhile waits, so the last one always sees the latest plan
				_ = r.Reload() // the log and the status tell the outcome
			case <-stop:
				stop = nil
				notify(daemon.SdNotifyStopping)
			case <-h.ctx.Done():
				return
			}
		}
	})
}

func (h *host) alive() {
	h.ready.Do(func() {
		if notify(daemon.SdNotifyReady); h.listener != nil {
			h.log.Info().Msg("on air; the status is at http://" + h.listener.Addr().String() + "/")
		}
	})
	notify(daemon.SdNotifyWatchdog)
}

func notify(state string) {
	_, _ = daemon.SdNotify(false, state) // systemd acts by itself if it hears nothing
}

func (h *host) close() {
	h.cancel()
	h.running.Wait()
	if signal.Stop(h.hangups); h.listener != nil {
		h.listener.Close()
	}
}
