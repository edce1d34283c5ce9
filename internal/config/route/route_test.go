package route

import (
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestCarveLeavesLongerPrefixesOut(t *testing.T) {
	to := func(prefix string) ipmac.Flow { return ipmac.FlowTo(netip.MustParsePrefix(prefix)) }

	got, err := Carve([]Rule{
		{Flow: to("239.1.2.0/24"), Stream: 0},
		{Flow: to("239.1.2.64/26"), Stream: 1},
		{Flow: to("ff15::/16"), Stream: 1},
	}, 2)
	if err != nil {
		t.Fatal(err)
	}

	want := [][]ipmac.Flow{
		{to("239.1.2.0/26"), to("239.1.2.128/25")},
		{to("239.1.2.64/26"), to("ff15::/16")},
	}
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// The property test has rules for a few streams over 16 addresses, and sends datagrams to one
// address more.
const (
	streams   = 4
	addresses = 16
)

func address(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 0, 0, byte(n)})
}

var anyPrefix = rapid.Custom(func(t *rapid.T) netip.Prefix {
	n := rapid.IntRange(0, addresses-1).Draw(t, "address")
	bits := rapid.SampledFrom([]int{0, 28, 29, 30, 31, 32}).Draw(t, "bits")

	return netip.PrefixFrom(address(n), bits).Masked()
})

var anyRule = rapid.Custom(func(t *rapid.T) Rule {
	return Rule{
		Flow:   ipmac.Flow{Source: anyPrefix.Draw(t, "source"), Destination: anyPrefix.Draw(t, "destination")},
		Stream: rapid.IntRange(0, streams-1).Draw(t, "stream"),
	}
})

// winners says which streams get a datagram, by trying every rule.
func winners(rules []Rule, source, destination netip.Addr) (wins [streams]bool) {
	best := -1

	for _, rule := range rules {
		rank := 100*rule.Flow.Destination.Bits() + rule.Flow.Source.Bits()
		if !rule.Flow.Contains(source, destination) || rank < best {
			continue
		}

		if rank > best {
			best = rank
			wins = [streams]bool{}
		}

		wins[rule.Stream] = true
	}

	return wins
}

// Over a small address space, the table, the announcements and the definition agree on every
// datagram.
func TestRoutingAndAnnouncementsAgree(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		rules := rapid.SliceOfN(anyRule, 1, 8).Draw(t, "rules")
		table := NewTable(rules)

		announced, err := Carve(rules, streams)
		if err != nil {
			t.Fatal(err)
		}

		for from := range addresses + 1 {
			for to := range addresses + 1 {
				source := address(from)
				destination := address(to)
				want := winners(rules, source, destination)

				if got := routedTo(table, source, destination); got != want {
					t.Fatalf("%v to %v: routed to %v, want %v", source, destination, got, want)
				}
				if got := announcedAt(announced, source, destination); got != want {
					t.Fatalf("%v to %v: announced at %v, want %v", source, destination, got, want)
				}
			}
		}
	})
}

func routedTo(table *Table, source, destination netip.Addr) (routed [streams]bool) {
	for _, rule := range table.Lookup(source, destination) {
		routed[rule.Stream] = true
	}

	return routed
}

func announcedAt(announced [][]ipmac.Flow, source, destination netip.Addr) (found [streams]bool) {
	for i, flows := range announced {
		found[i] = slices.ContainsFunc(flows, func(flow ipmac.Flow) bool { return flow.Contains(source, destination) })
	}

	return found
}
