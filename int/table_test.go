package ipmac

import (
	"bytes"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	longHeaderSize = 8
	crcSize        = 4
)

var (
	prefix  = netip.MustParsePrefix
	address = netip.MustParseAddr
)

// checkReadsAndWrites holds our reader and our writer to TSDuck's reading of a recorded section.
func checkReadsAndWrites(t *testing.T, recorded ts.Section, want *Table) {
	t.Helper()

	table, err := Parse(recorded)
	if err != nil {
		t.Errorf("reading: %v", err)
	} else if !reflect.DeepEqual(table, want) {
		t.Errorf("read as\n%+v, want\n%+v", table, want)
	}

	if got := onlySection(t, want); !bytes.Equal(got, recorded) {
		t.Errorf("written as\n% X, want\n% X", got, recorded)
	}
}

// onlySection returns the section of a table that must fit one.
func onlySection(t testing.TB, table *Table) ts.Section {
	t.Helper()

	sections, err := table.Sections()
	if err != nil {
		t.Fatalf("writing: %v", err)
	}

	if len(sections) != 1 {
		t.Fatalf("the table has %d sections, want 1", len(sections))
	}

	return sections[0]
}

func TestHotBird(t *testing.T) {
	recording := judge.Recording(t, "tsduck-test/hotbird-int.bin")

	english := psisi.Code{'e', 'n', 'g'}
	want := &Table{
		Platform: 4,
		Action:   ActionLocate,
		Version:  6,
		Descriptors: []psisi.Descriptor{
			PlatformName{Language: english, Name: "CANALETTO"},
			ProviderName{Language: english, Name: "EUTELSAT"},
		},
	}

	groupsByComponent := [][]string{
		{"224.20.20.1", "224.20.20.2", "224.20.20.3", "224.20.20.4"},
		{"224.20.20.13", "224.20.20.14", "224.20.20.15", "224.20.20.16"},
		{"224.10.10.1", "224.10.10.2", "224.20.20.24"},
		{"224.20.20.5", "224.20.20.6", "224.20.20.7", "224.20.20.8"},
		{"224.20.20.9", "224.20.20.10", "224.20.20.11", "224.20.20.12"},
		{"224.20.20.17", "224.20.20.18", "224.20.20.19", "224.20.20.20"},
		{"224.20.20.21", "224.20.20.22", "224.20.20.23", "224.20.20.25", "224.20.20.30", "224.20.20.200"},
	}

	for i, groups := range groupsByComponent {
		var flows []Flow
		for _, group := range groups {
			flows = append(flows, FlowTo(prefix(group+"/32")))
		}

		location := StreamLocation{
			NetworkID:         126,
			OriginalNetworkID: 126,
			TransportStreamID: 60300,
			ServiceID:         10,
			ComponentTag:      uint8(i + 1),
		}
		entry := Entry{Targets: Targets(flows), Operational: []psisi.Descriptor{location}}
		want.Entries = append(want.Entries, entry)
	}

	checkReadsAndWrites(t, judge.ReadFile(t, recording), want)
}

// The bytes follow tables 13, 27, 32 and 40 of EN 301 192.
func TestSectionBytes(t *testing.T) {
	entry := Entry{
		Targets: Targets([]Flow{FlowTo(prefix("239.1.2.0/24"))}),
		Operational: []psisi.Descriptor{
			psisi.TimeSliceFEC{TimeSlicing: true},
			StreamLocation{NetworkID: 1, OriginalNetworkID: 2, TransportStreamID: 3, ServiceID: 4, ComponentTag: 5},
		},
	}
	table := &Table{Platform: 0xFFF001, Action: ActionLocate, Version: 3, Entries: []Entry{entry}}

	want := judge.Hex(`
		4C F02A 01 0E C7 00 00
		FFF001 00 F000
		F007 0F05EF01020018
		F010 7703980000 1309 0001 0002 0003 0004 05`)

	section := onlySection(t, table)
	if got := section[:len(section)-crcSize]; !bytes.Equal(got, want) {
		t.Errorf("before its CRC the section is\n% X, want\n% X", got, want)
	}
}

func TestLongEntrySplits(t *testing.T) {
	const (
		wantSections        = 9
		sectionNumberAt     = 6
		lastSectionNumberAt = 7
	)

	var flows []Flow
	for i := range 1000 {
		group := prefix(fmt.Sprintf("ff15::%x/128", i))
		flows = append(flows, Flow{Source: prefix("2001:db8::/32"), Destination: group})
	}

	operational := []psisi.Descriptor{psisi.TimeSliceFEC{TimeSlicing: true}, StreamLocation{ComponentTag: 1}}
	table := Table{Entries: []Entry{{Targets: Targets(flows), Operational: operational}}}

	sections, err := table.Sections()
	if err != nil {
		t.Fatal(err)
	}

	if len(sections) != wantSections {
		t.Fatalf("got %d sections, want %d", len(sections), wantSections)
	}

	// Each section must stand by itself.
	var got []Flow

	for i, section := range sections {
		if len(section) > 4096 {
			t.Errorf("section %d has %d bytes, want at most 4096", i, len(section))
		}

		number := int(section[sectionNumberAt])
		last := int(section[lastSectionNumberAt])
		if number != i || last != wantSections-1 {
			t.Errorf("a section is numbered %d of 0 to %d, want %d of 0 to %d", number, last, i, wantSections-1)
		}

		part, err := Parse(section)
		if err != nil {
			t.Fatalf("section %d: %v", i, err)
		}

		entry := part.Entries[0]
		if !reflect.DeepEqual(entry.Operational, operational) {
			t.Errorf("section %d has the operational loop %+v, want %+v", i, entry.Operational, operational)
		}

		for _, target := range psisi.Find[TargetSourceSlash](entry.Targets) {
			got = append(got, target.Flows...)
		}
	}

	if !slices.Equal(got, flows) {
		t.Errorf("the %d flows that came through are not the %d that were sent", len(got), len(flows))
	}
}

func FuzzParse(f *testing.F) {
	seed := onlySection(f, everyDescriptor)
	f.Add([]byte(seed[longHeaderSize : len(seed)-crcSize]))

	f.Fuzz(func(t *testing.T, body []byte) {
		// These only must not panic.
		_, _ = ParseLinkageData(body)
		_, _ = ParseDeferral(body)
		_, _ = ParseNotificationSelector(body)

		section := ts.Header{TableID: TableID}.Append(nil, body[:min(len(body), sectionRoom)])

		table, err := Parse(section)
		if err != nil {
			return
		}

		sections, err := table.Sections()
		if err != nil {
			t.Fatalf("%+v cannot be written: %v", table, err)
		}

		if _, err := Parse(sections...); err != nil {
			t.Fatalf("%+v cannot be read again: %v", table, err)
		}
	})
}
