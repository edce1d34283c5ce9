package tables

import (
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/psisi"
)

// addPAT lists the NIT, the services of the shared multiplex, and then the plan's own.
func (b *builder) addPAT() {
	p := b.plan

	pat := &psisi.PAT{
		TransportStreamID: p.Multiplex.TransportStreamID,
		Programs:          []psisi.Program{{PID: psisi.PIDNIT}},
	}
	pat.Programs = append(pat.Programs, model.HostPrograms(&p.Host)...)

	for _, service := range p.Services {
		pat.Programs = append(pat.Programs, psisi.Program{Number: service.ID, PID: service.PMTPID})
	}

	b.add(subTable{
		name:        "pat",
		pid:         psisi.PIDPAT,
		interval:    p.Intervals.PAT,
		intervalKey: "pat",
		content:     pat,
		version:     &pat.Version,
		at:          b.services,
	})
}
