package campaign

import (
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

// verification is what the campaign reads of dvbh verify --json.
type verification struct {
	TimingJudged bool `json:"timing_judged"`

	Findings []struct {
		Code     string `json:"code"`
		Severity string `json:"severity"`
		Detail   string `json:"detail"`
	} `json:"findings"`

	Streams []struct {
		Bursts int64 `json:"bursts"`
	} `json:"streams"`
}

// sourceFindings are the errors that faults of sources put on air, for which dvbh is not to blame.
var sourceFindings = []string{"stream-idle", "media-missing", "media-gap", "payload-type", "key-frame-missing"}

// verifyRecordings has dvbh verify judge each life of the main host. That covers every delta-t, the continuity of every
// PID, and the tables. It returns the number of bursts.
func (s *site) verifyRecordings() (bursts int64) {
	for _, path := range s.air.recordings {
		var v verification

		// The exit status only repeats the findings.
		out, _ := s.main.command("verify", path, "--json").Output()
		s.journal.check(json.Unmarshal(out, &v))

		if !v.TimingJudged {
			s.journal.fail("verify has not judged the timing of %s", filepath.Base(path))
		}

		for _, finding := range v.Findings {
			if finding.Severity == "error" && !slices.Contains(sourceFindings, finding.Code) {
				s.journal.fail("verify finds %s in %s: %s", finding.Code, filepath.Base(path), finding.Detail)
			}
		}

		for _, stream := range v.Streams {
			bursts += stream.Bursts
		}
	}

	if versions := s.air.versionsOf(library, fixedFile); len(versions) != 1 {
		s.journal.fail("a file that nothing has touched has had %d TOIs", len(versions))
	}

	return bursts
}

// tally counts the faults, and keeps the longest time to each kind of alarm.
type tally struct {
	mutex sync.Mutex

	faults     map[string]int
	standing   int
	mostAtOnce int
	longest    map[playout.AlarmKind]time.Duration

	// heapFloors is set when the faults are over.
	heapFloors heapFloors
}

func newTally() *tally {
	return &tally{faults: map[string]int{}, longest: map[playout.AlarmKind]time.Duration{}}
}

func (t *tally) begin(fault string) {
	t.mutex.Lock()
	defer t.mutex.Unlock()

	t.faults[fault]++
	t.standing++
	t.mostAtOnce = max(t.mostAtOnce, t.standing)
}

func (t *tally) end() {
	t.mutex.Lock()
	defer t.mutex.Unlock()

	t.standing--
}

func (t *tally) noteAlarm(kind playout.AlarmKind, after time.Duration) {
	t.mutex.Lock()
	defer t.mutex.Unlock()

	t.longest[kind] = max(t.longest[kind], after)
}

// figures sums up a campaign that is over.
func (s *site) figures(bursts int64, before, after resources) string {
	var text strings.Builder
	var faults int

	fmt.Fprintf(&text, "seed %d, %s scheduler, length %v\n", *seed, s.plan.Scheduler, *length)

	for _, name := range slices.Sorted(maps.Keys(s.tally.faults)) {
		faults += s.tally.faults[name]
		fmt.Fprintf(&text, "%5d  %s\n", s.tally.faults[name], name)
	}

	fmt.Fprintf(&text, "%5d  faults, up to %d at a time\n", faults, s.tally.mostAtOnce)

	for _, kind := range slices.Sorted(maps.Keys(s.tally.longest)) {
		fmt.Fprintf(&text, "%5.1f  s at most until %s\n", s.tally.longest[kind].Seconds(), kind)
	}

	var heard int64
	for _, f := range s.flows {
		heard += f.heardSoFar()
	}

	fmt.Fprintf(&text, "checked: %d numbered datagrams, %d bursts, %d TOIs and FDT instances, in %d processes\n",
		heard, bursts, len(s.air.identities.objects), len(s.air.recordings))
	fmt.Fprintf(&text, "floors of the live heap in the second half: %v\n", s.tally.heapFloors)
	fmt.Fprintf(&text, "before: %v\nafter:  %v", before, after)

	return text.String()
}
