package campaign

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

// episode is one fault as it plays. A fault that goes wrong fails the campaign, and still goes on to mend its trouble.
type episode struct {
	site   *site
	name   string
	turn   turn
	random *rand.Rand

	// raised has the alarms that the fault must raise, and excuses ends the excuse of each flow that may lose.
	raised  []alarm
	excuses map[*flow]func()
}

// playEpisode plays a fault, and then waits until its alarms have cleared and its services are back.
func (s *site) playEpisode(t turn) {
	e := &episode{
		site:    s,
		name:    t.target + ": " + t.fault.name,
		turn:    t,
		random:  rand.New(rand.NewPCG(t.seed, 0)),
		excuses: map[*flow]func(){},
	}

	e.note("begins")
	s.tally.begin(e.name)

	t.fault.play(e)
	e.note("is mended")

	for _, a := range e.raised {
		e.await(fmt.Sprint(a, " clears"), func() bool { return s.watch.hasCleared(a, e) })
	}

	for _, end := range e.excuses {
		end()
	}

	for f := range e.excuses {
		e.await(f.name+" is back on air", f.goesOn())
	}

	s.watch.beginAftermath(e)
	s.tally.end()
	e.note("is over")
}

func (e *episode) note(event string) {
	e.site.journal.note("[%s] %s", e.name, event)
}

func (e *episode) fail(format string, args ...any) {
	e.site.journal.fail("[%s] "+format, append([]any{e.name}, args...)...)
}

func (e *episode) check(err error) {
	e.site.journal.check(err)
}

// mayRaise names alarms that may follow from the fault. It comes before the trouble does.
func (e *episode) mayRaise(alarms ...alarm) {
	e.site.watch.explain(e, alarms...)
}

// mayLose says that an encoder's datagrams may be lost. It comes before the trouble does.
func (e *episode) mayLose(source *encoder) {
	for _, f := range source.flows() {
		e.excuses[f] = f.excuse()
	}
}

// trouble makes something go wrong, and returns the function that mends it.
type trouble func() (mend func())

// suffer causes a trouble, waits for the alarms that it must raise, lets it linger, and mends it. The alarms must stand
// to the last, or stand again after a restart.
func (e *episode) suffer(cause trouble, alarms ...alarm) {
	e.mayRaise(alarms...)
	e.raised = append(e.raised, alarms...)

	mend := cause()
	defer mend()

	var waiting sync.WaitGroup
	for _, a := range alarms {
		waiting.Go(func() { e.awaitAlarm(a) })
	}

	waiting.Wait()
	e.site.sleep(e.turn.linger)

	for _, a := range alarms {
		e.await(fmt.Sprint(a, " still stands"), func() bool {
			_, stands := e.site.watch.find(a)

			return stands
		})
	}
}

func (e *episode) awaitAlarm(a alarm) {
	var found standingAlarm

	needed, came := e.site.timeUntil(fmt.Sprintf("[%s] raises %v", e.name, a), func() (stands bool) {
		found, stands = e.site.watch.find(a)

		return stands
	}, nil)
	if !came {
		return
	}

	e.site.tally.noteAlarm(found.Kind, needed)

	if *timed && needed > alarmLimit {
		e.fail("%v came only after %v", found, needed)
	}
}

func (e *episode) await(what string, holds func() bool) bool {
	return e.site.await("["+e.name+"] "+what, holds)
}

// awaitFile is await for something that a fault of a disk may hold up.
func (e *episode) awaitFile(what string, holds func() bool) {
	e.site.timeUntil("["+e.name+"] "+what, holds, e.site.hasDiskFault)
}

// repeat does a step at once and then at an interval, until the function that it returns is called.
func (e *episode) repeat(interval time.Duration, step func()) (stop func()) {
	stopped := make(chan struct{})

	var repeating sync.WaitGroup

	repeating.Go(func() {
		for {
			step()

			select {
			case <-stopped:
				return
			case <-time.After(interval):
			}
		}
	})

	return func() {
		close(stopped)
		repeating.Wait()
	}
}

// between draws a time.
func (e *episode) between(least, most time.Duration) time.Duration {
	return least + upTo(e.random, most-least)
}
