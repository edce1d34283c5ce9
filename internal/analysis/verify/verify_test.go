package verify

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestMeasuresOfAGoodStream(t *testing.T) {
	r := verifyBytes(t, goodStream(t, goodPlan, 12*time.Second).Bytes(), nil)

	var got []string

	for _, m := range r.Measures {
		rate, _ := m.CodeRate()
		cycle := r.Timing.Clock.Duration(int64(m.Cycles.Mean())).Round(10 * time.Millisecond)
		got = append(got, fmt.Sprintf("%v, %d frames, cycle %v, %d rows, %v", m.Kind, m.Frames, cycle, m.Rows, rate))

		wakesInTime := m.Early.Count > 0 && m.Early.Least >= 0 && m.Early.Most < int64(10*time.Millisecond)
		if m.Kind.Sliced && !wakesInTime {
			t.Errorf("%v wakes %+v ns early, want 0 to 10 ms", m.PID, m.Early)
		}
	}

	want := []string{
		"time slicing and MPE-FEC, 12 frames, cycle 1s, 512 rows, 3/4",
		"time slicing alone, 6 frames, cycle 2s, 0 rows, all parity",
		"MPE-FEC alone, 12 frames, cycle 1s, 256 rows, 1/2",
		"plain MPE, 0 frames, cycle 0s, 0 rows, all parity",
	}
	if !slices.Equal(got, want) {
		t.Errorf("the measures are %q, want %q", got, want)
	}

	if len(r.Findings) > 0 {
		t.Errorf("want no findings, got%s", details(r))
	}

	if len(r.Notes) != 1 || !strings.HasPrefix(r.Notes[0], "No service guide was received") {
		t.Errorf("want only the note that there is no guide, got %q", r.Notes)
	}

	if r.Timing.Source != terminal.FromNIT {
		t.Errorf("the bit rate comes from %q, want the NIT", r.Timing.Source)
	}
}

// drawBelow draws a number below limit. The multiplication spreads the small numbers that rapid prefers.
func drawBelow(t *rapid.T, label string, limit int) int {
	const scatter = 2654435761

	return int(rapid.Uint64().Draw(t, label) * scatter % uint64(limit))
}

func TestAnyPartOfAGoodStreamIsClean(t *testing.T) {
	const leastBytes = 1000

	stream := goodStream(t, goodPlan, 6*time.Second).Bytes()
	plans := []*plan.Plan{nil, fixture.Plan(t, goodPlan)}

	sample.Property(t, func(t *rapid.T) {
		from := drawBelow(t, "from", len(stream)-leastBytes)
		to := from + leastBytes + drawBelow(t, "length", len(stream)-from-leastBytes)
		p := rapid.SampledFrom(plans).Draw(t, "plan")

		if r := verifyBytes(t, stream[from:to], p); len(r.Findings) > 0 {
			t.Fatalf("bytes %d to %d:%s", from, to, details(r))
		}
	})
}

func TestRandomPlansAreClean(t *testing.T) {
	const length = 8 * time.Second

	sample.Property(t, func(t *rapid.T) {
		text, traffic := fixture.RandomPlan(t, length)
		p := fixture.Plan(t, text)
		stream := fixture.Encapsulate(t, p, length, traffic)

		if r := verifyBytes(t, stream.Bytes(), p); len(r.Findings) > 0 {
			t.Fatalf("%s%s", text, details(r))
		}
	})
}

func TestDifferencesFromThePlan(t *testing.T) {
	stream := goodStream(t, goodPlan, 6*time.Second).Bytes()

	for _, c := range []struct {
		onAir   string
		planned string
		want    string
	}{
		{onAir: "602 MHz", planned: "610 MHz", want: "frequency: 602 MHz on air, 610 MHz in the plan"},
		{
			onAir: "name: News", planned: "name: Sport",
			want: `SDT > service 1 > name: "News" on air, "Sport" in the plan`,
		},
		{onAir: "239.1.1.2", planned: "239.1.1.9", want: "target 239.1.1.9: in slash form in the plan, and not on air"},
		{onAir: "0x104", planned: "0x105", want: "PID 0x0104: stream_type 0x0D on air, and not in the plan"},
		{onAir: "id: 2", planned: "id: 3", want: "PAT > service 3"},
		{onAir: "cycle: 2 s", planned: "cycle: 3 s", want: "on air, 3 s in the plan"},
		{onAir: "code_rate: 3/4", planned: "code_rate: 5/6", want: "the code rate is 3/4 on air, 5/6 in the plan"},
		{onAir: "code_rate: 3/4", planned: "rows: 1024", want: "MPE-FEC: 512 rows on air, 1024 rows in the plan"},
		{onAir: "600 kbit/s", planned: "490 kbit/s", want: "more than the planned rate of 490 kbit/s"},
		{onAir: "0x104,", planned: "0x104, llc_snap: on,", want: "LLC/SNAP is off on air"},
		{onAir: "600 kbit/s", planned: "600 kbit/s, aligned_sections: on", want: "sections share packets on air"},
		{onAir: "services:", planned: "tables: {sdt: 1 s}\nservices:", want: "the SDT recurs within"},
		{onAir: "services:", planned: "tables: {version: 7}\nservices:", want: "7 in the plan"},
	} {
		other := fixture.Plan(t, strings.Replace(goodPlan, c.onAir, c.planned, 1))
		r := verifyBytes(t, stream, other)

		if got := codesOf(r); got != "plan-differs" {
			t.Errorf("%q: the codes are %q, want plan-differs alone", c.planned, got)
		}

		if !strings.Contains(details(r), c.want) {
			t.Errorf("%q: want %q in%s", c.planned, c.want, details(r))
		}
	}
}

func TestAWrongBitRateIsPointedOut(t *testing.T) {
	const want = "by delta-t the stream has about 2.5 Mbit/s"

	slower := strings.Replace(goodPlan, "602 MHz", "602 MHz, bitrate: 2.5 Mbit/s", 1)
	r := verifyBytes(t, goodStream(t, slower, 6*time.Second).Bytes(), nil)

	if !strings.Contains(details(r), want) {
		t.Errorf("want %q in%s", want, details(r))
	}

	if r.Errors() == 0 {
		t.Errorf("want an error in%s", details(r))
	}
}

func TestARoundedBitRateIsNoFault(t *testing.T) {
	rounded, _ := ts.NewClock(3_120_000, 1) // for 3,110,294
	options := terminal.Options{Timing: terminal.Timing{Clock: rounded, Source: terminal.FromFlag}}
	stream := goodStream(t, goodPlan, 6*time.Second)

	r := verifyAll(fixture.Tune(t, stream.Bytes(), options), Options{})

	if len(r.Findings) > 0 {
		t.Errorf("want no findings, got%s", details(r))
	}

	if r.Timing.Clock != rounded {
		t.Errorf("the bit rate in use is %v, want %v", r.Timing.Clock.BitRate(), rounded.BitRate())
	}
}

// A recorder that loses packets shortens the cycles, which is no fault of delta-t.
func TestLostPacketsAreBlamedOnNothingElse(t *testing.T) {
	stream := goodStream(t, goodPlan, 8*time.Second)
	effectsOfLoss := []*Code{continuity, frameDamaged, datagramsLost, sdtInterval, patInterval, pmtInterval}

	sample.Property(t, func(t *rapid.T) {
		noise := sample.Noise(rapid.Uint64().Draw(t, "seed"), len(stream))
		lostOf256 := rapid.IntRange(1, 30).Draw(t, "256ths")

		var kept fixture.Stream

		for i := range stream {
			if int(noise[i]) >= lostOf256 {
				kept = append(kept, stream[i])
			}
		}

		r := verifyBytes(t, kept.Bytes(), nil)
		for _, f := range r.Findings {
			if !slices.Contains(effectsOfLoss, f.Code) {
				t.Fatalf("%s is no effect of loss:%s", f.Name, details(r))
			}
		}

		switch before, after := r.Measures[0].ErrorRates(); {
		case before == 0:
			t.Fatal("no frame counts as damaged")
		case after > before:
			t.Fatalf("the frame error rate grows from %v to %v with MPE-FEC", before, after)
		case after > 0.3 && lostOf256 < 10:
			t.Fatalf("a light loss leaves a frame error rate of %v, want up to 0.3", after)
		}
	})
}

func TestAnHoursTimelineIsBounded(t *testing.T) {
	const bursts = 5 * maxPoints

	line := &timeline{enabled: true, measures: new(measures)}
	m := line.measures.of(&terminal.Stream{PID: 1})

	for i := range int64(bursts) {
		line.plot(m, Point{Start: 10 * i, End: 10*i + 1, Bytes: 3, Unrepaired: i == 7})
	}

	var sum Point
	for _, p := range m.Points {
		sum.merge(p)
	}

	if len(m.Points) >= maxPoints {
		t.Errorf("%d points, want fewer than %d", len(m.Points), maxPoints)
	}

	if sum.Count != bursts || sum.Bytes != 3*bursts {
		t.Errorf("the points add up to %d bursts and %d bytes, want %d and %d", sum.Count, sum.Bytes, bursts, 3*bursts)
	}

	if !m.Points[0].Unrepaired {
		t.Error("the first point has lost the mark of its unrepaired burst")
	}
}

func TestTheManualListsEveryCode(t *testing.T) {
	manual := string(judge.ReadFile(t, judge.Root("docs", "findings.md")))

	for _, c := range Codes {
		if !strings.Contains(manual, fmt.Sprintf("| `%s` | %s", c.Name, c.Severity)) {
			t.Errorf("docs/findings.md lacks %s, severity %s", c.Name, c.Severity)
		}
	}
}

// FuzzPackets overwrites bytes of a good stream, which reaches the readers of adaptation fields,
// PES and fragments.
func FuzzPackets(f *testing.F) {
	// The first packets stay as they are, so that the stream is recognized.
	const untouched = 5 * ts.PacketSize

	withoutNulls := slices.DeleteFunc(goodStream(f, goodPlan, 2*time.Second), isNull)
	good := withoutNulls[:150].Bytes()

	f.Add([]byte{
		0x47, 0x41, 0x01, 0x30, // the header of a packet
		7, 0x10, 0, 0, 0, 0, 0x7E, 0, // an adaptation field with a PCR
		0, 0, 1, 0xE0, 0, 0, 0x80, 0x80, 5, 0x21, 0, 1, 0, 1, // a PES header with a PTS
	}, uint16(20*ts.PacketSize))

	f.Fuzz(func(t *testing.T, patch []byte, at uint16) {
		stream := slices.Clone(good)
		offset := untouched + int(at)%(len(stream)-untouched)
		copy(stream[offset:], patch)

		for _, finding := range verifyBytes(t, stream, nil).Findings {
			if finding.Count < 1 || finding.Detail == "" {
				t.Errorf("a finding lacks its count or its text: %+v", finding)
			}
		}
	})
}
