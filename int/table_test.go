package ipmac

import (
	"bytes"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

var (
	english = psisi.Code{'e', 'n', 'g'}
	prefix  = netip.MustParsePrefix
	address = netip.MustParseAddr
)

// readsAndWrites holds a recorded section against TSDuck's reading of it.
func readsAndWrites(t *testing.T, recorded ts.Section, want *Table) {
	t.Helper()
	if got, err := Parse(recorded); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("read as\n%+v, %v; want\n%+v", got, err, want)
	}
	if got, err := want.Sections(); err != nil || len(got) != 1 || !bytes.Equal(got[0], recorded) {
		t.Errorf("written as % X, %v", got, err)
	}
}

func TestHotBird(t *testing.T) {
	want := &Table{Platform: 4, Action: ActionLocate, Version: 6, Descriptors: []psisi.Descriptor{
		PlatformName{english, "CANALETTO"}, ProviderName{english, "EUTELSAT"},
	}}
	for i, groups := range [][]int{{1, 2, 3, 4}, {13, 14, 15, 16}, {-1, -2, 24}, {5, 6, 7, 8}, {9, 10, 11, 12}, {17, 18, 19, 20}, {21, 22, 23, 25, 30, 200}} {
		var flows []Flow
		for _, group := range groups {
			text := fmt.Sprintf("224.20.20.%d/32", group)
			if group < 0 {
				text = fmt.Sprintf("224.10.10.%d/32", -group)
			}
			flows = append(flows, FlowTo(prefix(text)))
		}
		want.Entries = append(want.Entries, Entry{Targets(flows), []psisi.Descriptor{StreamLocation{126, 126, 60300, 10, uint8(i + 1)}}})
	}
	readsAndWrites(t, judge.ReadFile(t, judge.Recording(t, "tsduck-test/hotbird-int.bin")), want)
}

var everyDescriptor = &Table{Platform: 0x123456, Action: ActionLocate, Descriptors: []psisi.Descriptor{
	TargetMask{Mask: address("12.34.56.78")},
	TargetMask{address("12.34.56.78"), []netip.Addr{address("1.2.3.4"), address("54.124.12.78")}},
	TargetSlash{},
	TargetSlash{false, []netip.Prefix{prefix("1.2.3.4/16"), prefix("5.6.7.8/24")}},
	TargetSourceSlash{},
	TargetSourceSlash{false, []Flow{{prefix("1.2.3.4/8"), prefix("5.6.7.8/16")}, {prefix("45.85.35.14/24"), prefix("123.124.178.1/25")}}},
	TargetMask{Mask: address("ffff:ffff:ff00::")},
	TargetMask{address("ffff:f0::"), []netip.Addr{address("fe80::93a3:dea0:2108:b81e"), address("fe80::ba3:a0:8:be")}},
	TargetSlash{IPv6: true},
	TargetSlash{true, []netip.Prefix{prefix("1:2:3:4:5:6:7:8/72"), prefix("fe80::93a3:dea0:2108:b81e/128")}},
	TargetSourceSlash{IPv6: true},
	TargetSourceSlash{true, []Flow{
		{prefix("41:252:53:48:95:996:a7:ced8/8"), prefix("fe80::93a3:dea0:2108:b81e/16")}, {prefix("fe80::ba3:a0:8:be/128"), prefix("::1/64")}}},
	TargetMAC{mpe.MAC(judge.Hex("01A3E4BA4574")), []mpe.MAC{mpe.MAC(judge.Hex("ABCDEF012345"))}},
	TargetMACRange{[]MACRange{{mpe.MAC(judge.Hex("127865325932")), mpe.MAC(judge.Hex("784454549887"))}}},
	TargetSerialNumber{},
	TargetSerialNumber{judge.Hex("12345678")},
	TargetSmartcard{SuperCASystemID: 0x98765432},
	TargetSmartcard{0x12345678, judge.Hex("45 89 32 84 21 54")},
	GenericStreamLocation{0x1234, 1, 0, 0, nil},
	GenericStreamLocation{0x1234, 0xAB, 0x7894, 0x4568, judge.Hex("12345678")},
	PlatformName{psisi.Code{'f', 'o', 'o'}, "Bar Text"},
	ProviderName{psisi.Code{'b', 'a', 'r'}, "Provider Name"},
	StreamLocation{0x1234, 0x5678, 0x9ABC, 0x6543, 0x21},
	ISPAccessMode{DialUp},
	ISPAccessMode{0xBC},
}}

func TestEveryDescriptorAsTSDuckHasIt(t *testing.T) {
	sections := judge.Sections[ts.Section](t, judge.Recording(t, "tsduck-test/tables-022.bin"))
	readsAndWrites(t, sections[slices.IndexFunc(sections, func(s ts.Section) bool { return s.TableID() == TableID })], everyDescriptor)
}

// The bytes follow tables 13, 27, 32 and 40 of EN 301 192.
func TestSectionBytes(t *testing.T) {
	table := Table{Platform: 0xFFF001, Action: ActionLocate, Version: 3, Entries: []Entry{{
		Targets([]Flow{FlowTo(prefix("239.1.2.0/24"))}),
		[]psisi.Descriptor{psisi.TimeSliceFEC{TimeSlicing: true}, StreamLocation{1, 2, 3, 4, 5}},
	}}}
	want := judge.Hex("4C F02A 01 0E C7 00 00 FFF001 00 F000 F007 0F05EF01020018 F010 7703980000 1309 0001 0002 0003 0004 05")
	if got, err := table.Sections(); err != nil || !bytes.HasPrefix(got[0], want) || len(got[0]) != len(want)+4 {
		t.Errorf("got % X, %v", got, err)
	}
}

func TestLongEntrySplits(t *testing.T) {
	var flows []Flow
	for i := range 1000 {
		flows = append(flows, Flow{prefix("2001:db8::/32"), prefix(fmt.Sprintf("ff15::%x/128", i))})
	}
	operational := []psisi.Descriptor{psisi.TimeSliceFEC{TimeSlicing: true}, StreamLocation{ComponentTag: 1}}
	sections, err := (&Table{Entries: []Entry{{Targets(flows), operational}}}).Sections()
	if err != nil || len(sections) != 9 {
		t.Fatalf("%d sections, %v", len(sections), err)
	}
	var got []Flow
	for i, s := range sections {
		part, err := Parse(s)
		if err != nil || len(s) > 4096 || int(s[6]) != i || s[7] != 8 || !reflect.DeepEqual(part.Entries[0].Operational, operational) {
			t.Fatalf("section %d of %d bytes does not stand by itself: %v", i, len(s), err)
		}
		for _, d := range psisi.Find[TargetSourceSlash](part.Entries[0].Targets) {
			got = append(got, d.Flows...)
		}
	}
	if !slices.Equal(got, flows) {
		t.Errorf("%d of %d flows came through", len(got), len(flows))
	}
}

// The first two are bytes of the Hot Bird NIT and PMT.
func TestSignallingBytes(t *testing.T) {
	linked := []LinkedPlatform{{4, []PlatformName{{psisi.Code{'E', 'N', 'G'}, "CANALETTO"}}}}
	data := []byte("\x11\x00\x00\x04\x0DENG\x09CANALETTO")
	if got, err := ParseLinkageData(data); err != nil || !reflect.DeepEqual(got, linked) || !bytes.Equal(LinkageData(linked...), data) {
		t.Errorf("linkage 0x0B: %+v, %v", got, err)
	}
	notified, data := []Notification{{4, ActionLocate, true, 6}}, judge.Hex("05 000004 01 E6")
	if got, err := ParseNotificationSelector(data); err != nil || !slices.Equal(got, notified) || !bytes.Equal(NotificationSelector(notified...), data) {
		t.Errorf("selector: %+v, %v", got, err)
	}
	for data, want := range map[string]Deferral{"\x01": {}, "\x02\x12\x34": {true, 0x1234}} {
		if got, err := ParseDeferral([]byte(data)); err != nil || got != want || string(want.Data()) != data {
			t.Errorf("linkage 0x0C: %+v, %v", got, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	sections, _ := everyDescriptor.Sections()
	f.Add([]byte(sections[0][8 : len(sections[0])-4]))
	f.Fuzz(func(t *testing.T, body []byte) {
		_, _ = ParseLinkageData(body)
		_, _ = ParseDeferral(body)
		_, _ = ParseNotificationSelector(body)
		table, err := Parse(ts.Header{TableID: TableID}.Append(nil, body[:min(len(body), room)]))
		if err != nil {
			return
		}
		sections, err := table.Sections()
		if err == nil {
			_, err = Parse(sections...)
		}
		if err != nil {
			t.Fatalf("%+v cannot be written and read again: %v", table, err)
		}
	})
}
