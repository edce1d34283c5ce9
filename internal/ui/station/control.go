package station

import (
	"errors"

	"github.com/dvbh-playout/dvbh/internal/ui/control"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

// listenForControl opens the socket of the command dvbh reload, or returns nil. A run goes on air without it.
func (s *Station) listenForControl() *control.Server {
	if !s.live || s.options.PlanPath == "" {
		return nil
	}

	reload := func() *report.Reload {
		refusal := s.run.Reload()

		return report.NewReload(refusal, s.run.Status())
	}

	server, err := control.Listen(control.Run{PlanPath: s.options.PlanPath, Status: s.statusAddress, Reload: reload})
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		s.options.Playout.Log.Warn().Err(err).Msg("there is no control socket, so dvbh reload needs the status API")
	}

	return server
}
