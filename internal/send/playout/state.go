package playout

import (
	"slices"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/send/state"
	"github.com/dvbh-playout/dvbh/plan"
)

// openState opens the state of a run. A live run goes on air whatever is wrong with the state's disk.
func (env *environment) openState(p *plan.Plan) (*state.Store, error) {
	if !env.live {
		return state.Open(p.State)
	}

	if p.State == "" {
		env.warnOfMissingState(p)
	}

	return state.OpenLive(p.State, env.options.Wall)
}

// warnOfMissingState says what a restart can do to handsets. That is worse where they keep files.
func (env *environment) warnOfMissingState(p *plan.Plan) {
	isCarousel := func(s *plan.DataStream) bool { return s.Kind.IsCarousel() }

	event := env.log.Info
	if len(p.Carousels) > 0 || p.HeadEnd != nil || slices.ContainsFunc(p.Data, isCarousel) {
		event = env.log.Warn
	}

	event().Msg(`the plan needs "state" for a restart to keep derived ids and the TOIs of unchanged files, ` +
		"and never to repeat the version of a table, a module or a record")
}

// resumeNumbers has the carousel go on from the numbers that its session has used.
func (m *roundMaker) resumeNumbers() {
	id := m.sender.Plan.ID()

	m.sender.Resume(m.env.store.Ledger(id))
	m.sender.SetReserve(func(toi flute.TOI) flute.TOI { return m.env.store.ReserveTOI(id, toi) })
}

// storeNumbers tells the state of the numbers that the last round has used.
func (m *roundMaker) storeNumbers() {
	if ledger, changed := m.sender.Ledger(); changed {
		m.env.store.SetLedger(m.sender.Plan.ID(), ledger)
	}
}
