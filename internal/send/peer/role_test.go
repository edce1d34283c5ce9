package peer

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestWhoLeads(t *testing.T) {
	older := Header{Instance: 9, Age: time.Hour, Asks: true, Role: Alone}
	younger := Header{Instance: 3, Age: time.Second, Asks: true, Role: Alone}
	youngerWithoutKey := Header{Instance: 3, Age: time.Second, Role: Alone}

	cases := map[string]struct {
		own, other Header
		want       Role
	}{
		"the older of two with the key":       {own: older, other: younger, want: Leader},
		"the younger of two with the key":     {own: younger, other: older, want: Follower},
		"a host without the key":              {own: youngerWithoutKey, other: older, want: Leader},
		"the only one with the key, if older": {own: older, other: youngerWithoutKey, want: Follower},
	}

	for name, c := range cases {
		if got := chooseRole(c.own, c.other); got != c.want {
			t.Errorf("%s is %s, want %s", name, got, c.want)
		}
	}
}

// Each host hears the other's latest header or the one before it, and the ages say nothing.
func TestHostsThatStartAtOnceSettleTheirRolesAndKeepThem(t *testing.T) {
	const settledAfter = 12

	for seed := range uint64(500) {
		random := rand.New(rand.NewPCG(seed, 0))

		hosts := [2]Header{{Instance: 1, Asks: true, Role: Alone}, {Instance: 2, Asks: true, Role: Alone}}
		before := hosts

		for step := range 3 * settledAfter {
			own := step % 2
			other := 1 - own

			heard := hosts[other]
			if random.IntN(2) == 0 {
				heard = before[other]
			}

			before[own] = hosts[own]
			heard.Age = time.Duration(random.IntN(3))
			hosts[own].Age = 1
			hosts[own].Role = chooseRole(hosts[own], heard)
			hosts[own].Hears = heard.Instance

			if step >= settledAfter && (hosts[0].Role == hosts[1].Role || hosts[own].Role != before[own].Role) {
				t.Fatalf("seed %d, step %d: the roles are %s and %s", seed, step, hosts[0].Role, hosts[1].Role)
			}
		}
	}
}
