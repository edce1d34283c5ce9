package succession

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// No plan has more parts than these, with those that dvbh adds and those that have gone.
const (
	maxKeptPlatforms = 32
	maxKeptServices  = 320 + maxGoneServices
	maxKeptStreams   = 1100 + maxGoneStreams
	maxKeptSessions  = model.MaxCarousels + 2*maxKeptPlatforms + maxGoneSessions

	maxTSI = 1<<48 - 1
)

// Validate returns an error if no plan can have had these identifiers. Identifiers that come from a
// file or from another host must pass it before a plan is derived with them.
func (ids Identifiers) Validate() error {
	tooMany := len(ids.Platforms) > maxKeptPlatforms || len(ids.Services) > maxKeptServices ||
		len(ids.Streams) > maxKeptStreams || len(ids.Sessions) > maxKeptSessions
	if tooMany {
		return fmt.Errorf("no plan has %d platforms, %d services, %d streams and %d sessions",
			len(ids.Platforms), len(ids.Services), len(ids.Streams), len(ids.Sessions))
	}

	for _, pid := range ids.PIDs() {
		if pid < psisi.FirstFreePID || pid >= ts.NullPID {
			return fmt.Errorf("no plan can use the PID %v", pid)
		}
	}

	for _, service := range ids.Services {
		if service.ID == 0 {
			return fmt.Errorf("the service %q has no id", service.Name)
		}
	}

	for _, session := range ids.Sessions {
		if session.TSI > maxTSI {
			return fmt.Errorf("the TSI %d has more than 48 bits", session.TSI)
		}
	}

	return nil
}

// PIDs returns the PIDs of all parts, including those that have gone.
func (ids Identifiers) PIDs() []ts.PID {
	var pids []ts.PID

	for _, platform := range ids.Platforms {
		pids = append(pids, platform.INTPID)
	}
	for _, service := range ids.Services {
		pids = append(pids, service.PMTPID)
	}
	for _, s := range ids.Streams {
		pids = append(pids, s.PID)
	}

	return pids
}
