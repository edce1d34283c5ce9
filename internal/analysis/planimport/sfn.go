package planimport

import (
	"fmt"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/format/mip"
)

// addSFN adds what the MIPs say beside the modulation.
func addSFN(multiplex *entry, mips verify.MIPSummary) {
	maxDelay := fmt.Sprintf("%.4f ms", mips.Last.MaxDelay.Seconds()*1000)

	transmitters := withoutImplied(mips)
	if len(transmitters) == 0 {
		multiplex.add("sfn", "{max_delay: %s}", maxDelay)

		return
	}

	sfn := multiplex.child("sfn")
	sfn.add("max_delay", "%s", maxDelay)

	for _, t := range transmitters {
		addTransmitter(sfn.child("transmitters").addMapping(), t)
	}
}

// withoutImplied returns the functions on air, without those that dvbh sends of its own accord.
func withoutImplied(mips verify.MIPSummary) []mip.Transmitter {
	var transmitters []mip.Transmitter

	for _, t := range mips.Transmitters {
		for _, implied := range mip.Implied(nil, mips.Last.Modulation.Bandwidth) {
			t.Functions = slices.DeleteFunc(slices.Clone(t.Functions), func(f mip.Function) bool {
				return t.ID == implied.ID && slices.ContainsFunc(implied.Functions, f.Equal)
			})
		}

		if len(t.Functions) > 0 {
			transmitters = append(transmitters, t)
		}
	}

	return transmitters
}

func addTransmitter(e *entry, t mip.Transmitter) {
	e.add("id", "%v", t.ID)

	var waiting []mip.Tag

	for i, f := range t.Functions {
		isRepeated := i+1 < len(t.Functions) && t.Functions[i+1].Tag == f.Tag

		switch {
		case f.Tag.IsReserved():
			e.add(f.Tag.String(), "%q", f.Value()).refusal = "the function's tag is reserved"
		case f.Tag == mip.TagPrivateData:
			e.child(f.Tag.String()).addItem("%q", f.Value())
		case isRepeated:
			e.add(f.Tag.String(), "%q", f.Value()).refusal = "the same MIP has this function again"
		case f.Tag == mip.TagEnable:
			e.add(f.Tag.String(), "[%s]", f.Value())
		default:
			e.add(f.Tag.String(), "%s", f.Value())

			if f.Waits() {
				waiting = append(waiting, f.Tag)
			}
		}
	}

	if len(waiting) > 0 {
		e.add("wait_for_enable", "[%s]", mip.SpellTags(waiting))
	}
}
