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

// Carve returns, for each of so many streams, the flows of its rules less what other streams' rules
// win. A datagram then lies in a stream's flows exactly if Table.Lookup gives it to that stream, so
// a terminal needs no rule of precedence to read the INT.
func Carve(rules []Rule, streams int) ([][]ipmac.Flow, error) {
	sorted := slices.SortedStableFunc(slices.Values(rules), func(a, b Rule) int {
		return a.Flow.Destination.Addr().Compare(b.Flow.Destination.Addr())
	})

	flows := make([][]ipmac.Flow, streams)
	total := 0

	for _, rule := range rules {
		keep := func(part ipmac.Flow) bool {
			flows[rule.Stream] = append(flows[rule.Stream], part)
			total++

			return total <= MaxFlows
		}

		if !subtract(rule.Flow, rivalsOf(rule, sorted), keep) {
			return nil, fmt.Errorf("the destinations take more than %d prefixes to announce", MaxFlows)
		}
	}

	return flows, nil
}

// rivalsOf returns the flows of other streams that can win datagrams from a rule. A winner's
// destination lies inside the rule's, so among rules that are sorted by destination address the
// candidates stand side by side.
func rivalsOf(rule Rule, sorted []Rule) []ipmac.Flow {
	destination := rule.Flow.Destination

	first := sort.Search(len(sorted), func(i int) bool {
		return !sorted[i].Flow.Destination.Addr().Less(destination.Addr())
	})

	var rivals []ipmac.Flow

	for _, other := range sorted[first:] {
		if !destination.Contains(other.Flow.Destination.Addr()) {
			break
		}

		if other.Stream != rule.Stream && compareLengths(other, rule) < 0 {
			rivals = append(rivals, other.Flow)
		}
	}

	return rivals
}

// subtract passes to keep the parts of a flow that lie outside all rivals. It stops and returns
// false as soon as keep does.
//
// Two prefixes either nest or are disjoint. So halving the flow ends with parts that each lie
// inside a rival or outside all of them. The destination is halved first, so that only contested
// destinations need their sources listed.
func subtract(flow ipmac.Flow, rivals []ipmac.Flow, keep func(ipmac.Flow) bool) bool {
	var overlapping []ipmac.Flow
	halveDestination := false

	for _, rival := range rivals {
		if !rival.Destination.Overlaps(flow.Destination) || !rival.Source.Overlaps(flow.Source) {
			continue
		}

		coversDestination := rival.Destination.Bits() <= flow.Destination.Bits()
		coversSource := rival.Source.Bits() <= flow.Source.Bits()

		if coversDestination && coversSource {
			return true
		}

		overlapping = append(overlapping, rival)
		halveDestination = halveDestination || !coversDestination
	}

	if len(overlapping) == 0 {
		return keep(flow)
	}

	low := flow
	high := flow

	if halveDestination {
		low.Destination, high.Destination = halves(flow.Destination)
	} else {
		low.Source, high.Source = halves(flow.Source)
	}

	return subtract(low, overlapping, keep) && subtract(high, overlapping, keep)
}

// halves returns the two prefixes that are one bit longer than prefix.
func halves(prefix netip.Prefix) (low, high netip.Prefix) {
	bits := prefix.Bits()

	address := prefix.Addr().AsSlice()
	address[bits/8] |= 0x80 >> (bits % 8)
	upper, _ := netip.AddrFromSlice(address)

	return netip.PrefixFrom(prefix.Addr(), bits+1), netip.PrefixFrom(upper, bits+1)
}
