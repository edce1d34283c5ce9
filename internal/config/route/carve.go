package route

import (
	"fmt"
	"net/netip"
	"slices"
	"sort"

	ipmac "github.com/dvbh-playout/dvbh/int"
)

// MaxFlows is the most flows that Carve returns for all streams together.
const MaxFlows = 50_000

// Carve returns, for each stream, its rules less what other streams' rules win.
func Carve(rules []Rule, streams int) ([][]ipmac.Flow, error) {
	sorted := slices.SortedStableFunc(slices.Values(rules), func(a, b Rule) int {
		return a.Flow.Destination.Addr().Compare(b.Flow.Destination.Addr())
	})
	flows := make([][]ipmac.Flow, streams)
	left := MaxFlows
	for _, rule := range rules {
		to := rule.Flow.Destination
		first := sort.Search(len(sorted), func(i int) bool { return !sorted[i].Flow.Destination.Addr().Less(to.Addr()) })
		var rivals []ipmac.Flow
		for _, other := range sorted[first:] {
			if !to.Contains(other.Flow.Destination.Addr()) {
				break
			}
			if other.Stream != rule.Stream && compareLengths(other, rule) < 0 {
				rivals = append(rivals, other.Flow)
			}
		}
		fits := subtract(rule.Flow, rivals, func(f ipmac.Flow) bool {
			flows[rule.Stream] = append(flows[rule.Stream], f)
			left--
			return left >= 0
		})
		if !fits {
			return nil, fmt.Errorf("the destinations take more than %d prefixes to announce", MaxFlows)
		}
	}
	return flows, nil
}

// subtract halves f until each part lies inside a rival or outside all of
// them, and keeps the latter for as long as keep agrees. It halves the
// destination first, so that only contested destinations need their sources listed.
func subtract(f ipmac.Flow, all []ipmac.Flow, keep func(ipmac.Flow) bool) bool {
	var rivals []ipmac.Flow
	byDestination := false
	for _, r := range all {
		if !r.Destination.Overlaps(f.Destination) || !r.Source.Overlaps(f.Source) {
			continue
		}
		narrower := r.Destination.Bits() > f.Destination.Bits()
		if !narrower && r.Source.Bits() <= f.Source.Bits() {
			return true
		}
		rivals, byDestination = append(rivals, r), byDestination || narrower
	}
	if len(rivals) == 0 {
		return keep(f)
	}
	low, high := f, f
	if byDestination {
		low.Destination, high.Destination = halves(f.Destination)
	} else {
		low.Source, high.Source = halves(f.Source)
	}
	return subtract(low, rivals, keep) && subtract(high, rivals, keep)
}

func halves(p netip.Prefix) (low, high netip.Prefix) {
	b := p.Addr().AsSlice()
	b[p.Bits()/8] |= 0x80 >> (p.Bits() % 8)
	upper, _ := netip.AddrFromSlice(b)
	return netip.PrefixFrom(p.Addr(), p.Bits()+1), netip.PrefixFrom(upper, p.Bits()+1)
}
