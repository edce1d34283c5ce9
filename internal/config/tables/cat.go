package tables

import (
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/psisi"
)

// addCAT adds a CAT if the shared multiplex has one, or if anything of the plan is scrambled. It
// repeats as often as the PMTs.
func (b *builder) addCAT() {
	p := b.plan

	emms := model.EMMStreams(p.Streams)
	if p.Host.CAT == nil && len(emms)+len(p.ECMs) == 0 {
		return
	}

	cat := &psisi.CAT{}

	// One descriptor 0x77 describes all streams of EMMs.
	if len(emms) > 0 {
		cat.Descriptors = append(cat.Descriptors, emms[0].Budget.Signalled)
	}

	for _, s := range emms {
		ca := *s.EMM
		ca.PID = s.PID
		cat.Descriptors = append(cat.Descriptors, ca)
	}

	if p.Host.CAT != nil {
		cat.Descriptors = append(cat.Descriptors, p.Host.CAT.Descriptors...)
	}

	b.add(subTable{
		name:        "cat",
		pid:         psisi.PIDCAT,
		interval:    p.Intervals.PMT,
		intervalKey: "pmt",
		content:     cat,
		version:     &cat.Version,
		at:          b.services,
	})
}
