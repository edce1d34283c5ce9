package campaign

import (
	"bytes"
	"slices"
	"syscall"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

// tunedRates are the rates between which reloads move the service Tuned. Its traffic fits both.
var tunedRates = []string{"400 kbit/s", "256 kbit/s"}

// mistakes are lines for which a reload must be refused: bad YAML, an unknown key, and a change that needs a restart.
var mistakes = []string{"services: [", "no_such_key: 1", "shared: {input: missing.ts, rate: 100 kbit/s}"}

// unsavedState is in the refusal of a reload whose new table versions cannot be saved. That one is tried again.
const unsavedState = "the state cannot be saved"

func reloadTargets() []target {
	return []target{
		{name: "plan", faults: []fault{
			{name: "a service comes or goes", play: func(e *episode) { toggleGuest(e, firstGuest) }},
			{name: "another comes or goes", play: func(e *episode) { toggleGuest(e, secondGuest) }},
			{name: "a rate changes", play: changeRate},
			{name: "refused", play: refusePlan},
		}},
	}
}

// reloadMain writes the main host's plan, and has dvbh reload take it there. The caller keeps the process from a
// restart.
func (e *episode) reloadMain(wantStatus int) {
	main := e.site.main
	e.site.plan.write(main)
	e.mayRaise(about(unsavedState, playout.ReloadRefused))

	e.site.timeUntil("the state allows a reload", func() bool {
		cmd := main.command("reload", main.planPath)
		out, _ := cmd.CombinedOutput() // The exit status tells the outcome.

		if bytes.Contains(out, []byte(unsavedState)) {
			e.site.sleep(time.Second)

			return false
		}

		if status := cmd.ProcessState.ExitCode(); status != wantStatus {
			e.fail("dvbh reload exits with %d, want %d: %s", status, wantStatus, out)
		}

		return true
	}, e.site.hasDiskFault)
}

// reloadBoth gives both hosts the plan as it stands. The peer gets a signal, since it may be stopped or gone.
func (e *episode) reloadBoth() {
	s := e.site
	e.mayRaise(anyOf(playout.PeerOutOfStep))

	s.main.staying.Lock()
	e.reloadMain(0)
	s.main.staying.Unlock()

	if s.peer != nil {
		s.plan.write(s.peer)
		s.peer.signal(syscall.SIGHUP)
	}
}

// toggleGuest adds a service to the plan, or removes it if it is there.
func toggleGuest(e *episode, name string) {
	s := e.site
	guest := rtpServices[slices.IndexFunc(rtpServices, func(r rtpService) bool { return r.Name == name })]
	flows := s.encoders[name].flows()

	if i := slices.Index(s.plan.Guests, guest); i >= 0 {
		for _, f := range flows {
			s.absences[f] = f.excuse()
		}

		s.plan.Guests = slices.Delete(s.plan.Guests, i, i+1)
		e.reloadBoth()
		e.awaitFile("the guide has dropped the service", func() bool { return !s.air.listsService(name) })

		return
	}

	s.plan.Guests = slices.Insert(s.plan.Guests, 0, guest)
	e.reloadBoth()

	for _, f := range flows {
		e.excuses[f] = s.absences[f]
		delete(s.absences, f)
	}

	e.awaitFile("the guide lists the service", func() bool { return s.air.listsService(name) })
}

// dismissGuests brings the plan back to the services that it had at first.
func (s *site) dismissGuests() {
	for _, guest := range slices.Clone(s.plan.Guests) {
		goes := fault{name: "a service goes at the end", play: func(e *episode) { toggleGuest(e, guest.Name) }}
		s.playEpisode(turn{target: "plan", fault: goes})
	}
}

// changeRate changes the rate of a service, which must lose nothing by that.
func changeRate(e *episode) {
	plan := e.site.plan
	plan.TunedRate = tunedRates[1-slices.Index(tunedRates, plan.TunedRate)]

	e.reloadBoth()
}

func refusePlan(e *episode) {
	s := e.site

	// A start would rightly refuse the plan too.
	s.main.staying.Lock()
	defer s.main.staying.Unlock()

	e.suffer(func() (mend func()) {
		s.plan.Mistake = mistakes[e.random.IntN(len(mistakes))]
		e.reloadMain(1)

		return func() {
			s.plan.Mistake = ""
			e.reloadMain(0)
		}
	}, anyOf(playout.ReloadRefused))
}
