package peer

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/succession"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// Tolerance is how far apart the bursts of two hosts may start for them to be in step.
	Tolerance = 5 * time.Millisecond

	// MaxDoubt is the doubt about the other host's clock beyond which a follower does not go by it.
	MaxDoubt = 20 * time.Millisecond

	// SteeringRange is the lag that a follower makes up by its pace. Three cycles at slewPerCycle bring
	// it within the Tolerance, which is as long as moving the bursts would take.
	SteeringRange = 10 * time.Millisecond

	// slewPerCycle is the most by which steering moves a burst from where its delta-t has put it. That is
	// a fifth of the jitter that a terminal allows for (EN 301 192, 9.2.2).
	slewPerCycle = 2 * time.Millisecond

	// The pace may always change by leastSlew, which is more than two clocks drift, and never by more than
	// mostSlew.
	leastSlew = 100e-6
	mostSlew  = 4000e-6

	// steeringTime is the time over which a small lag is made up.
	steeringTime = 500 * time.Millisecond
)

// Derivation says how a host makes its next plan.
type Derivation struct {
	// From is the plan that hands on its identifiers and versions. Make derives the next plan from a copy
	// of it, which may hand on the other host's.
	From *plan.Plan
	Make func(from *plan.Plan) (*plan.Plan, error)

	// IsSamePlan says that Make derives the plan of From again. Its slots then keep their bounds, which a
	// reload may widen, so that the plan's tables change only for the other host's sake.
	IsSamePlan bool
}

// Derive makes a plan whose versions fit in with those of the other host, if one is heard.
//
// A follower whose plan turns out to be the leader's also takes the leader's identifiers and slots,
// and counts them from origin. If it cannot, obstacle says why, and its plan is as it would be alone.
func (v View) Derive(d Derivation, origin time.Duration) (p *plan.Plan, obstacle string, err error) {
	if v.Role == Alone {
		p, err = d.Make(d.From)

		return p, "", err
	}

	other := v.Other.Air
	partner := succession.Partner{Leads: v.Role == Follower, Versions: map[string][]plan.Version{}}

	for table, versions := range other.Tables {
		for _, version := range versions {
			partner.Versions[table] = append(partner.Versions[table], plan.Version(version))
		}
	}

	if d.IsSamePlan {
		AirOf(d.From, time.Time{}).prescribeTo(&partner)
	}

	pairing := succession.PairingIn(d.From)
	pairing.Partner = &partner

	p, err = d.Make(succession.WithPairing(d.From, pairing))
	if err != nil || v.Role != Follower {
		return p, "", err
	}

	if difference := AirOf(p, time.Time{}).PlanDifference(other); difference != "" {
		return p, difference, nil
	}

	pairing.Origin = origin
	other.prescribeTo(&partner)

	following, err := d.Make(succession.WithIdentifiers(succession.WithPairing(d.From, pairing), other.Identifiers))
	if err != nil {
		return p, phrase("this host's plan cannot be sent as the other's is: " + err.Error()), nil
	}

	if difference := AirOf(following, time.Time{}).contentDifference(other); difference != "" {
		return p, difference, nil
	}

	return following, "", nil
}

// prescribeTo makes the plan that is derived with a partner take the slots and the shapes of an Air.
func (a *Air) prescribeTo(partner *succession.Partner) {
	partner.Slots = a.slotsByPID()
	partner.Shapes = model.Shapes{}

	for _, s := range a.Slots {
		if s.Shape != nil {
			partner.Shapes[s.Shape.Stream] = model.Shape{Cycle: s.Cycle, Frame: s.Shape.Frame}
		}
	}
}

func (a *Air) slotsByPID() map[ts.PID]timeslice.Slot {
	slots := map[ts.PID]timeslice.Slot{}
	for _, s := range a.Slots {
		slots[s.PID] = timeslice.Slot{Offset: s.Offset, Cycle: s.Cycle, Slip: s.Slip, Span: s.Span}
	}

	return slots
}

// SentLike reports whether two plans of the same parts have the same identifiers, tables and slots.
func (a *Air) SentLike(other *Air) bool {
	return a.Difference(other) == "" && maps.Equal(a.slotsByPID(), other.slotsByPID())
}

// Lag returns by how much slots that count from an origin of this host come after the other host's, whose
// multiplex is ahead of this one by lead.
func Lag(origin time.Duration, other *Air, lead time.Duration) time.Duration {
	return origin - (other.Origin - lead)
}

// OriginWithout returns the origin that makes up a lag. If the lag is close to whole cycles of all streams,
// as it may be after a long stall, the origin moves by just those. No burst then moves, and steering does
// the rest.
func (a *Air) OriginWithout(lag time.Duration) time.Duration {
	if len(a.Slots) == 0 {
		return a.Origin - lag
	}

	whole := lag.Round(a.LongestCycle())
	wouldMove := func(s Slot) bool { return whole%s.Cycle != 0 }

	if (lag-whole).Abs() < Tolerance/2 && !slices.ContainsFunc(a.Slots, wouldMove) {
		return a.Origin - whole
	}

	return a.Origin - lag
}

// LongestCycle returns the longest cycle of the time-sliced streams, or 0 if there is none.
func (a *Air) LongestCycle() time.Duration {
	if len(a.Slots) == 0 {
		return 0
	}

	return slices.MaxFunc(a.Slots, func(x, y Slot) int { return cmp.Compare(x.Cycle, y.Cycle) }).Cycle
}

// Gain returns how much time a follower that has a lag gains on the clock while a time passes. Its longest
// cycle limits that, because every delta-t on air must stay true.
func Gain(lag, passed, longestCycle time.Duration) time.Duration {
	slew := float64(slewPerCycle) / float64(max(longestCycle, 1))
	slew = min(max(slew, leastSlew), mostSlew)

	passed = min(passed, steeringTime)
	limit := time.Duration(slew * float64(passed))
	wanted := time.Duration(float64(lag) * float64(passed) / float64(steeringTime))

	return min(max(wanted, -limit), limit)
}
