// Package route decides which stream carries a datagram, and works out the flows that each stream
// really gets.
//
// The rule with the longest destination prefix wins, and among such rules the one with the longest
// source prefix. Rules with the very same flow all win.
package route

import (
	"cmp"
	"net/netip"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
)

// Rule claims a flow for a stream.
type Rule struct {
	// Flow has masked prefixes.
	Flow ipmac.Flow

	// Stream is the index of the stream in its plan.
	Stream int
}

// Table looks rules up by address. It has a hash table of the destination prefixes, and tries each
// length of prefix that is in use, the longest first.
type Table struct {
	// lengths4 and lengths6 have the lengths of the IPv4 and IPv6 destinations, the longest first.
	lengths4 []int
	lengths6 []int

	// rules has the rules of each destination, the longest source first.
	rules map[netip.Prefix][]Rule
}

// NewTable returns a table of rules.
func NewTable(rules []Rule) *Table {
	t := &Table{rules: map[netip.Prefix][]Rule{}}

	for _, rule := range slices.SortedStableFunc(slices.Values(rules), byPrecedence) {
		destination := rule.Flow.Destination
		t.rules[destination] = append(t.rules[destination], rule)

		lengths := t.lengthsFor(destination.Addr())
		if !slices.Contains(*lengths, destination.Bits()) {
			*lengths = append(*lengths, destination.Bits())
		}
	}

	return t
}

// TableOf returns a table of the flows that each of some streams claims.
func TableOf[S any](streams []S, claims func(S) []ipmac.Flow) *Table {
	var rules []Rule

	for i, s := range streams {
		for _, flow := range claims(s) {
			rules = append(rules, Rule{Flow: flow, Stream: i})
		}
	}

	return NewTable(rules)
}

// Lookup returns the rules that win a datagram. The caller must not change them.
func (t *Table) Lookup(source, destination netip.Addr) []Rule {
	for _, bits := range *t.lengthsFor(destination) {
		rules := t.rules[netip.PrefixFrom(destination, bits).Masked()]

		for i, rule := range rules {
			if !rule.Flow.Source.Contains(source) {
				continue
			}

			end := i + 1
			for end < len(rules) && rules[end].Flow == rule.Flow {
				end++
			}

			return rules[i:end]
		}
	}

	return nil
}

// lengthsFor returns the list of prefix lengths for the IP version of an address.
func (t *Table) lengthsFor(address netip.Addr) *[]int {
	if address.Is4() {
		return &t.lengths4
	}

	return &t.lengths6
}

// byPrecedence puts winners first, and rules with the same flow side by side.
func byPrecedence(a, b Rule) int {
	return cmp.Or(compareLengths(a, b), a.Flow.Source.Addr().Compare(b.Flow.Source.Addr()))
}

// compareLengths is negative if a wins over b wherever both match a datagram.
func compareLengths(a, b Rule) int {
	byDestination := b.Flow.Destination.Bits() - a.Flow.Destination.Bits()
	bySource := b.Flow.Source.Bits() - a.Flow.Source.Bits()

	return cmp.Or(byDestination, bySource)
}
