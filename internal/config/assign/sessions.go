package assign

import (
	"math"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/succession"
)

// TSIs gives each carousel its transport session identifier: the written one, or else the one that
// it had, or else the lowest that no carousel has or has lately had. Each guide learns the TSI of its
// containers.
func TSIs(p *model.Plan, past succession.Past) {
	used := map[flute.TSI]bool{}
	var open []*model.Carousel

	// A guide's two carousels share a mapping, whose key "tsi" is for the containers.
	for _, c := range p.Carousels {
		if !c.Bootstrap && model.At(c).Has("tsi") {
			used[c.Session.TSI] = true
		} else {
			open = append(open, c)
		}
	}

	predecessors := past.Identifiers.SessionPredecessors(p, open)

	var fresh []*model.Carousel

	for _, c := range open {
		// The bootstrap has 16 bits for the TSI of a guide.
		old := predecessors[c]
		fits := old != nil && (c.Guide == nil || old.TSI <= math.MaxUint16)

		if fits && !used[old.TSI] {
			c.Session.TSI = old.TSI
			used[old.TSI] = true
		} else {
			fresh = append(fresh, c)
		}
	}

	for _, old := range past.Identifiers.Sessions {
		used[old.TSI] = true
	}

	next := flute.TSI(1)

	for _, c := range fresh {
		for used[next] {
			next++
		}

		c.Session.TSI = next
		used[next] = true
	}

	for _, c := range p.Carousels {
		if c.Guide != nil && !c.Bootstrap {
			c.Guide.Provider.TSI = uint16(c.Session.TSI)
		}
	}
}
