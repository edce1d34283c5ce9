package tables

import (
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/psisi"
)

// hasBAT reports whether the NIT defers to a BAT in this multiplex for the linkages to the INTs.
func hasBAT(p *model.Plan) bool {
	n := p.Network.Notification

	return n != nil && p.IsHere(n)
}

// addBAT adds the BAT if this multiplex carries one. It shares the SDT's PID and interval.
func (b *builder) addBAT() {
	p := b.plan
	if !hasBAT(p) {
		return
	}

	n := p.Network.Notification

	bat := &psisi.NIT{
		TableID:     psisi.TableBAT,
		ID:          n.BouquetID,
		Descriptors: append([]psisi.Descriptor{psisi.BouquetName{Name: n.BouquetName}}, linkagesToINTs(p)...),
		Multiplexes: []psisi.Multiplex{{
			TransportStreamID: p.Multiplex.TransportStreamID,
			OriginalNetworkID: p.Network.OriginalID,
			Descriptors:       serviceList(nil, p.Services),
		}},
	}

	b.add(subTable{
		name:        "bat",
		pid:         psisi.PIDSDT,
		interval:    p.Intervals.SDT,
		intervalKey: "sdt",
		content:     bat,
		version:     &bat.Version,
		at:          b.services,
	})
}
