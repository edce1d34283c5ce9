package dsmcc

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const serverID = "FFFFFFFFFF FFFFFFFFFF FFFFFFFFFF FFFFFFFFFF"

// ledgerAtZero has the first modules and messages at version 0, so that their next versions are 1.
func ledgerAtZero() Ledger {
	return Ledger{Modules: map[uint16]Use{1: {}, 2: {}}, Messages: map[uint16]Use{0: {}, 1: {}}}
}

// wantSections compares sections with their bytes in hexadecimal, which leave out the CRC.
func wantSections(t *testing.T, got []ts.Section, want ...string) {
	t.Helper()

	if len(got) != len(want) {
		t.Fatalf("there are %d sections, want %d", len(got), len(want))
	}

	for i, section := range got {
		withoutCRC := []byte(section[:len(section)-sectionCRCSize])
		if !bytes.Equal(withoutCRC, judge.Hex(want[i])) {
			t.Errorf("section %d is\n%X, want\n%X", i, withoutCRC, judge.Hex(want[i]))
		}

		if ts.CRC(section) != 0 {
			t.Errorf("section %d has a wrong CRC", i)
		}
	}
}

// The bytes follow TR 101 202, annex A, and EN 301 192, tables 47 to 59. The CRC of "123456789" is
// the check value of CRC-32/MPEG-2.
func TestDataCarouselBytes(t *testing.T) {
	c := newCarousel(t, twoLayerData)
	c.Ledger = ledgerAtZero()
	c.Settings.Group.Name = "G"

	files := directory{"a": "123456789"}.files(false)
	files[0].Label = Label{Type: "t/p", Info: "i", Private: []psisi.Raw{{Tag: 0x80, Data: []byte{9}}}}

	const (
		wantDSI = "3B B049 0001 C1 00 00  11 03 1006 80010001 FF 00 0034 " + serverID + " 0000 001C" +
			"0001 80010003 00000009 0000 000C 020147 06010B 070400000001  0000"
		wantDII = "3B B053 0003 C1 00 00  11 03 1002 80010003 FF 00 003E" +
			"00000007 0FE2 00 00 00000000 00000000 0000 0001" +
			"0001 00000009 01 20 0103742F70 020161 0304656E6769 800109 05040376E6E7 06010B 070400000001" +
			"0000"
		wantDDB = "3C B024 0001 C3 00 00  11 03 1003 00000007 FF 00 000F" +
			"0001 01 FF 0000 313233343536373839"
	)

	wantSections(t, cycle(t, c, files), wantDSI, wantDII, wantDDB)
}

// The bytes follow TR 101 202, tables 4.3, 4.5, 4.9, 4.10, 4.13, 4.14 and 4.15.
func TestObjectCarouselBytes(t *testing.T) {
	c := newCarousel(t, objectCarousel)
	c.Ledger = ledgerAtZero()
	c.Settings.Events = []Events{{Path: "e", Association: 5, Names: []string{"go"}, IDs: []uint16{9}}}

	const (
		srg = "73726700"
		fil = "66696C00"
		ste = "73746500"
	)

	key := func(path string) string { return fmt.Sprintf("04 %08X", ts.CRC([]byte(path))) }
	ior := func(kind, path string) string {
		return "00000004" + kind + "00000001 49534F06 0000002B 00 02" +
			"49534F50 0D 00000007 0001 01 00" + key(path) +
			"49534F40 12 01 0000 0016 000B 0A 0001 80000002 FFFFFFFF"
	}

	gateway := "42494F50 0100 00 00 000000B4" + key(".") + "00000004" + srg + "0000 00 000000A0 0002" +
		"01 026100 04" + fil + "01" + ior(fil, "a") + "0008 0000000000000002" +
		"01 026500 04" + ste + "01" + ior(ste, "e") + "0000"
	file := "42494F50 0100 00 00 00000022" + key("a") + "00000004" + fil +
		"0008 0000000000000002 00 00000006 00000002 6869"
	events := "42494F50 0100 00 00 00000031" + key("e") + "00000004" + ste +
		"0012 00 00000000 00000000 00 00 01 0001 03676F00  00 0000000B 01 0000 000D 0005 00 01 0009"
	module := gateway + file + events

	wantDSI := "3B B070 0001 C1 00 00  11 03 1006 80010001 FF 00 005B " + serverID + " 0000 0043" +
		ior(srg, ".") + "00 00 0000"
	wantDII := "3B B04E 0003 C1 00 00  11 03 1002 80010003 FF 00 0039" +
		"00000007 0FE2 00 00 00000000 00000000 0000 0001" +
		"0001 0000012B 01 1B 11E1A300 11E1A300 00000000 01 0000 0017 000B 00" +
		fmt.Sprintf("06 0504%08X  0000", ts.CRC(judge.Hex(module)))
	wantDDB := "3C B146 0001 C3 00 00  11 03 1003 00000007 FF 00 0131  0001 01 FF 0000" + module

	wantSections(t, cycle(t, c, directory{"a": "hi"}.files(false)), wantDSI, wantDII, wantDDB)
}

// changedVersions counts the ids whose version differs between two states of a ledger.
func changedVersions(before, after map[uint16]Use) (count int) {
	for id, use := range after {
		if use.Version != before[id].Version {
			count++
		}
	}

	return count
}

func TestVersionsChangeExactlyWhenAFileDoes(t *testing.T) {
	for name, k := range map[string]kind{"data": twoLayerData, "objects": objectCarousel} {
		t.Run(name, func(t *testing.T) {
			tree := directory{}
			for i := range 300 {
				tree[fmt.Sprint(i, "/file")] = "old"
			}

			first := newCarousel(t, k)
			sections := cycle(t, first, tree.files(false))

			restarted := newCarousel(t, k)
			restarted.Ledger = first.Ledger

			if !slices.EqualFunc(cycle(t, restarted, tree.files(false)), sections, slices.Equal) {
				t.Error("a restart changes the sections")
			}

			tree["150/file"] = "new"
			cycle(t, restarted, tree.files(false))

			if got := changedVersions(first.Ledger.Modules, restarted.Ledger.Modules); got != 1 {
				t.Errorf("%d modules change, want only the file's", got)
			}
			if got := changedVersions(first.Ledger.Messages, restarted.Ledger.Messages); got != 2 {
				t.Errorf("%d control messages change, want the module's DII and the DSI", got)
			}
		})
	}
}

func TestWhatTheFormatCannotHoldIsNamed(t *testing.T) {
	many := directory{}
	for i := range 20_000 {
		many[fmt.Sprintf("%05d", i)] = ""
	}

	longPath := directory{strings.Repeat("n", 239): ""}
	longName := directory{strings.Repeat("n", 255) + "/a": ""}
	large := directory{"big": strings.Repeat("x", MaxBlocks)}

	cases := []struct {
		kind kind
		tree directory
		want string
	}{
		{kind: twoLayerData, tree: longPath, want: "its name is too long: with its other"},
		{kind: objectCarousel, tree: longName, want: "has 255 bytes, and an object's"},
		{kind: oneLayerData, tree: many, want: "00135: too many modules: the one DII"},
		{kind: twoLayerData, tree: many, want: "too many modules: the DSI and its DIIs"},
		{kind: objectCarousel, tree: large, want: "big: it has 65536 bytes, and a module"},
		{kind: twoLayerData, tree: directory{"🙂": ""}, want: "DVB text cannot hold the character U+1F"},
	}

	for _, c := range cases {
		t.Run(c.want, func(t *testing.T) {
			var refusals []string

			carousel := newCarousel(t, c.kind)
			carousel.Settings.BlockSize = 1
			carousel.Refused = func(path string, err error) {
				refusals = append(refusals, path+": "+err.Error())
			}
			sections := cycle(t, carousel, c.tree.files(false))

			if len(refusals) == 0 {
				t.Fatal("nothing is refused")
			}
			if !strings.Contains(refusals[0], c.want) {
				t.Errorf("the first refusal is %q", refusals[0])
			}

			others := len(c.tree) - len(refusals)
			if got := len(received(t, newReceiver(), sections)); got != others {
				t.Errorf("%d files arrive, want the %d that were not refused", got, others)
			}

			for _, section := range sections {
				if len(section) > ts.MaxSectionSize {
					t.Fatalf("a section has %d bytes", len(section))
				}
			}
		})
	}
}
