package psisi

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

type table interface {
	Sections() ([]ts.Section, error)
}

// parseAny reads a table with the parser that its table_id calls for.
func parseAny(sections ...ts.Section) (table, error) {
	switch sections[0].TableID() {
	case TablePAT:
		return ParsePAT(sections...)
	case TablePMT:
		return ParsePMT(sections...)
	case TableSDT:
		return ParseSDT(sections...)
	default:
		return ParseNIT(sections...)
	}
}

// hotBirdTables returns TSDuck's reading of the Hot Bird recording, by the index of each section.
func hotBirdTables() map[int]table {
	dataPMT := &PMT{ServiceID: 10, Version: 8, PCRPID: ts.NullPID}

	for i := range uint8(7) {
		dataPMT.Streams = append(dataPMT.Streams, ElementaryStream{
			Type:        0x0D,
			PID:         2001 + ts.PID(i),
			Descriptors: []Descriptor{StreamIdentifier{ComponentTag: i + 1}, DataBroadcastID{ID: 5}},
		})
	}

	intPMT := &PMT{
		ServiceID: 183,
		Version:   15,
		PCRPID:    ts.NullPID,
		Streams: []ElementaryStream{{
			Type:        0x0D,
			PID:         3001,
			Descriptors: []Descriptor{DataBroadcastID{ID: 11, Selector: judge.Hex("05 000004 01 E6")}},
		}},
	}

	pat := &PAT{
		TransportStreamID: 60300,
		Version:           4,
		Programs:          []Program{{Number: 0, PID: 16}, {Number: 10, PID: 2000}, {Number: 183, PID: 3000}},
	}

	nit := &NIT{
		TableID: TableNIT,
		ID:      126,
		Version: 9,
		Descriptors: []Descriptor{Linkage{
			TransportStreamID: 60300,
			OriginalNetworkID: 126,
			ServiceID:         183,
			Type:              0x0B,
			Data:              []byte("\x11\x00\x00\x04\x0DENG\x09CANALETTO"),
		}},
		Multiplexes: []Multiplex{{
			TransportStreamID: 60300,
			OriginalNetworkID: 126,
			Descriptors:       []Descriptor{Raw{Tag: 0x43, Data: judge.Hex("01201500 0130 96 02750003")}},
		}},
	}

	return map[int]table{0: dataPMT, 1: intPMT, 3: pat, 4: hotBirdSDT(), 5: nit}
}

func hotBirdSDT() *SDT {
	mpeStream := func(tag uint8, text Text) Descriptor {
		return DataBroadcast{
			ID:           5,
			ComponentTag: tag,
			Selector:     MPEInfo{MACAddressRange: 6, MACIPMapping: true, MaxSectionsPerDatagram: 1}.Selector(),
			Language:     Code{'E', 'N', 'G'},
			Text:         text,
		}
	}

	dataService := SDTService{
		ID:                  10,
		EITPresentFollowing: true,
		RunningStatus:       Running,
		Descriptors: []Descriptor{
			mpeStream(1, "bouquet1"),
			mpeStream(3, "PUSH"),
			Service{Type: 0x0C, Provider: "EUTELSAT", Name: "CANALETTO"},
			mpeStream(2, "bouquet2"),
			mpeStream(3, "PUSH"),
			mpeStream(4, "bouquet 3"),
			mpeStream(5, "bouquet4"),
			mpeStream(6, "bouquet5"),
			mpeStream(7, "bouquet6"),
		},
	}

	intService := SDTService{
		ID:                  183,
		EITPresentFollowing: true,
		RunningStatus:       Running,
		Descriptors:         []Descriptor{Service{Type: 0x80, Provider: "EUTELSAT", Name: "Int Table"}},
	}

	return &SDT{
		TransportStreamID: 60300,
		OriginalNetworkID: 318,
		Version:           12,
		Services:          []SDTService{dataService, intService},
	}
}

func TestHotBird(t *testing.T) {
	path := judge.Recording(t, "tsduck-test/hotbird-psi.bin")

	sections := judge.Sections[ts.Section](t, path)

	for i, want := range hotBirdTables() {
		recorded := sections[i]

		if got, err := parseAny(recorded); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("section %d reads as %+v, %v; want %+v", i, got, err, want)
		}

		written, err := want.Sections()
		if err != nil || len(written) != 1 {
			t.Fatalf("section %d is written as %d sections, %v", i, len(written), err)
		}

		// The recorded NIT's reserved_future_use bit is wrongly clear, which also changes its CRC.
		if recorded.TableID() == TableNIT {
			recorded[1] |= 0x40
			recorded = recorded[:len(recorded)-crcSize]
			written[0] = written[0][:len(written[0])-crcSize]
		}

		if !bytes.Equal(written[0], recorded) {
			t.Errorf("section %d is written as\n% X\nwant\n% X", i, written[0], recorded)
		}
	}
}

func TestLongTablesSplit(t *testing.T) {
	pat := &PAT{}
	sdt := &SDT{}
	bat := &NIT{TableID: TableBAT}

	for i := range uint16(300) {
		name := Text(fmt.Sprintf("Name %d", i))

		pat.Programs = append(pat.Programs, Program{Number: i, PID: ts.PID(i)})
		sdt.Services = append(sdt.Services, SDTService{ID: i, Descriptors: []Descriptor{Service{Name: name}}})
		bat.Descriptors = append(bat.Descriptors, BouquetName{Name: name})
		bat.Multiplexes = append(bat.Multiplexes, Multiplex{
			TransportStreamID: i,
			OriginalNetworkID: 1,
			Descriptors:       []Descriptor{PrivateDataSpecifier{Specifier: 7}},
		})
	}

	for name, want := range map[string]table{"PAT": pat, "SDT": sdt, "BAT": bat} {
		t.Run(name, func(t *testing.T) {
			sections, err := want.Sections()
			if err != nil || len(sections) < 2 {
				t.Fatalf("got %d sections, %v; want several", len(sections), err)
			}

			for i, section := range sections {
				if len(section) > 1024 {
					t.Errorf("section %d has %d bytes, want at most 1024", i, len(section))
				}

				if int(section[6]) != i || int(section[7]) != len(sections)-1 {
					t.Errorf("section %d of %d has the number %d and the last number %d",
						i, len(sections), section[6], section[7])
				}
			}

			if got, err := parseAny(sections...); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("the table does not survive being split: %v", err)
			}
		})
	}
}

func TestTooLongIsRefused(t *testing.T) {
	longest := NetworkName{Name: Text(strings.Repeat("x", 255))}
	overOneSection := slices.Repeat([]Descriptor{longest}, 4)

	cases := map[string]table{
		"a descriptor":        &NIT{Descriptors: []Descriptor{NetworkName{Name: longest.Name + "x"}}},
		"too many sections":   &NIT{Descriptors: slices.Repeat(overOneSection, 200)},
		"a multiplex's entry": &NIT{Multiplexes: []Multiplex{{Descriptors: overOneSection}}},
		"a service's entry":   &SDT{Services: []SDTService{{Descriptors: overOneSection}}},
		"a PMT":               &PMT{Descriptors: overOneSection},
	}

	for name, tooLong := range cases {
		if _, err := tooLong.Sections(); !errors.Is(err, ErrTooLong) {
			t.Errorf("%s: the error is %v, want %v", name, err, ErrTooLong)
		}
	}
}

func FuzzTables(f *testing.F) {
	f.Add(byte(TableNIT), judge.Hex("F003 400141 F006 00010001F000"))
	f.Add(byte(TableSDT), judge.Hex("0001FF 0001FC8005 48030C0000"))
	f.Add(byte(TablePMT), judge.Hex("FFFFF000 90E101F003520101"))
	f.Add(byte(TablePAT), judge.Hex("0000E010"))

	f.Fuzz(func(t *testing.T, id byte, body []byte) {
		_, _ = ParseTDT(body)

		// In a section with a good CRC, the body gets past the first checks.
		tot := append([]byte{byte(TableTOT), 0x70, byte(len(body) + crcSize)}, body...)
		_, _ = ParseTOT(binary.BigEndian.AppendUint32(tot, ts.CRC(tot)))

		header := ts.Header{TableID: ts.TableID(id)}

		parsed, err := parseAny(header.Append(nil, body[:min(len(body), maxBody)]))
		if err != nil {
			return
		}

		sections, err := parsed.Sections()
		if err != nil {
			t.Fatalf("%+v cannot be written: %v", parsed, err)
		}

		if _, err := parseAny(sections...); err != nil {
			t.Fatalf("%+v cannot be read again: %v", parsed, err)
		}
	})
}
