package campaign

import (
	"syscall"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

func signalTargets() []target {
	return []target{
		{name: "process", faults: []fault{
			{name: "stopped briefly", play: stopBriefly},
			{name: "stopped for seconds", play: stopForSeconds},
			{name: "killed and restarted", play: killAndRestart, restarts: true},
		}},
		{name: "signals", faults: []fault{
			{name: "SIGHUP storm", play: stormOfHangups},
			{name: "standard error blocked", play: blockLog},
		}},
	}
}

func stopBriefly(e *episode) {
	stopFor(e, e.between(200*time.Millisecond, time.Second))
}

// stopForSeconds may pass the 5 s beyond which dvbh gives up time.
func stopForSeconds(e *episode) {
	length := e.between(2*time.Second, 7*time.Second)

	// All that has waited comes at once. The statistical scheduler guarantees one burst of that, which holds about 3 s
	// of an encoder's traffic, and lets the rest expire if the pool is full.
	if e.site.plan.Scheduler == "statistical" && length > 2500*time.Millisecond {
		e.mayRaise(anyOf(playout.Overload, playout.ServiceUnreachable, playout.SelfCheck))

		defer e.site.excuseAll()()
	}

	stopFor(e, length)
}

// stopFor holds dvbh with SIGSTOP. The kernel keeps its inputs meanwhile, so as a rule no service may lose anything.
func stopFor(e *episode, length time.Duration) {
	s := e.site
	stall := anyOf(playout.Stall)
	stalls := s.watch.status().Stalls

	e.mayRaise(anyOf(playout.PeerDown, playout.PeerOutOfStep))

	thaw := s.main.freeze()
	s.sleep(length)
	thaw()

	// On a busy machine dvbh may have been in a stall already, and then counts no new one.
	e.await("dvbh has noticed", func() bool { return s.watch.status().Stalls > stalls || s.watch.status().Lag > 0.04 })
	e.awaitAlarm(stall)

	// Only an idle machine is sure to let it.
	if *timed {
		e.await("dvbh has caught up", func() bool { return s.watch.status().Lag < 0.04 })
	}
}

// killAndRestart has dvbh start amid whatever faults stand.
func killAndRestart(e *episode) {
	s := e.site

	s.main.staying.Lock()
	defer s.main.staying.Unlock()

	e.mayRaise(anyOf(playout.PeerDown, playout.PeerOutOfStep))
	endExcuses := s.excuseAll()

	s.main.stop(syscall.SIGKILL)
	s.air.endRecording()
	s.sleep(e.between(0, time.Second))
	s.main.start()

	endExcuses()

	for _, name := range []string{"Steady", "Plain"} {
		e.await(name+" is back on air", s.encoders[name].video().flow.goesOn())
	}
}

func (e *episode) hangups(interval time.Duration) trouble {
	return func() (stop func()) {
		return e.repeat(interval, func() { e.site.main.signal(syscall.SIGHUP) })
	}
}

func stormOfHangups(e *episode) {
	reloads := func() int64 {
		status := e.site.watch.status()

		return status.Reloads + status.Refused
	}

	before := reloads()
	stop := e.hangups(e.between(5*time.Millisecond, 50*time.Millisecond))()

	e.site.sleep(min(e.turn.linger, 3*time.Second))
	e.await("dvbh has reloaded", func() bool { return reloads() != before })
	stop()
}

// blockLog stops the reader of standard error, and has dvbh write lines by reloading it.
func blockLog(e *episode) {
	e.suffer(func() (mend func()) {
		unblock := e.site.main.log.block(e.site.journal)
		stop := e.hangups(time.Second)()

		return func() {
			stop()
			unblock()
		}
	}, anyOf(playout.LogLoss))
}
