package psisi

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

type table interface {
	Sections() ([]ts.Section, error)
}

func parseAny(sections ...ts.Section) (table, error) {
	switch sections[0].TableID() {
	case TablePAT:
		return ParsePAT(sections...)
	case TablePMT:
		return ParsePMT(sections...)
	case TableSDT:
		return ParseSDT(sections...)
	}
	return ParseNIT(sections...)
}

// The values are TSDuck's reading of the same sections.
func TestHotBird(t *testing.T) {
	sections := judge.Sections[ts.Section](t, judge.Recording(t, "tsduck-test/hotbird-psi.bin"))
	services := &PMT{ServiceID: 10, Version: 8, PCRPID: ts.NullPID}
	for i := range uint8(7) {
		services.Streams = append(services.Streams, ElementaryStream{0x0D, 2001 + ts.PID(i), []Descriptor{StreamIdentifier{i + 1}, DataBroadcastID{ID: 5}}})
	}
	mpe := func(tag uint8, text Text) Descriptor {
		return DataBroadcast{5, tag, MPEInfo{6, true, false, 1}.Selector(), Code{'E', 'N', 'G'}, text}
	}
	for i, want := range map[int]table{
		0: services,
		1: &PMT{183, 15, ts.NullPID, nil, []ElementaryStream{{0x0D, 3001, []Descriptor{DataBroadcastID{11, judge.Hex("05 000004 01 E6")}}}}},
		3: &PAT{60300, 4, []Program{{0, 16}, {10, 2000}, {183, 3000}}},
		4: &SDT{false, 60300, 318, 12, []SDTService{
			{10, false, true, Running, false, []Descriptor{
				mpe(1, "bouquet1"), mpe(3, "PUSH"), Service{0x0C, "EUTELSAT", "CANALETTO"}, mpe(2, "bouquet2"), mpe(3, "PUSH"),
				mpe(4, "bouquet 3"), mpe(5, "bouquet4"), mpe(6, "bouquet5"), mpe(7, "bouquet6"),
			}},
			{183, false, true, Running, false, []Descriptor{Service{0x80, "EUTELSAT", "Int Table"}}},
		}},
		5: &NIT{TableNIT, 126, 9,
			[]Descriptor{Linkage{60300, 126, 183, 0x0B, []byte("\x11\x00\x00\x04\x0DENG\x09CANALETTO")}},
			[]Multiplex{{60300, 126, []Descriptor{Raw{0x43, judge.Hex("01201500 0130 96 02750003")}}}}},
	} {
		if got, err := parseAny(sections[i]); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("section %d reads as %+v, %v", i, got, err)
		}
		theirs := sections[i]
		written, err := want.Sections()
		if theirs.TableID() == TableNIT { // its reserved_future_use bit is wrongly clear
			theirs[1] |= 0x40
			theirs, written[0] = theirs[:len(theirs)-4], written[0][:len(theirs)-4]
		}
		if err != nil || len(written) != 1 || !bytes.Equal(written[0], theirs) {
			t.Errorf("section %d is written as % X, %v", i, written, err)
		}
	}
}

func TestLongTablesSplit(t *testing.T) {
	pat, sdt, nit := &PAT{}, &SDT{}, &NIT{TableID: TableBAT}
	for i := range uint16(300) {
		name := Text(fmt.Sprintf("Name %d", i))
		pat.Programs = append(pat.Programs, Program{i, ts.PID(i)})
		sdt.Services = append(sdt.Services, SDTService{ID: i, Descriptors: []Descriptor{Service{Name: name}}})
		nit.Descriptors = append(nit.Descriptors, BouquetName{name})
		nit.Multiplexes = append(nit.Multiplexes, Multiplex{i, 1, []Descriptor{PrivateDataSpecifier{7}}})
	}
	for _, want := range []table{pat, sdt, nit} {
		sections, err := want.Sections()
		if err != nil || len(sections) < 2 {
			t.Fatalf("%T: %d sections, %v", want, len(sections), err)
		}
		for i, s := range sections {
			if len(s) > 1024 || int(s[6]) != i || int(s[7]) != len(sections)-1 {
				t.Errorf("%T: section %d has %d bytes and is number %d of %d", want, i, len(s), s[6], s[7])
			}
		}
		if got, err := parseAny(sections...); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%T does not survive being split: %v", want, err)
		}
	}
}

func TestTooLongIsRefused(t *testing.T) {
	name := NetworkName{Text(strings.Repeat("x", 255))}
	loop := slices.Repeat([]Descriptor{name}, 4)
	for i, table := range []table{
		&NIT{Descriptors: []Descriptor{NetworkName{name.Name + "x"}}},
		&NIT{Descriptors: slices.Repeat(loop, 200)},
		&NIT{Multiplexes: []Multiplex{{Descriptors: loop}}},
		&SDT{Services: []SDTService{{Descriptors: loop}}},
		&PMT{Descriptors: loop},
	} {
		if _, err := table.Sections(); !errors.Is(err, ErrTooLong) {
			t.Errorf("table %d: %v", i, err)
		}
	}
}

func TestTime(t *testing.T) {
	for want, moment := range map[string]string{
		"70 70 05 C0 79 12 45 00": "1993-10-13T12:45:00Z", // the example of EN 300 468, 5.2.5
		"70 70 05 FF FF 23 59 59": "2038-04-22T23:59:59Z",
		"70 70 05 00 00 00 00 00": "2038-04-23T02:00:00+02:00",
	} {
		now, _ := time.Parse(time.RFC3339, moment)
		back, err := ParseTDT(judge.Hex(want))
		if got := AppendTDT(nil, now); !bytes.Equal(got, judge.Hex(want)) || err != nil || !back.Equal(now) {
			t.Errorf("%s: written as % X, read as %v, %v", moment, got, back, err)
		}
	}
	now := time.Date(1993, 10, 13, 12, 45, 0, 0, time.UTC)
	tot := &TOT{now, []Descriptor{LocalTimeOffsets{[]LocalTimeOffset{{Code{'C', 'A', 'N'}, 1, -150 * time.Minute, now, -210 * time.Minute}}}}}
	got, err := tot.Append(nil)
	if want := judge.Hex("73 70 1A C079124500 F00F 58 0D 43414E 07 0230 C079124500 0330"); err != nil || !bytes.HasPrefix(got, want) {
		t.Fatalf("TOT % X, %v", got, err)
	}
	if back, err := ParseTOT(got); err != nil || !reflect.DeepEqual(back, tot) {
		t.Errorf("TOT reads as %+v, %v", back, err)
	}
}

func FuzzTables(f *testing.F) {
	f.Add(byte(TableNIT), judge.Hex("F003 400141 F006 00010001F000"))
	f.Add(byte(TableSDT), judge.Hex("0001FF 0001FC8005 48030C0000"))
	f.Add(byte(TablePMT), judge.Hex("FFFFF000 90E101F003520101"))
	f.Add(byte(TablePAT), judge.Hex("0000E010"))
	f.Fuzz(func(t *testing.T, id byte, body []byte) {
		_, _ = ParseTDT(body)
		short := append([]byte{byte(TableTOT), 0x70, byte(len(body) + 4)}, body...)
		crc := ts.CRC(short)
		_, _ = ParseTOT(append(short, byte(crc>>24), byte(crc>>16), byte(crc>>8), byte(crc)))
		first, err := parseAny(ts.Header{TableID: ts.TableID(id)}.Append(nil, body[:min(len(body), maxBody)]))
		if err != nil {
			return
		}
		sections, err := first.Sections()
		if err == nil {
			_, err = parseAny(sections...)
		}
		if err != nil {
			t.Fatalf("%+v cannot be written and read again: %v", first, err)
		}
	})
}
