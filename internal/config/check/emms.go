package check

import (
	"bytes"

	"github.com/dvbh-playout/dvbh/internal/config/model"
)

// EMMs holds the streams of EMMs to the one descriptor 0x77 that the CAT has for them all
// (EN 301 192, 9.5.0). It needs the budget.
func EMMs(streams []*model.Stream) {
	emms := model.EMMStreams(streams)

	for _, s := range emms {
		first := emms[0]

		if !bytes.Equal(s.Budget.Signalled.Raw().Data, first.Budget.Signalled.Raw().Data) {
			model.At(s).Failf("the CAT describes all streams of EMMs alike; "+
				"give this one the rate, time_slicing and mpe_fec of %s", model.At(first).Where())
		}
	}
}
