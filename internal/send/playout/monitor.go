package playout

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// alarmHold is how long an alarm stands after what it counts has last grown, and the time between log lines of losses.
	alarmHold = 10 * time.Second
	// staleCounts are a sign that the driver has stopped.
	staleCounts = 2 * time.Second
	rateWindow  = 2 * time.Second
)

// AlarmKind names a kind of alarm. The names are public.
type AlarmKind string

// Kinds of alarm.
const (
	InputSilent   AlarmKind = "input-silent"
	BackupActive  AlarmKind = "backup-active"
	InputDown     AlarmKind = "input-down"
	InputLoss     AlarmKind = "input-loss"
	Overload      AlarmKind = "overload"
	OutputDown    AlarmKind = "output-down"
	Stall         AlarmKind = "stall"
	ReloadRefused AlarmKind = "reload-refused"
	StateUnsaved  AlarmKind = "state-unsaved"
	SFNClock      AlarmKind = "sfn-clock"
	PhaseLost     AlarmKind = "phase-lost"
)

// AlarmKinds holds them all.
var AlarmKinds = []AlarmKind{InputSilent, BackupActive, InputDown, InputLoss, Overload, OutputDown, Stall, ReloadRefused, StateUnsaved, SFNClock, PhaseLost}

// Alarm is something that an operator should see to.
type Alarm struct {
	Kind            AlarmKind
	Subject, Detail string
	Since           time.Time
}

// Status is how a live run is doing.
type Status struct {
	Result
	Alarms []Alarm
	// Rates holds each stream's rate of datagrams: in its last cycle, or without bursts over a few seconds.
	Rates map[ts.PID]ts.BitRate
}

// Fault returns why the multiplex is not on air, or nil if it is.
func (s *Status) Fault() error {
	sends := func(o OutputStats) bool { return o.Record == nil }
	switch {
	case time.Since(s.counted) > staleCounts:
		return fmt.Errorf("the multiplex has stood still for %v", time.Since(s.counted).Round(time.Second))
	case s.Interrupted:
		return ErrEnding
	case slices.ContainsFunc(s.Outputs, sends) && !slices.ContainsFunc(s.Outputs, func(o OutputStats) bool { return sends(o) && o.Down == nil }):
		return fmt.Errorf("no output works")
	}
	return nil
}

// Status returns nil until a live run is on air.
func (r *Run) Status() *Status {
	s := r.status.Load()
	if latest := r.reloads.Load(); s != nil && latest.Done+latest.Refused != s.Reloads.Done+s.Reloads.Refused {
		// Whoever has asked for a reload should see its outcome at once.
		fresh := *s
		fresh.Reloads, fresh.Alarms = *latest, slices.DeleteFunc(slices.Clone(s.Alarms), func(a Alarm) bool { return a.Kind == ReloadRefused })
		if latest.Refusal != nil {
			fresh.Alarms = append(fresh.Alarms, Alarm{ReloadRefused, s.Plan.File, latest.Refusal.Error(), latest.At})
		}
		return &fresh
	}
	return s
}

type alarmKey struct {
	kind    AlarmKind
	subject string
}

// growth is a count, and when it last grew.
type growth struct {
	count int64
	at    time.Time
}

// monitor turns the driver's counts into alarms, logs and a Status.
type monitor struct {
	*Run
	now            time.Time
	alarms         []Alarm
	standing       map[alarmKey]Alarm
	growths, grown map[alarmKey]growth
	losses         lossLog
	nextLosses     time.Time
	earlier        []*Result // of the last rateWindow
}

func newMonitor(r *Run) *monitor { return &monitor{Run: r, nextLosses: time.Now().Add(alarmHold)} }

func (m *monitor) run() {
	ticker := time.NewTicker(countInterval)
	defer ticker.Stop()
	for {
		m.look()
		select {
		case <-ticker.C:
		case <-m.ctx.Done():
			return
		}
	}
}

func (m *monitor) look() {
	counts := m.counts.Load()
	s := &Status{Result: *counts}
	s.Reloads, m.now, m.alarms, m.growths, m.grown = *m.reloads.Load(), time.Now(), nil, m.grown, map[alarmKey]growth{}
	m.findAlarms(s)
	s.Alarms, s.Rates = m.alarms, m.rates(counts)
	m.status.Store(s)
	if m.now.Sub(s.counted) < staleCounts && m.options.Alive != nil {
		m.options.Alive()
	}
	m.logChanges(s)
	if m.now.After(m.nextLosses) {
		m.nextLosses = m.now.Add(alarmHold)
		m.losses.log(m.options.Log, counts)
	}
}

func (m *monitor) raise(kind AlarmKind, subject, format string, args ...any) {
	since := cmp.Or(m.standing[alarmKey{kind, subject}].Since, m.options.Wall().Round(0))
	m.alarms = append(m.alarms, Alarm{kind, subject, fmt.Sprintf(format, args...), since})
}

// raiseIfGrown raises an alarm while a count has grown lately.
func (m *monitor) raiseIfGrown(kind AlarmKind, subject string, count int64, format string, args ...any) {
	key := alarmKey{kind, subject}
	g := m.growths[key]
	if count > g.count {
		g.at = m.now
	}
	if m.grown[key] = (growth{count, g.at}); m.now.Sub(g.at) < alarmHold {
		m.raise(kind, subject, format, args...)
	}
}

func streamName(s *plan.Stream) string { return fmt.Sprintf("%v (%v)", s.Service.Name, s.PID) }

func (m *monitor) findAlarms(s *Status) {
	for i, stats := range s.Streams {
		planned := s.Plan.Streams[i]
		if name := streamName(planned); stats.OnBackup {
			m.raise(BackupActive, name, "its datagrams come from %s", planned.Backup)
		}
		if planned.Silence > 0 && stats.Silent >= planned.Silence && planned.TakesInput() {
			m.raise(InputSilent, streamName(planned), "no datagram for %v", max(stats.Silent.Truncate(time.Second), planned.Silence))
		}
		excess := stats.Drops.QueueFull + stats.Drops.Expired
		m.raiseIfGrown(Overload, streamName(planned), excess, "its traffic is over %v; %d datagrams are dropped", planned.Rate, excess)
	}
	for _, d := range s.Data {
		name := fmt.Sprintf("%v (%v)", d.Plan.Service.Name, d.Plan.PID)
		if m.raiseIfGrown(Overload, name, d.Dropped, "its input is over %v; %d bytes are dropped", d.Plan.DataRate, d.Dropped); d.Err != nil {
			m.raise(InputDown, name, "%s: %v", d.Plan.Path, d.Err)
		}
	}
	for _, in := range s.Inputs {
		if err := cmp.Or(in.Down, in.Err); err != nil {
			m.raise(InputDown, in.Name, "%v", err)
		}
		m.raiseIfGrown(InputLoss, in.Name, in.Lost, "%d datagrams were lost before they were read", in.Lost)
	}
	if h := s.Shared; h != nil {
		if h.Silent >= time.Second && s.Plan.Shared.Live {
			m.raise(InputSilent, h.Name, "no packet of the shared multiplex for %v", h.Silent.Truncate(time.Second))
		}
		m.raiseIfGrown(Overload, h.Name, h.Overrun+h.Clashing, "of the shared multiplex, %d packets are over its %v and %d on our PIDs", h.Overrun, s.Plan.Shared.Lane.Rate, h.Clashing)
		m.raiseIfGrown(InputLoss, h.Name, h.Lost, "%d datagrams were lost before they were read", h.Lost)
	}
	for _, out := range s.Outputs {
		if out.Down != nil {
			m.raise(OutputDown, out.Name, "%v", out.Down)
		}
	}
	if s.HeadEnd != nil {
		failed := s.HeadEnd.Stats().PushFailures
		m.raiseIfGrown(OutputDown, "dvb_ip.push", failed, "the socket has refused %d datagrams", failed)
	}
	for _, c := range s.Carousels {
		m.raiseIfGrown(OutputDown, "carousel "+c.Plan.Name, c.Failed, "the socket has refused %d datagrams", c.Failed)
	}
	m.raiseIfGrown(Stall, "multiplex", s.Pace.Stalls, "the host has held dvbh up, at worst for %v; %v of stream are given up", s.Pace.LongestStall.Round(time.Millisecond), s.Pace.Skipped)
	if s.Reloads.Refusal != nil {
		m.raise(ReloadRefused, s.Plan.File, "%v", s.Reloads.Refusal)
	}
	if err := m.state.Retry(); err != nil {
		m.raise(StateUnsaved, s.Plan.State, "%v", err)
	}
	shift := m.options.Wall().Round(0).Add(m.bias).Sub(s.Start.Add(m.elapsed()))
	if s.Plan.Multiplex.Phase != nil && shift.Abs() > stepLimit/4 {
		m.raise(PhaseLost, "multiplex", "the bursts are %v off their times in UTC; restart dvbh to anchor them again", shift.Round(time.Millisecond))
	}
	if !s.Plan.Multiplex.SFN {
		return
	}
	if shift -= shift.Round(time.Second); shift.Abs() > stepLimit/4 {
		m.raise(SFNClock, "multiplex", "the MIPs' time stamps are %v off the host's seconds; restart dvbh to anchor them again", shift.Round(time.Millisecond))
	} else if hostClockIsFree() {
		m.raise(SFNClock, "multiplex", "nothing disciplines the host's clock")
	}
}

func (m *monitor) logChanges(s *Status) {
	before, log := m.standing, m.options.Log
	m.standing = map[alarmKey]Alarm{}
	for _, a := range s.Alarms {
		key := alarmKey{a.Kind, a.Subject}
		if _, stood := before[key]; !stood && a.Kind != ReloadRefused { // which has its own line
			log.Warn().Str("alarm", string(a.Kind)).Str("subject", a.Subject).Msg(a.Detail)
		}
		m.standing[key] = a
		delete(before, key)
	}
	for _, a := range before {
		log.Info().Str("alarm", string(a.Kind)).Str("subject", a.Subject).Msg("cleared")
	}
}

func (m *monitor) rates(now *Result) map[ts.PID]ts.BitRate {
	m.earlier = append(m.earlier, now)
	for len(m.earlier) > 1 && now.Elapsed-m.earlier[1].Elapsed >= rateWindow {
		m.earlier = slices.Delete(m.earlier, 0, 1)
	}
	rates, then, sent, last := map[ts.PID]ts.BitRate{}, m.earlier[0], map[ts.PID]int64{}, map[ts.PID]mux.Burst{}
	for i, stats := range then.Streams {
		sent[then.Plan.Streams[i].PID] = stats.SentBytes
	}
	for _, b := range now.Bursts {
		last[b.PID] = b
	}
	for i, stats := range now.Streams {
		if s := now.Plan.Streams[i]; s.TimeSlicing {
			rates[s.PID] = ts.BitRate(8 * float64(last[s.PID].Bytes) / s.Cycle.Seconds())
		} else if passed := now.Elapsed - then.Elapsed; passed > 0 {
			rates[s.PID] = ts.BitRate(8 * float64(max(stats.SentBytes-sent[s.PID], 0)) / passed.Seconds())
		}
	}
	return rates
}

// lossLog logs the totals of losses that have grown since it last did.
type lossLog struct {
	drops map[ts.PID]mux.Drops
	lost  map[string]int64
}

func (l *lossLog) log(log zerolog.Logger, r *Result) {
	before := *l
	l.drops, l.lost = map[ts.PID]mux.Drops{}, map[string]int64{}
	for i, s := range r.Streams {
		planned := r.Plan.Streams[i]
		if l.drops[planned.PID] = s.Drops; s.Drops != before.drops[planned.PID] {
			log.Warn().Stringer("service", planned.Service.Name).Stringer("pid", planned.PID).
				Int64("queue_full", s.Drops.QueueFull).Int64("expired", s.Drops.Expired).Int64("too_long", s.Drops.TooLong).
				Int64("truncated", s.Drops.Truncated).Int64("malformed", s.Drops.Malformed).
				Msg("datagrams dropped")
		}
	}
	for _, in := range r.Inputs {
		if l.lost[in.Name] = in.Lost; in.Lost != before.lost[in.Name] {
			log.Warn().Str("input", in.Name).Int64("lost", in.Lost).Msg("datagrams lost before they were read")
		}
	}
}
