// Package station wires a run together: the playout of a plan, and around a live one the status server, reloads on
// request, and the messages to systemd. The command dvbh run and the library's Run both go through it.
package station

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"sync"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/dvbh-playout/dvbh/internal/analysis/selfcheck"
	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/sys/fault"
	"github.com/dvbh-playout/dvbh/internal/sys/web"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
	"github.com/dvbh-playout/dvbh/internal/ui/status"
	"github.com/dvbh-playout/dvbh/plan"
)

// Options are the settings of a run beside its plan.
type Options struct {
	// Playout is passed on to the playout. The station sets its Load, Token, Alive and SelfChecker.
	Playout playout.Options

	// Load reads the plan again for a reload.
	Load func() (*plan.Plan, error)

	// Hangups asks for a reload with each signal. It may be nil.
	Hangups <-chan os.Signal

	// PlanPath, if set, is the file that Load reads. The command dvbh reload finds a live run by it.
	PlanPath string

	// Systemd says to tell systemd when the run is ready, that it is alive, and when it is stopping.
	Systemd bool

	// Version is the program's, for the status page.
	Version string
}

// Station is a plan whose inputs, outputs and status port are open.
type Station struct {
	options  Options
	live     bool
	run      *playout.Run
	checker  *selfcheck.Checker
	listener *web.Port // nil without a status server
	systemd  *notifier // nil unless systemd is told of the run
	ready    sync.Once

	// statusAddress is where the plan wants its status served, if anywhere.
	statusAddress netip.AddrPort
}

// Open opens all that a plan needs. If it fails, no output has changed. Otherwise Play must follow.
func Open(p *plan.Plan, options Options) (*Station, error) {
	return OpenContext(context.Background(), p, options)
}

// OpenContext is like Open, but gives up waiting for the first bytes of an input when ctx ends.
func OpenContext(ctx context.Context, p *plan.Plan, options Options) (*Station, error) {
	s := &Station{options: options, live: options.Playout.IsLive(p), statusAddress: p.Status.Listen}

	if err := s.listen(p.Status); err != nil {
		return nil, err
	}

	s.checker = selfcheck.New(options.Playout.Log)

	options.Playout.Load = s.loadAgain
	options.Playout.Token = status.Token
	options.Playout.SelfChecker = s.checker
	options.Playout.StatusPort = s.listener
	options.Playout.Alive = s.noteProgress

	run, err := playout.OpenContext(ctx, p, options.Playout)
	if err != nil {
		s.closeListener()

		return nil, err
	}

	s.run = run

	return s, nil
}

// listen opens the port of the status server, if the plan has one and the run is live.
func (s *Station) listen(settings plan.Status) error {
	if !settings.Listen.IsValid() {
		return nil
	}

	if !s.live {
		s.options.Playout.Log.Info().Msg("the run is offline, so no status is served")

		return nil
	}

	if _, err := status.Token(settings); err != nil {
		return err
	}

	// The address may yet come. But whoever holds the port would answer in this run's name, and is most likely
	// another run of the same plan.
	listener, err := web.OpenPort(settings.Listen, true)
	if err == nil && listener.Down() != nil && !errors.Is(listener.Down(), syscall.EADDRNOTAVAIL) {
		err = listener.Down()
	}

	if err != nil {
		return fmt.Errorf("status: %w", err)
	}

	s.listener = listener

	return nil
}

func (s *Station) closeListener() {
	if s.listener != nil {
		s.listener.Close()
	}
}

// loadAgain reads the plan for a reload. It refuses a plan whose token cannot be read, since that would lock the
// operator out of the API.
func (s *Station) loadAgain() (*plan.Plan, error) {
	p, err := s.options.Load()
	if err != nil {
		return nil, err
	}

	if _, err := status.Token(p.Status); err != nil {
		return nil, err
	}

	return p, nil
}

// Play runs the plan to its end, closes all that Open has opened, and waits for every goroutine that it has started.
// When the context ends, each stream ends with the burst that it has promised.
//
// A run that broke off has an error and no summary. A run that came to its end has a summary, and also an error if
// it lost something on the way.
func (s *Station) Play(ctx context.Context) (*report.Summary, error) {
	// The status is served until the last packet has left, which is later than the end of ctx.
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))

	if s.options.Systemd && s.live {
		s.systemd = startNotifier(s.run.Part("the socket of systemd"))
		defer s.systemd.close()
	}

	var servers sync.WaitGroup

	if s.listener != nil {
		servers.Go(func() { s.serveStatus(serving) })
	}

	if s.live {
		servers.Go(func() { s.checker.Run(serving) })
		servers.Go(func() { s.serveSignals(serving, ctx.Done()) })
	}

	if server := s.listenForControl(); server != nil {
		servers.Go(func() { server.Serve(serving) })
	}

	result, err := s.run.Play(ctx.Done())

	stopServing()
	servers.Wait()
	s.closeListener()

	if err != nil {
		return nil, fault.Mark(err)
	}

	return report.NewSummary(&result), verdict(&result)
}

func (s *Station) serveStatus(ctx context.Context) {
	if err := web.Serve(ctx, s.listener, status.Handler(s.run, s.options.Version)); err != nil {
		s.options.Playout.Log.Error().Err(err).Msg("the status is no longer served")
	}
}

// serveSignals reloads at each hangup, and tells systemd when the run has been asked to stop.
func (s *Station) serveSignals(ctx context.Context, stop <-chan struct{}) {
	for {
		select {
		case <-s.options.Hangups:
			// A hangup that comes meanwhile waits in the channel, so the last one always sees the latest plan.
			// The log and the status tell the outcome.
			_ = s.run.Reload()

		case <-stop:
			stop = nil
			s.notify(daemon.SdNotifyStopping)

		case <-ctx.Done():
			return
		}
	}
}

// noteProgress is called several times a second while a live run makes progress.
func (s *Station) noteProgress() {
	s.ready.Do(func() {
		s.notify(daemon.SdNotifyReady)

		if s.listener != nil {
			s.options.Playout.Log.Info().Msg("on air; the status is at http://" + s.listener.Addr().String() + "/")
		}
	})

	s.notify(daemon.SdNotifyWatchdog)
}

func (s *Station) notify(state string) {
	if s.systemd != nil {
		s.systemd.send(state)
	}
}
