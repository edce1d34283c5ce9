package psisi

import (
	"bytes"
	"reflect"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func TestTDT(t *testing.T) {
	cases := map[string]string{
		"1993-10-13T12:45:00Z":      "70 70 05 C0 79 12 45 00", // the example of EN 300 468, 5.2.5
		"2038-04-22T23:59:59Z":      "70 70 05 FF FF 23 59 59",
		"2038-04-23T02:00:00+02:00": "70 70 05 00 00 00 00 00",
	}

	for moment, text := range cases {
		now, err := time.Parse(time.RFC3339, moment)
		if err != nil {
			t.Fatal(err)
		}

		if got := AppendTDT(nil, now); !bytes.Equal(got, judge.Hex(text)) {
			t.Errorf("%s is written as % X, want %s", moment, got, text)
		}

		if got, err := ParseTDT(judge.Hex(text)); err != nil || !got.Equal(now) {
			t.Errorf("%s reads as %v, %v; want %s", text, got, err, moment)
		}
	}
}

func TestTOT(t *testing.T) {
	now := time.Date(1993, 10, 13, 12, 45, 0, 0, time.UTC)
	region := LocalTimeOffset{
		Country:    Code{'C', 'A', 'N'},
		Region:     1,
		Offset:     -150 * time.Minute,
		Change:     now,
		NextOffset: -210 * time.Minute,
	}
	tot := &TOT{Time: now, Descriptors: []Descriptor{LocalTimeOffsets{Regions: []LocalTimeOffset{region}}}}

	section, err := tot.Append(nil)
	if err != nil {
		t.Fatal(err)
	}

	want := judge.Hex("73 70 1A C079124500 F00F 58 0D 43414E 07 0230 C079124500 0330")
	if !bytes.HasPrefix(section, want) {
		t.Fatalf("written as % X, want % X and a CRC", section, want)
	}

	if got, err := ParseTOT(section); err != nil || !reflect.DeepEqual(got, tot) {
		t.Errorf("read as %+v, %v; want %+v", got, err, tot)
	}
}
