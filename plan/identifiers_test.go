package plan_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/config/succession"
	"github.com/dvbh-playout/dvbh/plan"
)

// lineup returns a plan with a service for each letter. All services have a feed of the same clip, a
// carousel and a data stream, and leave every identifier out.
func lineup(letters string) string {
	const service = `- name: %[1]c
  streams:
  - {feed: clip.mp4, rate: 100 kbit/s}
  - {rate: 64 kbit/s, carousels: [{directory: %[1]c, destination: "239.1.9.%[1]d:4001"}]}
  - {kind: data-carousel, directory: data-%[1]c, rate: 20 kbit/s}
`

	text := "multiplex: {bitrate: 20 Mbit/s}\nservices:\n"
	for _, letter := range letters {
		text += fmt.Sprintf(service, letter)
	}

	return text
}

// restarted returns the plan of a text after a restart, which knows of the old plan only what can be stored.
func restarted(t *testing.T, text string, old *plan.Plan) *plan.Plan {
	t.Helper()

	// The plan's path is spelt in another way than before.
	p, err := plan.Parse([]byte(text), "../plan/site/plan.yaml")
	if err != nil {
		t.Fatal(err)
	}

	stored, err := json.Marshal(succession.IdentifiersIn(old))
	if err != nil {
		t.Fatal(err)
	}

	var ids succession.Identifiers
	if err := json.Unmarshal(stored, &ids); err != nil {
		t.Fatal(err)
	}
	if err := ids.Validate(); err != nil {
		t.Fatal(err)
	}

	p, err = succession.WithIdentifiers(p, ids).Resuming(nil)
	if err != nil {
		t.Fatal(err)
	}

	return p
}

func started(t *testing.T, text string) *plan.Plan {
	t.Helper()

	p, err := plan.Parse([]byte(text), "site/plan.yaml")
	if err != nil {
		t.Fatal(err)
	}

	return p
}

// derivedFor lists the identifiers of each service that no other service may have.
func derivedFor(p *plan.Plan) map[string][]string {
	lists := map[string][]string{}

	for _, service := range p.Services {
		list := []string{fmt.Sprint("id ", service.ID), fmt.Sprint("PID ", service.PMTPID)}

		for _, s := range service.Streams {
			list = append(list, fmt.Sprint("PID ", s.PID), fmt.Sprint("tag ", service.ID, s.ComponentTag))

			if s.Feed != nil {
				list = append(list, fmt.Sprint("group ", s.Feed.Destination))
			}
			for _, c := range s.Carousels {
				list = append(list, fmt.Sprint("TSI ", c.Session.TSI))
			}
		}

		for _, s := range service.Data {
			list = append(list, fmt.Sprint("PID ", s.PID), fmt.Sprint("tag ", service.ID, s.ComponentTag))
		}

		lists[service.Name.String()] = list
	}

	return lists
}

// Services come and go in any order, by reloads and by restarts. Each always has the identifiers that it
// had first, and no other service ever has one of them.
func TestIdentifiersStayWithTheirServices(t *testing.T) {
	random := rand.New(rand.NewPCG(14, 1))
	letters := "ABC"
	p := started(t, lineup(letters))

	first := map[string][]string{}
	owners := map[string]string{}

	for step := range 60 {
		for name, list := range derivedFor(p) {
			if first[name] == nil {
				first[name] = list
			}
			if !slices.Equal(list, first[name]) {
				t.Fatalf("step %d, %s: %s has %v, and had %v", step, letters, name, list, first[name])
			}

			for _, id := range list {
				if owner, isOwned := owners[id]; isOwned && owner != name {
					t.Fatalf("step %d, %s: %s has the %s of %s", step, letters, name, id, owner)
				}

				owners[id] = name
			}
		}

		letter := string(rune('A' + random.IntN(7)))
		if without := strings.Replace(letters, letter, "", 1); without != letters && without != "" {
			letters = without
		} else if without == letters {
			at := random.IntN(len(letters) + 1)
			letters = letters[:at] + letter + letters[at:]
		}

		if random.IntN(2) == 0 {
			p = restarted(t, lineup(letters), p)

			continue
		}

		next, err := started(t, lineup(letters)).Succeeding(p)
		if err != nil {
			t.Fatal(err)
		}

		p = next
	}
}

func TestAClipThatAllPlayDoesNotMakeANewServiceAnOldOne(t *testing.T) {
	old := started(t, lineup("ABC"))

	if got := restarted(t, lineup("BCD"), old).Services[2].ID; got != 4 {
		t.Errorf("a service that is added while the first is removed has the id %d, want 4", got)
	}

	renamed := strings.Replace(lineup("ABC"), "name: B", "name: Other", 1)
	if got := restarted(t, renamed, old).Services[1].ID; got != 2 {
		t.Errorf("a renamed service has the id %d, want 2", got)
	}
}

func TestWhatIsWrittenWinsOverWhatIsRemembered(t *testing.T) {
	old := started(t, lineup("AB"))

	text := strings.Replace(lineup("AB"), "name: B", "name: B\n  id: 77\n  pmt_pid: 0x0101", 1)
	p := restarted(t, text, old)

	a := p.Services[0]
	b := p.Services[1]

	if b.ID != 77 || b.PMTPID != 0x0101 {
		t.Errorf("B has the id %d and its PMT on %v", b.ID, b.PMTPID)
	}
	if a.ID != 1 || slices.Contains(old.PIDs(), a.Streams[0].PID) {
		t.Errorf("A has the id %d, and its first stream has moved to %v", a.ID, a.Streams[0].PID)
	}
}

func TestTheINTAndTheGuideStayWhereTheyAre(t *testing.T) {
	const head = "multiplex: {bitrate: 10 Mbit/s}\nguide: on\nservices:\n" +
		"- {name: Six, streams: {destinations: 'ff15::1', rate: 9 kbps}}\n"

	old := started(t, head+"- {name: Low, streams: {destinations: 'ff15::2', rate: 9 kbps, pid: 0x0F00}}")
	p := restarted(t, head+"- {name: Four, streams: {destinations: 239.1.1.1, rate: 9 kbps}}", old)

	if got := p.Platforms[0].INTPID; got != 0x0F01 {
		t.Errorf("the INT has moved from 0x0F01 to %v", got)
	}
	if got, want := p.Carousels[1].ID(), old.Carousels[1].ID(); got != want {
		t.Errorf("the guide has moved from %s to %s", want, got)
	}
}

func TestOnlySoManyServicesAreRememberedAsGone(t *testing.T) {
	const text = "multiplex: {bitrate: 10 Mbit/s}\n" +
		"services: [{name: S%[1]d, streams: {destinations: 239.1.%[2]d.%[3]d, rate: 9 kbps}}]"

	p := started(t, fmt.Sprintf(text, 0, 0, 1))

	for i := 1; i < 300; i++ {
		p = restarted(t, fmt.Sprintf(text, i, i/200, i%200+1), p)

		if want := uint16(i%130 + 1); p.Services[0].ID != want {
			t.Fatalf("service %d has the id %d, want %d", i, p.Services[0].ID, want)
		}
	}
}
