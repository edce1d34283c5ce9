package assign

import (
	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/succession"
)

// TSIs gives each carousel its transport session identifier: the written one, or else the one that
// is on air on its base channel, or else the lowest free one. Each guide learns the TSI of its
// containers.
func TSIs(carousels []*model.Carousel, past succession.Past) {
	used := map[flute.TSI]bool{}
	var open []*model.Carousel

	// A guide's two carousels share a mapping, whose key "tsi" is for the containers.
	for _, c := range carousels {
		if !c.Bootstrap && model.At(c).Has("tsi") {
			used[c.Session.TSI] = true
		} else {
			open = append(open, c)
		}
	}

	var fresh []*model.Carousel

	for _, c := range open {
		if tsi, ok := past.TSI(c, used); ok {
			c.Session.TSI = tsi
			used[tsi] = true
		} else {
			fresh = append(fresh, c)
		}
	}

	next := flute.TSI(1)

	for _, c := range fresh {
		for used[next] {
			next++
		}

		c.Session.TSI = next
		used[next] = true
	}

	for _, c := range carousels {
		if c.Guide != nil && !c.Bootstrap {
			c.Guide.Provider.TSI = uint16(c.Session.TSI)
		}
	}
}
