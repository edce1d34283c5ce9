package campaign

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

const (
	// watchInterval is the time between two looks at the status. dvbh renews it as often.
	watchInterval = 250 * time.Millisecond

	// aftermath is how long a fault still explains an alarm after its episode. Some alarms come late, and are held.
	aftermath = 20 * time.Second

	// hiccup is the lateness from which the machine itself counts as a fault, and explains every alarm.
	hiccup = 700 * time.Millisecond

	// stallHold is how long the alarm stall stands after a stall, with a margin.
	stallHold = 15 * time.Second
)

// standingAlarm is an alarm in the status.
type standingAlarm struct {
	Kind    playout.AlarmKind `json:"kind"`
	Subject string            `json:"subject"`
	Detail  string            `json:"detail"`
}

func (a standingAlarm) String() string {
	return fmt.Sprintf("%s about %s (%s)", a.Kind, a.Subject, a.Detail)
}

// alarm describes alarms: those of one of some kinds, whose subject or detail has a text.
type alarm struct {
	text  string
	kinds []playout.AlarmKind
}

func about(text string, kinds ...playout.AlarmKind) alarm {
	return alarm{text: text, kinds: kinds}
}

func anyOf(kinds ...playout.AlarmKind) alarm {
	return alarm{kinds: kinds}
}

// unseen describes the alarms that say that viewers miss a service, or all of it.
func unseen(service string) alarm {
	return about(service, playout.ServiceUnreachable, playout.MediumSilent, playout.SelfCheck)
}

func (a alarm) fits(standing standingAlarm) bool {
	return slices.Contains(a.kinds, standing.Kind) && strings.Contains(standing.Subject+" "+standing.Detail, a.text)
}

func (a alarm) String() string {
	return fmt.Sprintf("%v about %q", a.kinds, a.text)
}

// explanation says that a fault may raise an alarm.
type explanation struct {
	alarm   alarm
	episode *episode

	// until is zero while the episode lasts.
	until time.Time
}

// watch follows the main host's status. It fails the campaign for each alarm that no fault explains, and whenever
// /healthz would have a working multiplex replaced.
type watch struct {
	site *site

	mutex        sync.Mutex
	isJudging    bool
	latest       status
	explanations []*explanation

	// reported has the standing alarms that have failed the campaign already.
	reported map[string]bool

	lastStall  time.Time
	lastHiccup time.Time

	// lastOutage is when the host was last seen stopped or gone.
	lastOutage time.Time
}

func newWatch(s *site) *watch {
	return &watch{site: s, reported: map[string]bool{}}
}

func (w *watch) run() {
	main := w.site.main

	for w.site.sleep(watchInterval) {
		if !main.running.Load() {
			w.noteOutage()

			continue
		}

		asked := time.Now()
		starts := main.starts.Load()
		latest, err := main.status()

		switch {
		case !main.running.Load() || main.starts.Load() != starts || time.Since(asked) > hiccup:
			w.noteOutage()
		case err != nil:
			w.site.journal.fail("the status cannot be read: %v", err)
		}

		if err == nil {
			w.take(latest)
		}
	}
}

func (w *watch) beginJudging() {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	w.isJudging = true
	w.latest.Alarms = nil
}

func (w *watch) endJudging() {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	w.isJudging = false
}

func (w *watch) noteOutage() {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	w.lastOutage = time.Now()
}

// noteLateness is told how late the encoders are.
func (w *watch) noteLateness(late time.Duration) {
	if late < hiccup {
		return
	}

	w.mutex.Lock()
	defer w.mutex.Unlock()

	if time.Since(w.lastHiccup) > hiccup {
		w.site.journal.note("the machine has held the encoders up for %v", late)
	}

	w.lastHiccup = time.Now()
}

// take judges a new status.
func (w *watch) take(latest status) {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	if latest.Stalls != w.latest.Stalls || latest.Lag > 0.01 {
		w.lastStall = time.Now()
	}

	if int(latest.Lag) != int(w.latest.Lag) {
		w.site.journal.note("    the multiplex is %.1f s behind", latest.Lag)
	}

	w.noteChanges(latest.Alarms)
	w.latest = latest

	if !w.isJudging || time.Since(w.lastHiccup) < aftermath {
		return
	}

	if !latest.OnAir && time.Since(w.lastOutage) > 2*time.Second {
		w.site.journal.fail("/healthz fails, though an output works: %s", latest.Fault)
	}

	for _, a := range latest.Alarms {
		if !w.isExplained(a, nil) && !w.reported[a.key()] {
			w.reported[a.key()] = true
			w.site.journal.fail("no fault explains %v", a)
		}
	}
}

// key identifies an alarm from one status to the next.
func (a standingAlarm) key() string {
	return string(a.Kind) + " about " + a.Subject
}

// noteChanges writes the alarms that have come and gone into the journal.
func (w *watch) noteChanges(alarms []standingAlarm) {
	isAmong := func(a standingAlarm, others []standingAlarm) bool {
		return slices.ContainsFunc(others, func(other standingAlarm) bool { return other.key() == a.key() })
	}

	for _, a := range alarms {
		if !isAmong(a, w.latest.Alarms) {
			w.site.journal.note("    + %v", a)
		}
	}

	for _, a := range w.latest.Alarms {
		if !isAmong(a, alarms) {
			w.site.journal.note("    - %s", a.key())
			delete(w.reported, a.key())
		}
	}
}

// isExplained reports whether something other than an episode, which may be nil, explains an alarm.
func (w *watch) isExplained(a standingAlarm, except *episode) bool {
	if a.Kind == playout.Stall {
		return time.Since(w.lastStall) < stallHold
	}

	return slices.ContainsFunc(w.explanations, func(e *explanation) bool {
		holds := e.until.IsZero() || except == nil && time.Now().Before(e.until)

		return holds && e.episode != except && e.alarm.fits(a)
	})
}

// explain lets an episode explain alarms, until its aftermath is over.
func (w *watch) explain(e *episode, alarms ...alarm) {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	for _, a := range alarms {
		w.explanations = append(w.explanations, &explanation{alarm: a, episode: e})
	}
}

// beginAftermath is called when an episode has ended.
func (w *watch) beginAftermath(ended *episode) {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	now := time.Now()

	for _, e := range w.explanations {
		if e.episode == ended {
			e.until = now.Add(aftermath)
		}
	}

	w.explanations = slices.DeleteFunc(w.explanations, func(e *explanation) bool {
		return !e.until.IsZero() && now.After(e.until)
	})
}

// find returns a standing alarm that fits a description.
func (w *watch) find(a alarm) (standingAlarm, bool) {
	alarms := w.status().Alarms

	if i := slices.IndexFunc(alarms, a.fits); i >= 0 {
		return alarms[i], true
	}

	return standingAlarm{}, false
}

// hasCleared reports whether no alarm of a description stands, unless something other than an episode explains it.
func (w *watch) hasCleared(a alarm, e *episode) bool {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	return !slices.ContainsFunc(w.latest.Alarms, func(standing standingAlarm) bool {
		return a.fits(standing) && !w.isExplained(standing, e)
	})
}

func (w *watch) status() status {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	return w.latest
}
