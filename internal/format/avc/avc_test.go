package avc

import (
	"errors"
	"fmt"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func TestSplitting(t *testing.T) {
	stream := judge.Hex("AA 00000001 09F0 000001 000001 6500000301 0000 00000001 4180 00")
	if got := fmt.Sprintf("%X", SplitByteStream(nil, stream)); got != "[09F0 6500000301 4180]" {
		t.Errorf("the byte stream has %s", got)
	}

	samples := map[int]string{1: "02 09F0 00 01 41", 2: "0002 09F0 0001 41", 4: "00000002 09F0 00000001 41"}

	for lengthSize, sample := range samples {
		nals, err := SplitSample(nil, judge.Hex(sample), lengthSize)
		if got := fmt.Sprintf("%X", nals); err != nil || got != "[09F0 41]" {
			t.Errorf("%s has %s: %v", sample, got, err)
		}
	}

	for _, sample := range []string{"000000", "00000002 41", "FFFFFFFF 41"} {
		if _, err := SplitSample(nil, judge.Hex(sample), 4); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s gives %v", sample, err)
		}
	}
}

func TestIsRandomAccess(t *testing.T) {
	cases := map[string]bool{
		"65 88":                         true,
		"41 9A":                         false,
		"06 06 01 C4 80":                true,
		"06 01 02 0606 80":              false,
		"06 05 03 00000301 06 01 C4 80": true,
		"06 FF 06 01 00 80":             false,
	}

	for nal, want := range cases {
		if got := IsRandomAccess(judge.Hex(nal)); got != want {
			t.Errorf("%s gives %v", nal, got)
		}
	}
}

func TestParameterSetsAreKeptByID(t *testing.T) {
	record, err := ParseRecord(judge.Hex("01 42C00D FD E1 0005 6742C00D95 01 0002 6853"))
	if err != nil || record.LengthSize != 2 || !record.Sets.Complete() {
		t.Fatalf("got %+v: %v", record, err)
	}

	steps := []struct {
		nal      string
		replaces bool
		changes  bool
	}{
		{nal: "6742C00D95"},
		{nal: "68CE", changes: true},
		{nal: "6742C00D45", changes: true},
		{nal: "6742C01E95", replaces: true, changes: true},
		{nal: "6854", changes: true},
	}

	for _, step := range steps {
		replaces := record.Sets.Replaces(judge.Hex(step.nal))
		changed, err := record.Sets.Add(judge.Hex(step.nal))

		if err != nil || replaces != step.replaces || changed != step.changes {
			t.Errorf("%s: replaces is %v, and changed is %v: %v", step.nal, replaces, changed, err)
		}
	}

	if got := fmt.Sprintf("%X", record.Sets.Append(nil)); got != "[6742C01E95 6742C00D45 68CE 6854]" {
		t.Errorf("the sets are %s", got)
	}

	tooLarge := append(judge.Hex("68CE"), make([]byte, MaxParameterBytes)...)

	for _, nal := range [][]byte{judge.Hex("6742C00D"), judge.Hex("6742C00D 0420"), judge.Hex("6800"), tooLarge} {
		if _, err := record.Sets.Add(nal); !errors.Is(err, ErrMalformed) {
			t.Errorf("%.8X gives %v", nal, err)
		}
	}

	if _, err := ParseRecord(judge.Hex("01 42C00D FF E1 0005 6742")); !errors.Is(err, ErrMalformed) {
		t.Errorf("a record that is cut off gives %v", err)
	}
}

func FuzzNALUnits(f *testing.F) {
	f.Add(judge.Hex("01 42C00D FD E1 0005 6742C00D95 01 0002 6853"))
	f.Add(judge.Hex("00000001 06 05 03 00000301 06 01 C4 80 000001 6742C00D95"))

	f.Fuzz(func(t *testing.T, data []byte) {
		record, _ := ParseRecord(data)
		nals, _ := SplitSample(SplitByteStream(nil, data), data, max(record.LengthSize, 1))

		for _, nal := range nals {
			if IsRandomAccess(nal) && TypeOf(nal) != TypeIDR && TypeOf(nal) != TypeSEI {
				t.Fatalf("%X is a point of random access", nal)
			}

			if _, err := record.Sets.Add(nal); err == nil && record.Sets.Replaces(nal) {
				t.Fatalf("%X replaces itself", nal)
			}
		}
	})
}
