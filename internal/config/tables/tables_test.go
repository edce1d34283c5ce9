package tables_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/config/budget"
	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/succession"
	"github.com/dvbh-playout/dvbh/internal/config/tables"
	"github.com/dvbh-playout/dvbh/internal/testkit/configtest"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// finished returns a plan with its final tables.
func finished(t *testing.T, text string, setting configtest.Setting) (*model.Plan, *document.Document) {
	t.Helper()

	p, doc := configtest.Sound(t, text, setting)

	tables.Draft(p, setting.Past)
	if !budget.Divide(p, nil) {
		t.Fatal(doc.Mistakes())
	}

	tables.Finish(p, setting.Past)
	if doc.HasMistakes() {
		t.Fatal(doc.Mistakes())
	}

	return p, doc
}

func sectionsOn(p *model.Plan, pid ts.PID) []ts.Section {
	i := slices.IndexFunc(p.Tables, func(table model.Table) bool { return table.PID == pid })

	return p.Tables[i].Sections
}

// The budget is made for the drafts, so it holds only if they have the final sizes.
func TestDraftsHaveTheFinalSizes(t *testing.T) {
	text := string(judge.ReadFile(t, judge.Root("configs", "reference.yaml")))
	final, _ := finished(t, text, configtest.Setting{})

	draft, _ := configtest.Sound(t, text, configtest.Setting{})
	tables.Draft(draft, succession.Past{})

	sameSize := func(a, b ts.Section) bool { return len(a) == len(b) }

	for _, table := range draft.Tables {
		if !slices.EqualFunc(table.Sections, sectionsOn(final, table.PID), sameSize) {
			t.Errorf("the sections on %v change their sizes", table.PID)
		}
	}
}

func TestVersionsFollowContent(t *testing.T) {
	const versionByte = 5

	before, _ := finished(t, configtest.Basic, configtest.Setting{})
	after, _ := finished(t, configtest.Edited("239.1.1.1", "239.1.1.2"), configtest.Setting{})

	var changed []ts.PID

	for i, table := range before.Tables {
		was := table.Sections[0]
		is := after.Tables[i].Sections[0]

		if !bytes.Equal(was, is) {
			changed = append(changed, table.PID)
		}
		if bytes.Equal(was, is) != (was[versionByte] == is[versionByte]) {
			t.Errorf("PID %v: the version does not follow the content", table.PID)
		}
	}

	platform := after.Platforms[0]
	if want := []ts.PID{platform.INTService.PMTPID, platform.INTPID}; !slices.Equal(changed, want) {
		t.Errorf("a new destination changes the tables on %v, want %v", changed, want)
	}
}

func TestAWrittenVersionThatHidesAChangeIsAWarning(t *testing.T) {
	const version = "tables: {version: 3}"

	old, _ := finished(t, configtest.Basic+version, configtest.Setting{})
	restart := configtest.Setting{Past: succession.Past{Versions: old.Versions}}

	for name, want := range map[string]string{"News": "", "Sport": "handsets will not notice"} {
		_, doc := finished(t, configtest.Edited("News", name)+version, restart)
		configtest.ExpectOnly(t, doc.Warnings(), want)
	}
}

// sharedPlan returns a plan with a neighbour, a shared multiplex, and services with the ids from
// 100 on.
func sharedPlan(services int) string {
	const (
		head = "multiplex: {frequency: 602 MHz, bitrate: 30 Mbit/s, transport_stream_id: 1}\n" +
			"shared: {input: tv.ts, share: 50%}\n" +
			"neighbours: [{cell_id: 2, frequency: 610 MHz, transport_stream_id: 2}]\n" +
			"services:\n"

		service = "- {id: %d, streams: [{destinations: 239.1.1.%[1]d, rate: 8 kbit/s, " +
			"time_slicing: off, mpe_fec: off}]}\n"
	)

	text := head
	for i := range services {
		text += fmt.Sprintf(service, 100+i)
	}

	return text
}

// TR 101 211, 4.2.1.2.2.
func TestALoopOfTheNITHasOneCompleteServiceListOrNone(t *testing.T) {
	const network = 0xFF01 // The default.

	listing := func(transportStream, service uint16) psisi.Multiplex {
		list := psisi.ServiceList{Services: []psisi.ListedService{{ID: service, Type: 1}, {ID: 100, Type: 1}}}

		return psisi.Multiplex{
			TransportStreamID: transportStream,
			OriginalNetworkID: network,
			Descriptors:       []psisi.Descriptor{list},
		}
	}

	pat := &psisi.PAT{TransportStreamID: 1, Programs: []psisi.Program{{Number: 7, PID: 0x1F00}}}
	nit := &psisi.NIT{Multiplexes: []psisi.Multiplex{listing(1, 8), listing(2, 9)}}
	sdt := &psisi.SDT{
		TransportStreamID: 1,
		OriginalNetworkID: network,
		Services:          []psisi.SDTService{{ID: 7, Descriptors: []psisi.Descriptor{psisi.Service{Type: 2}}}},
	}

	cases := map[string]struct {
		services int
		host     model.Host

		// ending is the end of the lists of this multiplex and its neighbour. Service 65280 has the
		// INT.
		ending string
	}{
		"alone":                {services: 2, ending: "[[{[{100 12} {101 12} {65280 12}]}] []]"},
		"as many as fit":       {services: 84, ending: "{183 12} {65280 12}]}] []]"},
		"too many":             {services: 85, ending: "[[] []]"},
		"a host without types": {services: 1, host: model.Host{PAT: pat}, ending: "[[] []]"},
		"a host without a list": {
			services: 1,
			host:     model.Host{PAT: pat, SDT: sdt},
			ending:   "[[{[{7 2} {100 12} {65280 12}]}] []]",
		},
		"a host with lists": {
			services: 1,
			host:     model.Host{PAT: pat, SDT: sdt, NIT: nit},
			ending:   "[[{[{8 1} {7 2} {100 12} {65280 12}]}] [{[{9 1} {100 1}]}]]",
		},
	}

	for name, c := range cases {
		p, _ := finished(t, sharedPlan(c.services), configtest.Setting{Host: c.host})

		sent, err := psisi.ParseNIT(sectionsOn(p, psisi.PIDNIT)...)
		if err != nil {
			t.Fatal(name, err)
		}

		var lists [][]psisi.ServiceList
		for _, entry := range sent.Multiplexes {
			lists = append(lists, psisi.Find[psisi.ServiceList](entry.Descriptors))
		}

		if got := fmt.Sprint(lists); !strings.HasSuffix(got, c.ending) {
			t.Errorf("%s: got %s, want it to end in %s", name, got, c.ending)
		}
	}
}
