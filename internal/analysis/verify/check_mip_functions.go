package verify

import (
	"cmp"
	"maps"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/format/mip"
)

// addressing gathers the functions that the MIPs have for single transmitters.
type addressing struct {
	settings mip.Settings
	// overflowed says that there were more transmitters than settings holds.
	overflowed bool
}

func (a *addressing) take(transmitters []mip.Transmitter) {
	if a.settings == nil {
		a.settings = mip.Settings{}
	}

	if hadRoom := a.settings.Update(transmitters); !hadRoom {
		a.overflowed = true
	}
}

func (c *mipCheck) reportTransmitters(result *Result) {
	result.MIPs.Transmitters = c.addressing.settings.Sorted()

	if c.addressing.overflowed {
		c.findings.note("The MIPs address over %d transmitters, and the others are not shown.", mip.MaxTransmitters)
	}
}

// compareTransmitters holds the functions on air to the plan's. One that is not on air is a difference
// only if the recording has a whole round of the plan's turns, and has lost no MIP.
func (c *mipCheck) compareTransmitters() {
	turns := model.Details(&c.plan.Multiplex).Turns
	heardAll := c.good.Count >= int64(len(turns)) && (len(turns) == 1 || c.isUnbrokenSince(0))

	planned := mip.Settings{}
	for _, turn := range turns {
		planned.Update(turn)
	}

	either := maps.Clone(planned)
	maps.Copy(either, c.addressing.settings)

	for _, id := range slices.Sorted(maps.Keys(either)) {
		for _, tag := range mip.Tags {
			onAir := mip.Transmitter{Functions: c.addressing.settings[id]}.Spell(tag)
			inPlan := mip.Transmitter{Functions: planned[id]}.Spell(tag)

			if onAir != inPlan && (onAir != "" || heardAll) {
				c.findings.raiseStanding(planDiffers, mip.PID, c.lastGood,
					"transmitter %v > %v: %s on air, %s in the plan",
					id, tag, cmp.Or(onAir, "none"), cmp.Or(inPlan, "none"))
			}
		}
	}
}
