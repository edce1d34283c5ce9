package playout

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/dvbt"
	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// deltaTJitter is by how much a handset expects a burst to come before its time (EN 301 192, 9.2.2).
	deltaTJitter = 10 * time.Millisecond

	// nominalCycle stands in for the longest cycle of a plan without time slicing, whose players still need
	// their media at the right speed.
	nominalCycle = 2 * time.Second

	// A modulation matches a rate if it is within the doubt of the measurement, or else within these shares of it.
	leastMatch = 0.001
	mostMatch  = 0.01

	// roughPatience is how long an alarm waits for a measurement that is exact enough to name a modulation.
	roughPatience = 4 * time.Second

	// maxNamed is the most modulations that an alarm names.
	maxNamed = 3

	// unpacedSpeed is the speed above which a reader is held back by dvbh alone.
	unpacedSpeed = 0.98 * pace.TopSpeed
)

// tolerableSpeeds returns the speeds of a reader between which handsets meet the bursts of a cycle.
//
// Delta-t announces a number of packets, and a handset sleeps for their time at the plan's rate. At a speed s they take
// 1/s of that time. Delta-t is rounded down by 0 to 10 ms, so a fast reader has only the jitter to spend before the
// burst has begun without the handset. A slow one is allowed what verify allows: the resolution and the jitter.
func tolerableSpeeds(cycle time.Duration) (slowest, fastest float64) {
	slowest = float64(cycle) / float64(cycle+timeslice.Resolution+deltaTJitter)
	fastest = float64(cycle) / float64(max(cycle-deltaTJitter, cycle/2))

	return slowest, fastest
}

// checkReader raises an alarm once the reader's rate is surely too far off. The alarm then stands for as long as the
// best estimate is.
func (m *monitor) checkReader(r *Result) {
	if r.Reader == nil {
		return
	}

	slowest, fastest := tolerableSpeeds(cmp.Or(longestCycle(r.Plan), nominalCycle))
	speed := r.Reader.Speed
	subject := r.Outputs[0].Name

	_, stood := m.alarms.standing[alarmKey{kind: ReaderRate, subject: subject}]

	isOff := speed.Low > fastest || speed.High < slowest
	if stood {
		isOff = speed.Value > fastest || speed.Value < slowest
	}

	if !isOff || !speed.IsKnown() {
		m.readerOffSince = time.Time{}

		return
	}

	if m.readerOffSince.IsZero() {
		m.readerOffSince = m.alarms.now
	}

	// The log has only the first text of an alarm, so that should name the right modulation.
	if !stood && speed.Doubt() > mostMatch && m.alarms.now.Sub(m.readerOffSince) < roughPatience {
		return
	}

	m.alarms.raise(ReaderRate, subject, "its reader takes %.3f Mbit/s, %.2f%% of the plan's %.3f Mbit/s, so %s; %s",
		megabits(r.Reader.Rate), 100*speed.Value, megabits(r.Plan.Multiplex.Clock.BitRate()),
		harmOfSpeed(r.Plan, speed.Value), matchOfRate(r.Plan, r.Reader))
}

func megabits(rate ts.BitRate) float64 { return float64(rate) / 1e6 }

// harmOfSpeed says what viewers suffer at a speed that is too far off.
func harmOfSpeed(p *plan.Plan, speed float64) string {
	cycle := longestCycle(p)
	shift := time.Duration(float64(cycle) * math.Abs(1-1/speed)).Round(time.Millisecond)

	switch {
	case cycle == 0:
		return "the services come at the wrong speed"
	case speed > 1:
		return fmt.Sprintf("handsets wake up to %v late", shift)
	default:
		return fmt.Sprintf("bursts come up to %v after handsets have woken", shift)
	}
}

// matchOfRate names the modulations that have a reader's rate. Those of the plan's bandwidth are the likeliest, and
// come first.
func matchOfRate(p *plan.Plan, reader *ReaderStats) string {
	speed := reader.Speed
	if speed.Value > unpacedSpeed {
		return "that is the most that dvbh gives, so nothing seems to pace the reader"
	}

	like := p.Multiplex.Modulation

	var ofOwnWidth, others []dvbt.Channel

	for _, c := range dvbt.Matching(like, reader.Rate, min(max(speed.Doubt(), leastMatch), mostMatch)) {
		if c.Modulation.Bandwidth == like.Bandwidth {
			ofOwnWidth = append(ofOwnWidth, c)
		} else {
			others = append(others, c)
		}
	}

	switch channels := slices.Concat(ofOwnWidth, others); {
	case len(channels) == 0:
		return "no modulation has that rate, and the nearest is " + nameChannels(dvbt.Nearest(like, reader.Rate))
	case speed.Doubt() > mostMatch:
		return "its rate is unsteady, and is roughly that of " + nameChannels(channels)
	default:
		return "that is the rate of " + nameChannels(channels)
	}
}

func nameChannels(channels []dvbt.Channel) string {
	var names []string

	for _, c := range channels[:min(len(channels), maxNamed)] {
		names = append(names, fmt.Sprintf("%v (%.3f Mbit/s)", c.Modulation, megabits(c.BitRate)))
	}

	return strings.Join(names, " or ")
}

// slowReaderNote returns what to add to an alarm of overload if a slow reader is its likely cause, or "".
func (m *monitor) slowReaderNote(r *Result) string {
	if !m.hasAlarm(ReaderRate) || r.Reader.Speed.Value > 1 {
		return ""
	}

	return fmt.Sprintf("; the slow reader leaves it only %.1f%% of its rate", 100*r.Reader.Speed.Value)
}
