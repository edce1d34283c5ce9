package succession

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
)

// Heritage is embedded in the public plan.Plan, and holds the identifiers that the plan hands on. It has
// no exported field or method, so that Identifiers stays out of the public API.
type Heritage struct {
	identifiers Identifiers
	pairing     Pairing

	// origin, if not nil, is shared with the plan's streams, and stands in for pairing.Origin.
	origin *time.Duration

	// loop is set only in a copy that WithLoop has made.
	loop *model.Loop
}

func (h *Heritage) own() *Heritage { return h }

// heir is a pointer to a type that embeds Heritage, which is to say a *plan.Plan.
type heir[Plan any] interface {
	*Plan
	own() *Heritage
}

// IdentifiersIn returns the identifiers that a *plan.Plan hands on.
func IdentifiersIn[Plan any, P heir[Plan]](p P) Identifiers {
	return p.own().identifiers
}

// WithIdentifiers returns a copy of a *plan.Plan that hands on other identifiers than its own. They take
// effect when a plan is derived from the copy:
//
//	WithIdentifiers(p, ids).Resuming(versions) // at a start
//	p.Succeeding(WithIdentifiers(old, ids))    // at a reload
func WithIdentifiers[Plan any, P heir[Plan]](p P, ids Identifiers) P {
	copied := *p
	P(&copied).own().identifiers = ids

	return &copied
}
