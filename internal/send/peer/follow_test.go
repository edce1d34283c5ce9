package peer

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

var anyDate = time.Unix(1_800_000_000, 0)

// randomPlan returns some of six services, with derived identifiers. Their cycles can be kept apart or not, by chance.
func randomPlan(random *rand.Rand) string {
	cycles := []int{500, 500, 1000, 1000, 700}
	text := "multiplex: {frequency: 602 MHz, bitrate: 1504 kbit/s}\nservices:\n"

	for n := range 6 {
		if n == 5 || random.IntN(2) == 0 {
			const service = "- {name: S%d, streams: {destinations: 239.1.1.%d, rate: %d kbit/s, " +
				"mpe_fec: off, time_slicing: {cycle: %d ms}}}\n"

			text += fmt.Sprintf(service, n, n, 40+10*random.IntN(2), cycles[random.IntN(len(cycles))])
		}
	}

	return text
}

// simulatedHost is a host's plans one after another. It checks that no version number gets a second content.
type simulatedHost struct {
	t     *testing.T
	plan  *plan.Plan
	shown map[string][]Version
}

func startHost(t *testing.T, text string) *simulatedHost {
	h := &simulatedHost{t: t, shown: map[string][]Version{}}
	h.putOnAir(fixture.Plan(t, text))

	return h
}

func (h *simulatedHost) air() *Air { return AirOf(h.plan, anyDate) }

func (h *simulatedHost) putOnAir(p *plan.Plan) {
	// There are only 32 numbers, so one must come again at some time.
	const leastChanges = 14

	h.plan = p

	for table, versions := range h.air().Tables {
		present := versions[0]
		shown := slices.DeleteFunc(h.shown[table], func(v Version) bool { return v == present })

		for _, earlier := range shown[max(len(shown)-leastChanges, 0):] {
			if earlier.Number == present.Number {
				h.t.Fatalf("version %d of the %s has had two contents: %v", present.Number, table, shown)
			}
		}

		h.shown[table] = append(shown, present)
	}
}

// reload goes over to a plan in a role towards another host, and returns what keeps it from following.
func (h *simulatedHost) reload(next *plan.Plan, role Role, other *simulatedHost, origin time.Duration) string {
	view := View{Role: role}
	if role != Alone {
		view.Other = &Message{Air: other.air()}
	}

	p, obstacle, err := view.Derive(Derivation{From: h.plan, Make: next.Succeeding, IsSamePlan: next == h.plan}, origin)
	if err != nil {
		h.t.Fatal(err)
	}

	h.putOnAir(p)

	return obstacle
}

func TestHostsAgreeWhateverReloadsEachHasHad(t *testing.T) {
	for seed := range uint64(25) {
		random := rand.New(rand.NewPCG(seed, 1))
		first := randomPlan(random)

		hosts := [2]*simulatedHost{startHost(t, first), startHost(t, first)}
		roles := [2]Role{Leader, Follower}

		for range 3 {
			// Half of the time, the hosts do not hear each other while they are reloaded.
			seen := roles
			if random.IntN(2) == 0 {
				seen = [2]Role{Alone, Alone}
			}

			for range random.IntN(4) {
				i := random.IntN(2)
				hosts[i].reload(fixture.Plan(t, randomPlan(random)), seen[i], hosts[1-i], 0)
			}

			common := fixture.Plan(t, randomPlan(random))
			for _, i := range random.Perm(2) {
				hosts[i].reload(common, seen[i], hosts[1-i], 0)
			}

			for turn := 0; !hosts[0].air().SentLike(hosts[1].air()); turn++ {
				if turn == 6 {
					t.Fatalf("seed %d: the hosts do not agree: %s", seed, hosts[0].air().Difference(hosts[1].air()))
				}

				hosts[turn%2].reload(hosts[turn%2].plan, roles[turn%2], hosts[1-turn%2], 0)
			}

			sameSections := func(a, b plan.Table) bool { return slices.EqualFunc(a.Sections, b.Sections, slices.Equal) }
			if !slices.EqualFunc(hosts[0].plan.Tables, hosts[1].plan.Tables, sameSections) {
				t.Fatalf("seed %d: the hosts agree, and their tables differ", seed)
			}
		}
	}
}

func TestALeaderKeepsItsVersionsIfTheFollowerCanTakeThem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	last := randomPlan(random)

	leader := startHost(t, randomPlan(random))
	leader.reload(fixture.Plan(t, last), Alone, nil, 0)
	before := maps.Clone(leader.plan.Versions)

	follower := startHost(t, last)
	if leader.air().Difference(follower.air()) == "" {
		t.Fatal("the hosts agree by chance")
	}

	follower.reload(follower.plan, Follower, leader, 0)
	leader.reload(leader.plan, Leader, follower, 0)

	if difference := leader.air().Difference(follower.air()); difference != "" {
		t.Error(difference)
	}

	if !maps.Equal(before, leader.plan.Versions) {
		t.Errorf("the leader's versions have gone from %v to %v", before, leader.plan.Versions)
	}
}

func TestAFollowerTakesTheShapesThatAReloadHasLeftInAPool(t *testing.T) {
	withRate := func(rate int) string {
		return fmt.Sprintf("multiplex: {frequency: 602 MHz, bitrate: 9 Mbit/s, scheduler: statistical}\n"+
			"services: {name: A, streams: {destinations: 239.1.1.1, rate: %d kbit/s}}", rate)
	}

	leader := startHost(t, withRate(400))
	leader.reload(fixture.Plan(t, withRate(100)), Alone, nil, 0)

	fresh := fixture.Plan(t, withRate(100))
	if fresh.Streams[0].Rows == leader.plan.Streams[0].Rows {
		t.Fatal("the reload has left the leader with the frame of a start")
	}

	view := View{Role: Follower, Other: &Message{Air: leader.air()}}
	resume := func(from *plan.Plan) (*plan.Plan, error) { return from.Resuming(nil) }

	started, obstacle, err := view.Derive(Derivation{From: fresh, Make: resume}, 0)
	if err != nil || obstacle != "" || !AirOf(started, anyDate).SentLike(leader.air()) {
		t.Errorf("a follower that starts is not in step: %v %s", err, obstacle)
	}

	running := startHost(t, withRate(100))
	if obstacle := running.reload(running.plan, Follower, leader, 0); obstacle != "" {
		t.Errorf("a follower that runs is not in step: %s", obstacle)
	}
}

// playedBurst is a burst on the packet clock of 1000 packets a second.
type playedBurst struct {
	start  time.Duration
	deltaT time.Duration
}

// player runs a multiplexer with traffic at 90% of the rates, and keeps the bursts of each PID.
type player struct {
	mux    *mux.Mux
	bursts map[ts.PID][]playedBurst
	air    []ts.Packet
}

func newPlayer(t *testing.T, p *plan.Plan) *player {
	m, err := mux.New(p, anyDate)
	if err != nil {
		t.Fatal(err)
	}

	pl := &player{mux: m, bursts: map[ts.PID][]playedBurst{}}

	// Behind the packet's header and the pointer field, delta-t is in the bytes 8 and 9 of the section.
	m.Burst = func(b mux.Burst) {
		first := pl.air[b.First]
		deltaT := time.Duration(int(first[13])<<4|int(first[14])>>4) * 10 * time.Millisecond

		burst := playedBurst{start: time.Duration(b.First) * time.Millisecond, deltaT: deltaT}
		pl.bursts[b.PID] = append(pl.bursts[b.PID], burst)
	}

	return pl
}

func (pl *player) playUntil(end time.Duration) {
	for now := pl.mux.Now(); now < end.Milliseconds(); now++ {
		for _, s := range pl.mux.Plan().Streams {
			if interval := int64(300 * 8 * 1000 / (0.9 * float64(s.Rate))); now%interval == 0 {
				to := s.Destinations[0].Destination.Addr().String()
				pl.mux.Push(mux.Datagram{Data: sample.Datagram(to, 300, 1)})
			}
		}

		pl.air = append(pl.air, ts.Packet{})
		pl.mux.Fill(pl.air[now:])
	}
}

func TestAFollowerOnAirIsInStepWithinThreeCyclesAndKeepsEveryPromise(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 3))
		last := randomPlan(random)

		leader := startHost(t, randomPlan(random))
		leader.reload(fixture.Plan(t, last), Alone, nil, 0)

		// The follower has the leader's PIDs already, so that every stream must go on through the move.
		follower := startHost(t, last)
		follower.reload(follower.plan, Follower, leader, 0)

		leading := newPlayer(t, leader.plan)
		following := newPlayer(t, follower.plan)

		lead := time.Duration(random.Int64N(int64(3 * time.Second)))
		heardAt := 2*time.Second + time.Duration(random.IntN(1000))*time.Millisecond
		following.playUntil(heardAt)

		own := follower.air()
		origin := own.OriginWithout(Lag(own.Origin, leader.air(), lead))

		if obstacle := follower.reload(follower.plan, Follower, leader, origin); obstacle != "" {
			t.Fatalf("seed %d: %s", seed, obstacle)
		}

		if err := following.mux.Reload(follower.plan); err != nil {
			t.Fatal(err)
		}

		inStepBy := heardAt + 3*own.LongestCycle()
		end := inStepBy + 3*time.Second

		following.playUntil(end + time.Second)
		leading.playUntil(end + lead)

		for pid, bursts := range following.bursts {
			checkPromises(t, seed, bursts)

			for _, b := range leading.bursts[pid] {
				isNear := func(own playedBurst) bool { return (own.start - (b.start - lead)).Abs() <= Tolerance }

				if b.start-lead >= inStepBy && !slices.ContainsFunc(bursts, isNear) {
					t.Errorf("seed %d: the follower has no burst on %v at %v, but %v", seed, pid, b.start-lead, bursts)
				}
			}
		}

		for _, stats := range following.mux.Stats().Streams {
			if stats.Drops.Total() > 0 {
				t.Errorf("seed %d: the move has dropped %+v", seed, stats.Drops)
			}
		}
	}
}

func checkPromises(t *testing.T, seed uint64, bursts []playedBurst) {
	for i, b := range bursts[:len(bursts)-1] {
		if wait := bursts[i+1].start - b.start - b.deltaT; wait < 0 || wait >= 10*time.Millisecond {
			t.Errorf("seed %d: the burst at %v promises %v, and the next is %v later", seed, b.start, b.deltaT, wait)
		}
	}
}

func TestALagOfWholeCyclesMovesNoBurst(t *testing.T) {
	air := &Air{Origin: time.Second, Slots: []Slot{{Cycle: 500 * time.Millisecond}, {Cycle: time.Second}}}

	for lag, want := range map[time.Duration]time.Duration{
		8*time.Second + time.Millisecond:    -7 * time.Second,
		8*time.Second + 20*time.Millisecond: -7020 * time.Millisecond,
		-500 * time.Millisecond:             1500 * time.Millisecond,
	} {
		if got := air.OriginWithout(lag); got != want {
			t.Errorf("a lag of %v gives the origin %v, want %v", lag, got, want)
		}
	}
}

// The leader's clock is 100 ppm fast. Each way takes from 0.1 to 3 ms, and one in 20 takes 300 ms more.
func TestSteeringHoldsAFollowerAgainstDrift(t *testing.T) {
	const (
		drift = 100e-6
		step  = 250 * time.Millisecond
		cycle = 2 * time.Second
	)

	random := rand.New(rand.NewPCG(4, 4))
	leaderClock := func(now time.Duration) time.Duration { return time.Hour + now + time.Duration(drift*float64(now)) }

	delay := func() time.Duration {
		way := 100*time.Microsecond + time.Duration(random.Int64N(int64(2900*time.Microsecond)))
		if random.IntN(20) == 0 {
			way += 300 * time.Millisecond
		}

		return way
	}

	var filter clockFilter
	var worst time.Duration

	gained := time.Hour - SteeringRange

	for now := time.Duration(0); now < 6*time.Hour; now += step {
		arrival := now + delay()
		there := leaderClock(arrival)
		filter.add(roundTrip{sent: now, received: there, answered: there, returned: arrival + delay()})

		gain := Gain(filter.lead-gained, step, cycle)
		gained += gain

		if gain.Abs()*(cycle/step) > slewPerCycle {
			t.Fatalf("at %v the pace would move a burst by %v in a cycle", now, gain*(cycle/step))
		}

		lag := (leaderClock(now) - now - gained).Abs()
		if now >= 3*cycle && lag > Tolerance {
			t.Fatalf("at %v the follower is %v off", now, lag)
		}

		if now > time.Minute {
			worst = max(worst, lag)
		}
	}

	t.Logf("after the first minute, the follower is at most %v off", worst)
}
