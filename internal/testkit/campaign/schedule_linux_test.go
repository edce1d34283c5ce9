package campaign

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// target is a part of the site that has one fault at a time.
type target struct {
	name   string
	faults []fault
}

// fault is one kind of trouble.
type fault struct {
	name string

	// play causes the trouble, says what must follow from it, and mends it.
	play func(*episode)

	// restarts marks a fault that replaces the process, and with it whatever has leaked. It comes only in the first
	// half of a campaign, so that one process lives through the second.
	restarts bool

	needsPeer bool
}

func allTargets() []target {
	return slices.Concat(
		linkTargets(),
		diskTargets(),
		directoryTargets(),
		sourceTargets(),
		signalTargets(),
		reloadTargets(),
		peerTargets(),
	)
}

const (
	// firstTurns is the time within which each target has its first fault.
	firstTurns = 6 * time.Second

	// usualEpisode is about the time from a fault until its alarms have cleared. After it, a target rests for up to
	// longestRest.
	usualEpisode = 15 * time.Second
	longestRest  = 40 * time.Second

	// A fault stands for up to a 20th of the campaign once it has raised its alarms, within these bounds.
	leastLinger   = time.Second
	longestLinger = 15 * time.Second
)

// turn is one entry of a schedule.
type turn struct {
	target string
	fault  fault

	// at is the time from the start of the faults before which this one does not begin.
	at time.Duration

	// linger is how long the fault stands after it has raised its alarms.
	linger time.Duration

	// seed draws the fault's own choices.
	seed uint64
}

// schedule has the turns of each target, in their order.
type schedule [][]turn

// drawSchedule returns the schedule of a seed. Each target deals its faults from a shuffled deck, so all come about
// equally often.
func drawSchedule(seed uint64, length time.Duration, targets []target) schedule {
	var plan schedule

	for i, t := range targets {
		if len(t.faults) > 0 {
			plan = append(plan, drawTurns(rand.New(rand.NewPCG(seed, uint64(i))), length, t))
		}
	}

	return plan
}

func drawTurns(random *rand.Rand, length time.Duration, t target) []turn {
	var turns []turn
	var deck []int

	mostLinger := min(max(length/20, leastLinger), longestLinger)

	for at := upTo(random, firstTurns); at < length; {
		if len(deck) == 0 {
			deck = random.Perm(len(t.faults))
		}

		next := turn{
			target: t.name,
			fault:  t.faults[deck[0]],
			at:     at,
			linger: upTo(random, mostLinger),
			seed:   random.Uint64(),
		}
		deck = deck[1:]

		if !next.fault.restarts || at < max(length/2, firstTurns) {
			turns = append(turns, next)
		}

		at += usualEpisode + next.linger + upTo(random, longestRest)
	}

	return turns
}

// upTo draws a time of whole milliseconds below a limit.
func upTo(random *rand.Rand, limit time.Duration) time.Duration {
	return time.Duration(random.Int64N(limit.Milliseconds())) * time.Millisecond
}

// String lists all turns in the order of their times.
func (s schedule) String() string {
	turns := slices.Concat(s...)
	slices.SortStableFunc(turns, func(a, b turn) int { return cmp.Compare(a.at, b.at) })

	var text strings.Builder

	for _, t := range turns {
		fmt.Fprintf(&text, "%8.1f s  %s: %s, lingering %v\n", t.at.Seconds(), t.target, t.fault.name, t.linger)
	}

	return text.String()
}

func TestASeedGivesOneSchedule(t *testing.T) {
	draw := func(seed uint64) string { return drawSchedule(seed, time.Minute, allTargets()).String() }

	first := draw(7)

	if again := draw(7); again != first {
		t.Errorf("one seed gives\n%s\nand\n%s", first, again)
	}

	if draw(8) == first {
		t.Error("two seeds give the same schedule")
	}
}

func TestTenMinutesHaveEveryFault(t *testing.T) {
	text := drawSchedule(1, 10*time.Minute, allTargets()).String()

	for _, target := range allTargets() {
		for _, f := range target.faults {
			if name := target.name + ": " + f.name; !strings.Contains(text, name) {
				t.Errorf("the schedule lacks %q", name)
			}
		}
	}
}
