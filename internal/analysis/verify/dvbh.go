package verify

import (
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
)

// dvbhDetector tracks whether the multiplex is DVB-H: whether it has had time slicing, MPE-FEC or
// an INT. Some rules hold only for such a multiplex.
type dvbhDetector struct {
	terminal *terminal.Terminal

	detected bool
}

func (d *dvbhDetector) subscribe(on *events) {
	on.signallingChanged.add(d.lookAtComponents)
	on.end.add(d.lookAtStreams)
}

func (d *dvbhDetector) lookAtComponents(bool) {
	for _, service := range d.terminal.Signalling.Services {
		for _, c := range service.Components {
			isDVBHStream := c.Type == psisi.StreamDVBH && c.Descriptor != nil
			if isDVBHStream || c.CarriesINT {
				d.detected = true
			}
		}
	}
}

// lookAtINTs counts an INT that no PMT announces. It is called once the tables have settled.
func (d *dvbhDetector) lookAtINTs() {
	if len(d.terminal.Signalling.INTs) > 0 {
		d.detected = true
	}
}

func (d *dvbhDetector) lookAtStreams(result *Result) {
	for _, s := range d.terminal.Streams {
		if s.Frames > 0 {
			d.detected = true
		}
	}

	result.DVBH = d.detected
}
