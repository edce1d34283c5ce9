package read

import (
	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
)

var parseClockSource = scalar.Spelled([]string{"host", "output"}, model.HostClock, model.OutputClock)

// readClockSource reads what sets the pace. It comes after the multiplex, the outputs and the peer.
func readClockSource(p *model.Plan, v document.Value) {
	p.Clock = document.ParsedOr(v, parseClockSource, model.HostClock)

	// A plan whose services all have mistakes has no streams, and has been told so.
	if p.Clock != model.OutputClock || !p.HasMultiplex() && p.At.Has("services") {
		return
	}

	if err := model.CheckOutputClock(p); err != nil {
		v.Failf("%v", err)
	}
}
