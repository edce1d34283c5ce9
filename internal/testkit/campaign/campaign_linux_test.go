package campaign

import (
	"flag"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

// Without flags, the campaign is the short one. Its seed has a restart amid a missing link, a full disk, a cut-off
// XMLTV file and a blocked log.
var (
	seed   = flag.Uint64("campaign.seed", 340, "draws the faults; an odd seed takes the statistical scheduler")
	length = flag.Duration("campaign.length", 6*time.Second, "the time within which faults begin")
	only   = flag.String("campaign.only", "", "play only the faults whose target or name matches this `expression`")
	alone  = flag.Bool("campaign.alone", false, "run without a peer")
	timed  = flag.Bool("campaign.timed", false, "fail an alarm that takes over 10 s, which needs an idle machine")
	keep   = flag.String("campaign.keep", "", "keep the journal, the logs and the recordings in this `directory`")

	program = flag.String("campaign.program", "", "the `path` of a dvbh to test in place of this source's")
)

const (
	// patience is how long dvbh may run before something that must happen counts as missing.
	patience = 45 * time.Second

	// alarmLimit is the time within which the manual promises every alarm.
	alarmLimit = 10 * time.Second
)

func TestCampaign(t *testing.T) {
	judge.Need(t, "ip", "tc")

	if !netns.Enter(t, flagsInside()...) {
		return
	}

	if testing.Short() {
		t.Skip("the campaign runs in real time, with a dvbh that is built without the race detector")
	}

	needKernelSupport(t)

	s := newSite(t)
	plan := drawSchedule(*seed, *length, chosenTargets(t))

	defer func() {
		if t.Failed() {
			t.Logf("seed %d, length %v\n\n%v\n%s", *seed, *length, plan, s.journal.text())
		}
	}()

	s.goOnAir()
	before := s.measureResources()

	floors := make(chan heapFloors, 1)
	s.background.Go(func() { floors <- s.followHeap() })

	s.play(plan)
	s.dismissGuests()

	s.awaitCalm()
	s.tally.heapFloors = <-floors
	after := s.awaitResources(before)

	s.goOffAir()
	bursts := s.verifyRecordings()

	t.Log(s.figures(bursts, before, after))
}

// flagsInside returns the flags for the test's run in its namespaces.
func flagsInside() []string {
	flags := []string{
		fmt.Sprint("-test.timeout=", *length+8*time.Minute),
		fmt.Sprint("-test.short=", testing.Short()),
	}

	flag.Visit(func(f *flag.Flag) {
		if strings.HasPrefix(f.Name, "campaign.") {
			flags = append(flags, fmt.Sprintf("-%s=%v", f.Name, f.Value))
		}
	})

	return flags
}

// chosenTargets returns the targets with those of their faults that the flags leave.
func chosenTargets(t *testing.T) []target {
	wanted, err := regexp.Compile(*only)
	if err != nil {
		t.Fatal(err)
	}

	var chosen []target

	for _, all := range allTargets() {
		some := target{name: all.name}

		for _, f := range all.faults {
			if wanted.MatchString(all.name+": "+f.name) && !(f.needsPeer && *alone) {
				some.faults = append(some.faults, f)
			}
		}

		chosen = append(chosen, some)
	}

	return chosen
}

// play plays the faults of each target one after the other, and all targets side by side. A fault whose time has come
// waits for the one before it, and is left out if the campaign's length is over by then.
func (s *site) play(plan schedule) {
	start := time.Now()
	s.journal.note("the faults begin")

	var lanes sync.WaitGroup

	for _, turns := range plan {
		lanes.Go(func() {
			for _, turn := range turns {
				if time.Since(start) > *length || !s.sleep(turn.at-time.Since(start)) {
					return
				}

				s.playEpisode(turn)
			}
		})
	}

	lanes.Wait()
	s.journal.note("the faults are over")
}
