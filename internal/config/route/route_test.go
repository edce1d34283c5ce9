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
	to := func(s string) ipmac.Flow { return ipmac.FlowTo(netip.MustParsePrefix(s)) }
	got, err := Carve([]Rule{{to("239.1.2.0/24"), 0}, {to("239.1.2.64/26"), 1}, {to("ff15::/16"), 1}}, 2)
	want := [][]ipmac.Flow{{to("239.1.2.0/26"), to("239.1.2.128/25")}, {to("239.1.2.64/26"), to("ff15::/16")}}
	if err != nil || !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v, %v", got, err)
	}
}

// Over a small address space, the table, the announcements and the definition agree on every datagram.
func TestRoutingAndAnnouncementsAgree(t *testing.T) {
	address := func(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(n)}) }
	prefixes := rapid.Custom(func(t *rapid.T) netip.Prefix {
		return netip.PrefixFrom(address(rapid.IntRange(0, 15).Draw(t, "address")), rapid.SampledFrom([]int{0, 28, 29, 30, 31, 32}).Draw(t, "bits")).Masked()
	})
	sample.Property(t, func(t *rapid.T) {
		const streams = 4
		rules := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Rule {
			return Rule{ipmac.Flow{Source: prefixes.Draw(t, "source"), Destination: prefixes.Draw(t, "destination")}, rapid.IntRange(0, streams-1).Draw(t, "stream")}
		}), 1, 8).Draw(t, "rules")
		table := NewTable(rules)
		announced, err := Carve(rules, streams)
		if err != nil {
			t.Fatal(err)
		}
		for n := range 17 * 17 {
			source, destination := address(n/17), address(n%17)
			var want, routed, found [streams]bool
			best := -1
			for _, r := range rules {
				if rank := 100*r.Flow.Destination.Bits() + r.Flow.Source.Bits(); r.Flow.Contains(source, destination) && rank >= best {
					if rank > best {
						best, want = rank, [streams]bool{}
					}
					want[r.Stream] = true
				}
			}
			for _, r := range table.Lookup(source, destination) {
				routed[r.Stream] = true
			}
			for i, flows := range announced {
				found[i] = slices.ContainsFunc(flows, func(f ipmac.Flow) bool { return f.Contains(source, destination) })
			}
			if routed != want || found != want {
				t.Fatalf("%v to %v: routed to %v and announced at %v, want %v", source, destination, routed, found, want)
			}
		}
	})
}
