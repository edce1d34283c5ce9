// Package route decides which stream carries a datagram, and works out the
// flows that each stream really gets.
//
// The rule with the longest destination prefix wins, and among those the one
// with the longest source prefix. Rules with the very same flow all win.
package route

import (
	"cmp"
	"net/netip"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
)

// Rule claims a flow, with masked prefixes, for the stream of that index.
type Rule struct {
	Flow   ipmac.Flow
	Stream int
}

// Table looks rules up by address.
type Table struct {
	lengths4, lengths6 []int                   // of the destinations in use, longest first
	rules              map[netip.Prefix][]Rule // by destination, longest source first
}

// NewTable returns a table of rules.
func NewTable(rules []Rule) *Table {
	t := &Table{rules: map[netip.Prefix][]Rule{}}
	for _, r := range slices.SortedStableFunc(slices.Values(rules), byPrecedence) {
		to := r.Flow.Destination
		t.rules[to] = append(t.rules[to], r)
		if lengths := t.lengths(to.Addr()); !slices.Contains(*lengths, to.Bits()) {
			*lengths = append(*lengths, to.Bits())
		}
	}
	return t
}

// TableOf returns a table of the flows that each of some streams claims.
func TableOf[S any](streams []S, claims func(S) []ipmac.Flow) *Table {
	var rules []Rule
	for i, s := range streams {
		for _, flow := range claims(s) {
			rules = append(rules, Rule{flow, i})
		}
	}
	return NewTable(rules)
}

// byPrecedence puts winners first, and rules with the same flow side by side.
func byPrecedence(a, b Rule) int {
	return cmp.Or(compareLengths(a, b), a.Flow.Source.Addr().Compare(b.Flow.Source.Addr()))
}

func compareLengths(a, b Rule) int {
	return cmp.Or(b.Flow.Destination.Bits()-a.Flow.Destination.Bits(), b.Flow.Source.Bits()-a.Flow.Source.Bits())
}

func (t *Table) lengths(a netip.Addr) *[]int {
	if a.Is4() {
		return &t.lengths4
	}
	return &t.lengths6
}

// Lookup returns the rules that win a datagram. The caller must not change them.
func (t *Table) Lookup(source, destination netip.Addr) []Rule {
	for _, bits := range *t.lengths(destination) {
		rules := t.rules[netip.PrefixFrom(destination, bits).Masked()]
		for i, r := range rules {
			if !r.Flow.Source.Contains(source) {
				continue
			}
			end := i + 1
			for end < len(rules) && rules[end].Flow == r.Flow {
				end++
			}
			return rules[i:end]
		}
	}
	return nil
}
