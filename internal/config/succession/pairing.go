package succession

import (
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// MaxFormer is how many former versions of a table are remembered. With the present ones, the two hosts
// of a pair thus rule out at most 30 of the 32 numbers.
const MaxFormer = 14

// Pairing is what a plan hands on so that its host can keep in step with another.
type Pairing struct {
	// Origin is the time of the multiplex from which the offsets of the slots count. It is 0 unless the
	// host has followed another. Both hosts thus have the same offsets, and a reload that both make
	// places their bursts alike.
	Origin time.Duration

	// Tables has the versions of each table that the plan puts on air, and Former those of all tables
	// before their present ones, the latest first.
	Tables model.Versions
	Former map[string][]model.Version

	// Partner, if not nil, guides the next plan that is derived. That plan does not hand it on.
	Partner *Partner
}

// Partner is what is known of the other host of a pair.
type Partner struct {
	// Leads says that this host must take over what the other has, and not the other way round.
	Leads bool

	// Versions has the versions of each of its tables: the present one, and then the former ones.
	Versions map[string][]model.Version

	// Slots, if not nil, has the slots that the streams are to take.
	Slots map[ts.PID]timeslice.Slot

	// Shapes, if not nil, has the shapes that the streams in pools are to take.
	Shapes model.Shapes
}

// Place tells each stream of a plan from which time its slot counts, and which slot it is to take.
func (past Past) Place(p *model.Plan) {
	p.Origin = new(past.Pairing.Origin)

	for _, s := range p.Streams {
		details := model.Details(s)
		details.Origin = p.Origin

		if partner := past.Pairing.Partner; partner != nil {
			details.Wanted = partner.Slots[s.PID]
		}
	}
}

// WantedShapes returns the shapes that the streams have on the other host, or nil if they are free.
func (past Past) WantedShapes() model.Shapes {
	if past.Pairing.Partner == nil {
		return nil
	}

	return past.Pairing.Partner.Shapes
}

// ShapesToKeep returns the shapes that a plan's streams take if their rates allow. The other host's come
// before those on air.
func (past Past) ShapesToKeep() model.Shapes {
	if wanted := past.WantedShapes(); wanted != nil {
		return wanted
	}

	return past.Shapes
}

// formerVersions returns the former versions of the tables of a plan that follows the past.
func (past Past) formerVersions(versions model.Versions) map[string][]model.Version {
	former := map[string][]model.Version{}

	for table, present := range versions {
		all := slices.DeleteFunc(past.versionsOf(table), func(v model.Version) bool {
			return v.Number == present.Number
		})

		if len(all) > 0 {
			former[table] = all[:min(len(all), MaxFormer)]
		}
	}

	return former
}

// versionsOf returns a new list of the versions that a table has lately had, the latest first.
func (past Past) versionsOf(table string) []model.Version {
	latest, known := past.Versions[table]
	if !known {
		return nil
	}

	return slices.Concat([]model.Version{latest}, past.Pairing.Former[table])
}

// HandOnPairing gives a *plan.Plan what it hands on of the model from which it was made.
func HandOnPairing[Plan any, P heir[Plan]](public P, p *model.Plan, past Past) {
	heritage := public.own()
	heritage.origin = p.Origin
	heritage.pairing = Pairing{Tables: p.VersionsOnAir, Former: past.formerVersions(p.Versions)}
}

// PairingIn returns what a *plan.Plan hands on.
func PairingIn[Plan any, P heir[Plan]](p P) Pairing {
	heritage := p.own()

	pairing := heritage.pairing
	if heritage.origin != nil {
		pairing.Origin = *heritage.origin
	}

	return pairing
}

// WithPairing returns a copy of a *plan.Plan that hands on another Pairing than its own. As with
// WithIdentifiers, it takes effect when a plan is derived from the copy.
func WithPairing[Plan any, P heir[Plan]](p P, pairing Pairing) P {
	copied := *p

	heritage := P(&copied).own()
	heritage.pairing = pairing
	heritage.origin = nil

	return &copied
}

// WithTablesOf returns a copy of a *plan.Plan that says it has another plan's versions on air.
func WithTablesOf[Plan any, P heir[Plan]](p, other P) P {
	copied := *p
	P(&copied).own().pairing.Tables = other.own().pairing.Tables

	return &copied
}

// SetOrigin changes the origin of a *plan.Plan that the caller has derived, and whose bursts nobody has
// asked for yet. A run needs that, because it opens its first plan before it knows the moment of packet 0.
func SetOrigin[Plan any, P heir[Plan]](p P, origin time.Duration) {
	*p.own().origin = origin
}
