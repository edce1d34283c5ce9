package budget

import (
	"fmt"
	"slices"
	"sort"

	"github.com/dvbh-playout/dvbh/internal/config/burst"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/ts"
)

// refuseOverbooking reports that the plan does not fit its multiplex, or its share of a shared one.
func refuseOverbooking(p *model.Plan) {
	const problem = "the plan does not fit: with headers and parity the streams need %v and the tables %v, and "

	total := p.Multiplex.Clock.BitRate()
	need := p.Budget.Streams + p.Budget.Lanes

	if p.Shared == nil {
		model.At(&p.Multiplex).Failf(
			problem+"the multiplex carries %v; %s, or choose a modulation with a higher bit rate",
			need, p.Budget.Tables, total, overbookingRemedy(p, total-p.Budget.Tables))

		return
	}

	host := p.Shared.Lane.Rate

	p.At.Get("shared").Failf(problem+"their share is %v; %s, or raise the share",
		need-host, p.Budget.Tables, p.Shared.Share, overbookingRemedy(p, total-p.Budget.Tables-host))
}

// overbookingRemedy words the changes that would let the plan's streams fit into room.
func overbookingRemedy(p *model.Plan, room ts.BitRate) string {
	remedy := "remove streams"
	if percent := percentThatFits(p, room); percent > 0 {
		remedy = fmt.Sprintf("lower every rate to %d%% of its value, remove a stream", percent)
	}

	sendsAllParity := func(s *model.Stream) bool { return s.FEC && s.CodeRate.Total == 0 }
	if slices.ContainsFunc(p.Streams, sendsAllParity) {
		remedy += ", set mpe_fec.code_rate where all 64 parity columns are sent"
	}

	if slices.ContainsFunc(p.Streams, func(s *model.Stream) bool { return s.AlignedSections }) {
		remedy += ", turn aligned_sections off"
	}

	return remedy
}

// percentThatFits returns the highest percentage of their rates, below 100, at which all streams
// fit into room.
func percentThatFits(p *model.Plan, room ts.BitRate) int {
	const usable = 0.999

	return sort.Search(99, func(n int) bool {
		percent := n + 1

		var packets float64
		for _, s := range p.Data {
			packets += float64(s.Lane.Rate) / ts.PacketBits * float64(percent) / 100
		}
		for _, s := range p.Streams {
			packets += burst.PacketRate(s, s.Rate*ts.BitRate(percent)/100)
		}

		return packets*ts.PacketBits > float64(room)*usable
	})
}
