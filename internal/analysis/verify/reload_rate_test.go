package verify

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
)

// ratedService is a service under the statistical scheduler whose rate a reload changes.
type ratedService struct {
	keys string // the stream's keys beside its destination and rate

	// rates holds its rate in kbit/s in each plan, and traffic is the rate at which it is fed.
	rates   []int
	traffic int
}

// rateTrial plays services through their plans, and reloads at each of some times or soon after.
type rateTrial struct {
	services []ratedService
	reloadAt []time.Duration
}

// rateTrialResult is what a rateTrial has put on air.
type rateTrialResult struct {
	plans  []*plan.Plan
	stream fixture.Stream
	bursts []mux.Burst
	stats  mux.Stats
}

func (r rateTrial) parse(number int) (*plan.Plan, error) {
	const modulation = "frequency: 602 MHz, constellation: 16-QAM, code_rate: 1/2, guard_interval: 1/8"

	text := "multiplex: {" + modulation + ", scheduler: statistical}\nservices:\n"
	for i, s := range r.services {
		text += fmt.Sprintf("- {name: S%d, streams: [{destinations: 239.1.1.%d, rate: %d kbit/s, %s}]}\n",
			i, i, s.rates[number], s.keys)
	}

	return plan.Parse([]byte(text), "plan.yaml")
}

// plans returns each plan as the successor of the one before it.
func (r rateTrial) plans() (plans []*plan.Plan, err error) {
	for number := range len(r.reloadAt) + 1 {
		p, err := r.parse(number)
		if err == nil && number > 0 {
			p, err = p.Succeeding(plans[number-1])
		}

		if err != nil {
			return nil, err
		}

		plans = append(plans, p)
	}

	return plans, nil
}

func (r rateTrial) play(t *testing.T, plans []*plan.Plan) rateTrialResult {
	length := r.reloadAt[len(r.reloadAt)-1] + 20*time.Second

	var arrivals []sample.Arrival
	for i, s := range r.services {
		arrivals = append(arrivals, sample.Steady(fmt.Sprint("239.1.1.", i), 1000*s.traffic, 1200, length)...)
	}

	slices.SortStableFunc(arrivals, func(a, b sample.Arrival) int { return cmp.Compare(a.At, b.At) })

	clock := plans[0].Multiplex.Clock
	result := rateTrialResult{plans: plans, stream: make(fixture.Stream, clock.Packets(length+10*time.Second))}

	m, _ := mux.New(plans[0], sample.Epoch)
	m.Burst = func(b mux.Burst) { result.bursts = append(result.bursts, b) }
	reloads := 0

	for _, arrival := range arrivals {
		m.Fill(result.stream[m.Now():clock.PacketAt(arrival.At)])
		m.Push(mux.Datagram{Data: arrival.Data})

		if reloads < len(r.reloadAt) && arrival.At >= r.reloadAt[reloads] && !m.Reloading() {
			reloads++

			if err := m.Reload(plans[reloads]); err != nil {
				t.Fatalf("the reload is refused: %v", err)
			}
		}
	}

	if m.Plan() != plans[len(plans)-1] {
		t.Fatalf("the last plan has not gone on air")
	}

	m.Drain()
	m.Fill(result.stream[m.Now():])

	result.stream = result.stream[:m.Now()]
	result.stats = m.Stats()

	return result
}

// check requires that no stream has ended, lost a datagram or missed a cycle, and that verify finds nothing.
func (r rateTrialResult) check(t *testing.T) {
	for i, s := range r.plans[0].Streams {
		if stats := r.stats.Streams[i]; stats.Sent != stats.In {
			t.Fatalf("PID %v has sent %d of %d datagrams: %+v", s.PID, stats.Sent, stats.In, stats.Drops)
		}

		r.checkBursts(t, i)
	}

	if result := verifyBytes(t, r.stream.Bytes(), nil); len(result.Findings) > 0 {
		t.Fatalf("want no findings, got%s", details(result))
	}
}

func (r rateTrialResult) checkBursts(t *testing.T, index int) {
	pid := r.plans[0].Streams[index].PID
	clock := r.plans[0].Multiplex.Clock
	bursts := slices.DeleteFunc(slices.Clone(r.bursts), func(b mux.Burst) bool { return b.PID != pid })

	var longestCycle time.Duration
	for _, p := range r.plans {
		longestCycle = max(longestCycle, p.Streams[index].Cycle)
	}

	for i := 1; i < len(bursts); i++ {
		if gap := clock.Duration(bursts[i].First - bursts[i-1].First); gap >= 2*longestCycle {
			t.Fatalf("PID %v has no burst for %v before packet %d", pid, gap, bursts[i].First)
		}
	}

	for _, s := range r.stream[:bursts[len(bursts)-1].First].Sections(pid) {
		if s.TableID() == mpe.TableID && realTime(s).DeltaT == 0 {
			t.Fatalf("PID %v has delta-t 0 before its last burst", pid)
		}
	}
}

func TestANewRateHoldsInPlace(t *testing.T) {
	for _, c := range []struct {
		name      string
		from, to  int
		wantRows  int
		wantCycle time.Duration
	}{
		{name: "a lower rate keeps the frame", from: 400, to: 250, wantRows: 1024, wantCycle: 2 * time.Second},
		{name: "a lower rate keeps the cycle", from: 900, to: 250, wantRows: 1024, wantCycle: time.Second},
		{name: "a higher rate keeps the cycle", from: 400, to: 700, wantRows: 1024, wantCycle: 2 * time.Second},
		{name: "a higher rate needs more rows", from: 250, to: 400, wantRows: 1024, wantCycle: 2 * time.Second},
		{name: "a higher rate needs another cycle", from: 250, to: 900, wantRows: 1024, wantCycle: time.Second},
	} {
		t.Run(c.name, func(t *testing.T) {
			trial := rateTrial{
				services: []ratedService{
					{rates: []int{c.from, c.to}, traffic: 230},
					{rates: []int{300, 300}, traffic: 290},
				},
				reloadAt: []time.Duration{5 * time.Second},
			}

			plans, err := trial.plans()
			if err != nil {
				t.Fatal(err)
			}

			if s := plans[1].Streams[0]; s.Rows != c.wantRows || s.Cycle != c.wantCycle {
				t.Errorf("got %d rows in %v, want %d in %v", s.Rows, s.Cycle, c.wantRows, c.wantCycle)
			}

			trial.play(t, plans).check(t)
		})
	}
}

var rateTrials = flag.Int("rate-trials", 8, "how many seeds TestAnyChangeOfRateHoldsInPlace tries")

// drawRateTrial returns up to three services that change their rates in one reload or two.
func drawRateTrial(random *rand.Rand) (trial rateTrial) {
	rates := []int{40, 100, 250, 400, 600, 900, 1300}
	keys := []string{
		"mpe_fec: on",
		"mpe_fec: off",
		"mpe_fec: {code_rate: 3/4}",
		"mpe_fec: {code_rate: 7/8, extra: on}",
		"mpe_fec: {rows: 512}",
		"time_slicing: {cycle: 1 s}",
	}

	var at time.Duration

	for range 1 + random.IntN(2) {
		at += time.Duration(random.IntN(5000)) * time.Millisecond
		trial.reloadAt = append(trial.reloadAt, at)
	}

	for range 1 + random.IntN(3) {
		s := ratedService{keys: keys[random.IntN(len(keys))]}
		for range len(trial.reloadAt) + 1 {
			s.rates = append(s.rates, rates[random.IntN(len(rates))])
		}

		s.traffic = slices.Min(s.rates) * 92 / 100
		trial.services = append(trial.services, s)
	}

	return trial
}

func TestAnyChangeOfRateHoldsInPlace(t *testing.T) {
	for seed := range uint64(*rateTrials) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()

			// Some draws do not fit the multiplex.
			for random := rand.New(rand.NewPCG(seed, 0)); ; {
				trial := drawRateTrial(random)

				if plans, err := trial.plans(); err == nil {
					t.Logf("%+v", trial)
					trial.play(t, plans).check(t)

					return
				}
			}
		})
	}
}
