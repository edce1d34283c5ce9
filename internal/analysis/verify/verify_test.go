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

// goodPlan has a stream of each kind, in a multiplex of 3.1 Mbit/s.
const goodPlan = `
multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services:
- {name: News, id: 1, streams: [{pid: 0x101, destinations: 239.1.1.1, rate: 600 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: {code_rate: 3/4}}]}
- name: Data
  id: 2
  streams:
  - {pid: 0x102, destinations: 239.1.1.2, rate: 50 kbit/s, time_slicing: {cycle: 2 s}, mpe_fec: off}
  - {pid: 0x103, destinations: 239.1.1.3, rate: 50 kbit/s, time_slicing: off, mpe_fec: {code_rate: 1/2}}
  - {pid: 0x104, destinations: 239.1.1.4, rate: 50 kbit/s, time_slicing: off, mpe_fec: off}
`

const (
	both, sliced, fecOnly, plain ts.PID = 0x101, 0x102, 0x103, 0x104
	newsPMT, intPMT, intPID      ts.PID = 0x1000, 0x1002, 0xF00
)

func goodStream(t fixture.T, text string, length time.Duration) fixture.Stream {
	traffic := [][]sample.Arrival{sample.Steady("239.1.1.1", 590_000, 1300, length)}
	for i := 2; i <= 4; i++ {
		traffic = append(traffic, sample.Steady(fmt.Sprint("239.1.1.", i), 45_000, 500, length))
	}
	return fixture.Encapsulate(t, fixture.Plan(t, text), length, traffic...)
}

func finish(term *terminal.Terminal, options Options) *Result {
	v := New(term, options)
	for term.Step() {
	}
	return v.Finish()
}

func judged(t fixture.T, stream []byte, p *plan.Plan) *Result {
	var options terminal.Options
	if p != nil {
		options.Timing = terminal.Timing{Clock: p.Multiplex.Clock, Source: terminal.FromPlan}
	}
	return finish(fixture.Tune(t, stream, options), Options{Plan: p, Timeline: true})
}

func codesOf(r *Result) string {
	var names []string
	for _, f := range r.Findings {
		names = append(names, f.Name)
	}
	slices.Sort(names)
	return strings.Join(slices.Compact(names), " ")
}

func details(r *Result) (text string) {
	for _, f := range r.Findings {
		text += fmt.Sprintf("\n%s %v ×%d at %d: %s", f.Name, f.PID, f.Count, f.Places[0], f.Detail)
	}
	return text
}

func TestMeasuresOfAGoodStream(t *testing.T) {
	r := judged(t, goodStream(t, goodPlan, 12*time.Second).Bytes(), nil)
	var got []string
	for _, m := range r.Measures {
		rate, _ := m.CodeRate()
		got = append(got, fmt.Sprintf("%v, %d frames, cycle %v, %d rows, %v", m.Kind, m.Frames,
			r.Timing.Clock.Duration(int64(m.Cycles.Mean())).Round(10*time.Millisecond), m.Rows, rate))
		if m.Kind.Sliced && (m.Early.Count == 0 || m.Early.Least < 0 || m.Early.Most >= int64(10*time.Millisecond)) {
			t.Errorf("%v wakes %+v early", m.PID, m.Early)
		}
	}
	want := []string{
		"time slicing and MPE-FEC, 12 frames, cycle 1s, 512 rows, 3/4", "time slicing alone, 6 frames, cycle 2s, 0 rows, all parity",
		"MPE-FEC alone, 12 frames, cycle 1s, 256 rows, 1/2", "plain MPE, 0 frames, cycle 0s, 0 rows, all parity",
	}
	if !slices.Equal(got, want) || len(r.Findings)+len(r.Notes) > 0 || r.Timing.Source != terminal.FromNIT {
		t.Errorf("got %q, %q%s", got, r.Notes, details(r))
	}
}

func TestAnyPartOfAGoodStreamIsClean(t *testing.T) {
	stream, p := goodStream(t, goodPlan, 6*time.Second).Bytes(), fixture.Plan(t, goodPlan)
	sample.Property(t, func(t *rapid.T) {
		from := int(rapid.Uint64().Draw(t, "from") * 2654435761 % uint64(len(stream)-1000))
		to := from + 1000 + int(rapid.Uint64().Draw(t, "length")*2654435761%uint64(len(stream)-from-1000))
		if r := judged(t, stream[from:to], rapid.SampledFrom([]*plan.Plan{nil, p}).Draw(t, "plan")); len(r.Findings) > 0 {
			t.Fatalf("bytes %d to %d:%s", from, to, details(r))
		}
	})
}

func TestRandomPlansAreClean(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		text, traffic := fixture.RandomPlan(t, 8*time.Second)
		p := fixture.Plan(t, text)
		if r := judged(t, fixture.Encapsulate(t, p, 8*time.Second, traffic).Bytes(), p); len(r.Findings) > 0 {
			t.Fatalf("%s%s", text, details(r))
		}
	})
}

func TestDifferencesFromThePlan(t *testing.T) {
	stream := goodStream(t, goodPlan, 6*time.Second).Bytes()
	for change, want := range map[[2]string]string{
		{"602 MHz", "610 MHz"}:                           "frequency: 602 MHz on air, 610 MHz in the plan",
		{"name: News", "name: Sport"}:                    `SDT > service 1 > name: "News" on air, "Sport" in the plan`,
		{"239.1.1.2", "239.1.1.9"}:                       "target 239.1.1.9: in slash form in the plan, and not on air",
		{"0x104", "0x105"}:                               "PID 0x0104: stream_type 0x0D on air, and not in the plan",
		{"id: 2", "id: 3"}:                               "PAT > service 3",
		{"cycle: 2 s", "cycle: 3 s"}:                     "on air, 3 s in the plan",
		{"code_rate: 3/4", "code_rate: 5/6"}:             "the code rate is 3/4 on air, 5/6 in the plan",
		{"code_rate: 3/4", "rows: 1024"}:                 "MPE-FEC: 512 rows on air, 1024 rows in the plan",
		{"600 kbit/s", "490 kbit/s"}:                     "more than the planned rate of 490 kbit/s",
		{"0x104,", "0x104, llc_snap: on,"}:               "LLC/SNAP is off on air",
		{"services:", "tables: {sdt: 1 s}\nservices:"}:   "the SDT recurs within",
		{"services:", "tables: {version: 7}\nservices:"}: "7 in the plan",
	} {
		r := judged(t, stream, fixture.Plan(t, strings.Replace(goodPlan, change[0], change[1], 1)))
		if codesOf(r) != "plan-differs" || !strings.Contains(details(r), want) {
			t.Errorf("%q: want %q in%s", change[1], want, details(r))
		}
	}
}

func TestAWrongBitRateIsPointedOut(t *testing.T) {
	slower := strings.Replace(goodPlan, "602 MHz", "602 MHz, bitrate: 2.5 Mbit/s", 1)
	r := judged(t, goodStream(t, slower, 6*time.Second).Bytes(), nil)
	if !strings.Contains(details(r), "by delta-t the stream has about 2.5 Mbit/s") || r.Errors() == 0 {
		t.Error(details(r))
	}
}

func TestARoundedBitRateIsNoFault(t *testing.T) {
	clock, _ := ts.NewClock(3_120_000, 1) // for 3,110,294
	term := fixture.Tune(t, goodStream(t, goodPlan, 6*time.Second).Bytes(), terminal.Options{Timing: terminal.Timing{Clock: clock, Source: terminal.FromFlag}})
	if r := finish(term, Options{}); len(r.Findings) > 0 || r.Timing.Clock != clock {
		t.Error(details(r))
	}
}

// A recorder that loses packets shortens the cycles, which is no fault of delta-t.
func TestLostPacketsAreBlamedOnNothingElse(t *testing.T) {
	stream := goodStream(t, goodPlan, 8*time.Second)
	sample.Property(t, func(t *rapid.T) {
		noise, share := sample.Noise(rapid.Uint64().Draw(t, "seed"), len(stream)), rapid.IntRange(1, 30).Draw(t, "256ths")
		var kept fixture.Stream
		for i := range stream {
			if int(noise[i]) >= share {
				kept = append(kept, stream[i])
			}
		}
		r := judged(t, kept.Bytes(), nil)
		before, after := r.Measures[0].ErrorRates()
		for _, f := range r.Findings {
			if !slices.Contains([]*Code{continuity, frameDamaged, datagramsLost, sdtInterval, patInterval, pmtInterval}, f.Code) {
				t.Fatal(details(r))
			}
		}
		if before == 0 || after > before || after > 0.3 && share < 10 {
			t.Fatalf("frame error rates %v and %v", before, after)
		}
	})
}

func TestAnHoursTimelineIsBounded(t *testing.T) {
	v := &Verifier{options: Options{Timeline: true}, streams: map[ts.PID]*Measure{1: {}}}
	m := v.streams[1]
	for i := range int64(5 * maxPoints) {
		v.plot(m, Point{Start: 10 * i, End: 10*i + 1, Bytes: 3, Unrepaired: i == 7})
	}
	var sum Point
	for _, p := range m.Points {
		sum.merge(p)
	}
	if len(m.Points) >= maxPoints || sum.Count != 5*maxPoints || sum.Bytes != 3*sum.Count || !m.Points[0].Unrepaired {
		t.Errorf("%d points add up to %+v", len(m.Points), sum)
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

// FuzzPackets overwrites bytes of a good stream, which reaches the readers of adaptation fields, PES and fragments.
func FuzzPackets(f *testing.F) {
	good := slices.DeleteFunc(goodStream(f, goodPlan, 2*time.Second), func(packet ts.Packet) bool { return packet.PID() == ts.NullPID })[:150].Bytes()
	f.Add([]byte{0x47, 0x41, 0x01, 0x30, 7, 0x10, 0, 0, 0, 0, 0x7E, 0, 0, 0, 1, 0xE0, 0, 0, 0x80, 0x80, 5, 0x21, 0, 1, 0, 1}, uint16(20*188))
	f.Fuzz(func(t *testing.T, patch []byte, at uint16) {
		stream := slices.Clone(good)
		copy(stream[5*ts.PacketSize+int(at)%(len(stream)-5*ts.PacketSize):], patch)
		for _, finding := range judged(t, stream, nil).Findings {
			if finding.Count < 1 || finding.Detail == "" {
				t.Errorf("%+v", finding)
			}
		}
	})
}
