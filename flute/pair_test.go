package flute

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/format/step"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/internal/testkit/twohosts"
)

// roundsOfPass is enough for a whole pass of pairFiles, from any place.
const roundsOfPass = 10

var (
	pairFiles   = []string{"a", "b", "c", "d", "e"}
	pairSession = Session{TSI: 1, SymbolSize: 400, Validity: 10 * time.Minute}
)

// troubles lets things happen to a pair at random.
type troubles struct {
	*hostPair
	random  *rapid.T
	version int

	// late has the changes that have reached only one host so far.
	late []func()
}

func (tr *troubles) anyHost() *pairedHost {
	return tr.hosts()[rapid.IntRange(0, 1).Draw(tr.random, "host")]
}

func (tr *troubles) change() {
	name := rapid.SampledFrom(pairFiles).Draw(tr.random, "file")

	tr.version++
	version := rapid.SampledFrom([]int{tr.version, tr.version, tr.version, 1, 0}).Draw(tr.random, "version")

	first := tr.anyHost()
	first.put(name, version)

	for _, h := range tr.hosts() {
		if h != first {
			tr.late = append(tr.late, func() { h.put(name, version) })
		}
	}
}

func (tr *troubles) deliverLateChange() {
	if len(tr.late) > 0 {
		i := rapid.IntRange(0, len(tr.late)-1).Draw(tr.random, "change")
		tr.late[i]()
		tr.late = slices.Delete(tr.late, i, i+1)
	}
}

// restart restarts a host. With the key peer on both, the one that has stayed then leads.
func (tr *troubles) restart() {
	h := tr.anyHost()
	h.start(tr.session)

	if h == tr.leader && h.guess != step.Alone {
		tr.leader, tr.follower = tr.follower, tr.leader
	}
}

func TestNoNumberOfAPairHasTwoContents(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		session := pairSession
		session.Validity = rapid.SampledFrom([]time.Duration{8 * time.Second, time.Hour}).Draw(t, "validity")
		session.Interleave = rapid.Bool().Draw(t, "interleave")
		session.OneInstance = rapid.Bool().Draw(t, "one instance")

		guess := rapid.SampledFrom([]step.Side{step.Alone, step.First}).Draw(t, "the leader's guess")

		tr := &troubles{hostPair: newHostPair(t, session, guess, pairFiles...), random: t, version: 1}
		tr.parted = rapid.Bool().Draw(t, "parted at first")

		events := []func(){
			tr.change,
			tr.change,
			tr.deliverLateChange,
			tr.deliverLateChange,
			tr.restart,
			func() { tr.parted = !tr.parted },
			func() { tr.lags = !tr.lags },
			func() { tr.onAir = tr.anyHost() },
		}

		for range rapid.IntRange(5, 40).Draw(t, "events") {
			events[rapid.IntRange(0, len(events)-1).Draw(t, "event")]()
			tr.play(rapid.SampledFrom([]int{0, 1, 1, 2, 6}).Draw(t, "rounds"))
		}

		// All heals: the hosts hear each other, and the follower's directory becomes the leader's.
		tr.parted = false
		tr.lags = false
		tr.follower.files = tr.leader.files
		tr.follower.publishFiles()

		if session.OneInstance {
			tr.play(2) // An instance that spans rounds holds changes back.
		}

		tr.play(3)
		tr.mustHaveSameNumbers()

		tr.play(roundsOfPass)
		tr.mustHaveSameNumbers()
		tr.mustBeUpToDate()

		if differences := tr.follower.Board.Differences(); len(differences) > 0 {
			t.Fatalf("the hosts are said to differ in %v", differences)
		}
	})
}

func TestALateFollowerSendsTheLeadersPackets(t *testing.T) {
	session := pairSession
	session.Validity = 8 * time.Second

	p := newHostPair(t, session, step.Alone, pairFiles...)

	for version := 2; version < 6; version++ {
		p.now = p.now.Add(time.Second)
		p.leader.put("b", version)
		p.leader.round(p.now)
	}

	p.follower.put("b", 5)
	p.play(1)
	p.mustHaveSameNumbers()

	p.play(roundsOfPass)

	for round := range 40 {
		if round == 10 {
			p.leader.put("c", 2)
			p.follower.put("c", 2)
		}

		p.play(1)

		if !p.sendTheSame() {
			t.Fatalf("the hosts send different packets in round %d", round)
		}
	}
}

func TestAFollowerHoldsAChangeBackOnlyForAWhile(t *testing.T) {
	const holdRounds = int(step.Hold / time.Second)

	p := newHostPair(t, pairSession, step.Alone, pairFiles...)
	p.onAir = p.follower
	p.play(roundsOfPass)

	// The leader gets the first change in time.
	p.follower.put("a", 2)
	p.play(holdRounds - 1)
	p.mustHaveSameNumbers()

	p.leader.put("a", 2)
	p.play(1)
	p.mustHaveSameNumbers()

	// It never gets the second, which goes on air all the same.
	old := p.newest["b"].toi
	p.follower.put("b", 2)
	p.play(holdRounds + 1)

	if toi := p.newest["b"].toi; toi == old || toi < firstPairedTOI {
		t.Errorf("after the hold, the file has TOI %d; it had %d", toi, old)
	}
}

func TestAFileThatDiffersForLongIsNamedOnBothHosts(t *testing.T) {
	cases := map[string]func(*hostPair){
		"changed on the leader":   func(p *hostPair) { p.leader.put("c", 2) },
		"changed on the follower": func(p *hostPair) { p.follower.put("c", 2) },
		"gone from the leader":    func(p *hostPair) { p.leader.put("c", 0) },
		"gone from the follower":  func(p *hostPair) { p.follower.put("c", 0) },
	}

	for name, change := range cases {
		p := newHostPair(t, pairSession, step.Alone, pairFiles...)

		wantNamed := func(want string) {
			t.Helper()

			for _, h := range p.hosts() {
				if got := fmt.Sprint(h.Board.Differences()); got != want {
					t.Errorf("%s: a host reports %s, want %s", name, got, want)
				}
			}
		}

		p.play(3)
		change(p)
		p.play(3)
		wantNamed("[]")

		p.play(9)
		wantNamed("[{the part c}]")

		p.leader.put("c", 3)
		p.follower.put("c", 3)
		p.play(2)
		wantNamed("[]")
	}
}

func TestASessionThatHasEndedNamesNoFile(t *testing.T) {
	p := newHostPair(t, pairSession, step.Alone, pairFiles...)
	p.follower.carousel.session.End = p.now.Add(12 * time.Second)
	p.follower.put("a", 2)

	for _, want := range []int{1, 0} {
		p.play(10)

		if got := p.follower.Board.Differences(); len(got) != want {
			t.Errorf("the follower reports %v, want %d differences", got, want)
		}
	}
}

func TestAChangeoverLeavesNoTerminalOnAnOldFile(t *testing.T) {
	for _, toFollower := range []bool{true, false} {
		p := newHostPair(t, pairSession, step.Alone, pairFiles...)
		p.play(3)

		from := p.leader
		to := p.follower

		if !toFollower {
			from, to = to, from
		}

		// The host on air uses many ids that the other does not hear of.
		p.parted = true
		p.onAir = from

		for version := 2; version < 20; version++ {
			from.put("a", version)
			p.play(3)
		}

		p.onAir = to
		to.put("a", 20)
		p.play(roundsOfPass)
		p.mustBeUpToDate()
	}
}

func TestAFollowerThatLosesItsLeaderOutbidsIt(t *testing.T) {
	p := newHostPair(t, pairSession, step.Alone, pairFiles...)
	p.play(3)

	p.follower.put("a", 3)
	p.play(roundsOfPass)
	p.leader.put("a", 2)
	p.play(roundsOfPass)

	p.parted = true
	p.onAir = p.follower
	p.play(roundsOfPass)
	p.mustBeUpToDate()
}

func TestAFollowerThatRestartsHasItsEarlierInstancesOutbid(t *testing.T) {
	p := newHostPair(t, pairSession, step.Alone, pairFiles...)
	p.play(3)

	p.parted = true
	p.onAir = p.follower
	p.follower.put("a", 2)
	p.play(roundsOfPass)

	p.parted = false
	p.follower.put("a", 1)
	p.follower.start(p.session)
	p.play(roundsOfPass)
	p.mustBeUpToDate()
}

func TestAVersionThatComesBackOnTheFollowerIsANewObject(t *testing.T) {
	for _, parted := range []bool{false, true} {
		p := newHostPair(t, pairSession, step.Alone, pairFiles...)
		p.onAir = p.follower
		p.play(roundsOfPass)

		p.parted = parted
		p.follower.put("a", 2)
		p.play(2 * roundsOfPass)

		p.parted = false
		p.follower.put("a", 1)
		p.play(2 * roundsOfPass)
		p.mustHaveSameNumbers()

		// The receiver, like many a handset, does not fetch a TOI twice.
		latest := p.receiver.Sessions[0].byLocation["a"]
		if !bytes.Equal(p.received[latest.TOI], contentOf(p.leader.files["a"])) {
			t.Errorf("parted %v: the terminal keeps the other version", parted)
		}
	}
}

func TestAdoptedTOIsSurviveARestartWithoutTheLeader(t *testing.T) {
	p := newHostPair(t, pairSession, step.Alone, pairFiles...)
	p.leader.round(p.now)
	p.leader.put("a", 2)
	p.follower.put("a", 2)
	p.play(3)

	p.parted = true
	p.follower.start(p.session)
	p.play(1)

	if got := p.follower.ledger.Files; !maps.Equal(got, p.leader.ledger.Files) {
		t.Errorf("the follower has the TOIs %v, want %v", got, p.leader.ledger.Files)
	}
}

func TestALargeLedgerIsSentOnlyWhenItChanges(t *testing.T) {
	const files = 5000

	leader := twohosts.NewHost(step.Alone)
	follower := twohosts.NewHost(step.Second)

	list := make([]*File, files)
	for i := range list {
		list[i] = NewFile(fmt.Sprint("file", i), "text/plain", []byte{1})
	}

	c := NewCarousel(pairSession, testAllowance)
	c.KeepInStep(leader.Link)
	c.SetFiles(list)

	now := time.Unix(1e9, 0)
	twohosts.Exchange(t, leader.Board, follower.Board)

	var sizes [2]int

	for i := range sizes {
		now = now.Add(testAllowance.Length)
		leader.Do(func() { c.Round(now) })
		sizes[i] = twohosts.Exchange(t, leader.Board, follower.Board)
	}

	if sizes[0] < 20*files || sizes[0] > 54*files || sizes[1] > 1000 {
		t.Errorf("the answers have %v bytes", sizes)
	}
}

// Whatever a leader says, the follower sends its own files, under TOIs that a terminal can tell apart.
func FuzzLeader(f *testing.F) {
	p := newHostPair(f, pairSession, step.Alone, pairFiles...)
	p.play(2)

	honest, _ := json.Marshal(p.leader.Board.Answer(twohosts.NewHost(step.Second).Board.Request()))
	f.Add(honest)

	f.Fuzz(func(t *testing.T, text []byte) {
		answer := new(step.Answer)
		if json.Unmarshal(text, answer) != nil || answer.Check() != nil {
			return
		}

		p := newHostPair(t, pairSession, step.Alone, pairFiles...)
		p.follower.Board.SetFollows(true)

		if p.follower.Board.Take(answer) != nil {
			return
		}

		for range 2 * roundsOfPass {
			p.now = p.now.Add(time.Second)
			p.follower.round(p.now)

			for _, raw := range p.follower.sent {
				p.hear(raw, true)
			}
		}

		if len(p.received) != len(pairFiles) {
			t.Errorf("the terminal has %d files", len(p.received))
		}
	})
}
