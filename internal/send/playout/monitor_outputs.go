package playout

import (
	"fmt"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/port/pace"
)

// Outlet is anything through which a run sends: an output, a carousel's own socket, or the push of SD&S.
type Outlet struct {
	Name string
	output.Stats
}

// Outlets returns the counts of all that the run sends through.
func (r *Result) Outlets() []Outlet {
	var outlets []Outlet

	for _, out := range r.Outputs {
		outlets = append(outlets, Outlet{Name: out.Name, Stats: out.Stats})
	}

	for _, c := range r.Carousels {
		if c.Plan.Output != nil {
			outlets = append(outlets, Outlet{Name: "carousel " + c.Plan.Name, Stats: c.Socket})
		}
	}

	if r.HeadEnd != nil {
		outlets = append(outlets, Outlet{Name: "dvb_ip.push", Stats: r.HeadEnd.PushStats()})
	}

	return outlets
}

func (m *monitor) checkOutputs(r *Result) {
	for _, out := range r.Outlets() {
		if out.Down != nil {
			m.alarms.raise(OutputDown, out.Name, "%v", out.Down)
		}

		if lost := m.alarms.recent("lost by the host", out.Name, out.Lost); lost > 0 {
			m.alarms.raise(OutputLoss, out.Name, "%d datagrams did not leave the host %s: %v", lost, lately, out.Loss)
		}
	}

	if r.reportsDown != nil {
		m.alarms.raise(OutputDown, "repair.reports", "reception reports cannot be stored: %v", r.reportsDown)
	}
}

// checkPace tells of the latest stall. A long one takes a while to make up, and its alarm stands until then.
func (m *monitor) checkPace(stats pace.Stats) {
	stalls := m.alarms.recent("stalls", wholeMultiplex, stats.Stalls)
	skipped := time.Duration(m.alarms.recent("skipped", wholeMultiplex, int64(stats.Skipped)))
	isBehind := stats.Lag > pace.StallLimit

	if stalls == 0 && skipped == 0 && !isBehind {
		return
	}

	detail := fmt.Sprintf("the host has held dvbh up for %v", stats.LatestStall.Round(time.Millisecond))

	if stalls > 1 {
		detail += fmt.Sprintf(", in the latest of %d stalls %s", stalls, lately)
	}

	if skipped > 0 {
		detail += fmt.Sprintf("; %v of stream were given up %s", skipped, lately)
	}

	if isBehind {
		detail += fmt.Sprintf("; the multiplex is still %v behind", stats.Lag.Round(time.Millisecond))
	}

	m.alarms.raise(Stall, wholeMultiplex, "%s", detail)
}
