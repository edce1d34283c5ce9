package input

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
)

// encapsulated returns a multiplex of 8 s with bursts every second, its plan, and the datagrams in it. Ten
// of them come in each of the first three seconds, so the later bursts have only fillers.
func encapsulated(t *testing.T) (fixture.Stream, *plan.Plan, [][]byte) {
	p := fixture.Plan(t, `
multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services: [{streams: [{destinations: 239.1.1.1, rate: 160 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: off}]}]`)

	arrivals := sample.Steady("239.1.1.1", 80_000, 1000, 3*time.Second)

	var datagrams [][]byte
	for _, a := range arrivals {
		datagrams = append(datagrams, a.Data)
	}

	return fixture.Encapsulate(t, p, 8*time.Second, arrivals), p, datagrams
}

func optionsWithoutWarnings(t *testing.T, p *plan.Plan) Options {
	return Options{Plan: p, MaxGap: time.Minute, Warn: func(message string) { t.Error("warning:", message) }}
}

func TestATransportStreamGivesItsDatagramsWithoutFillers(t *testing.T) {
	stream, p, datagrams := encapsulated(t)
	records := readToEnd(t, openContent(t, stream.Bytes(), optionsWithoutWarnings(t, p)), io.EOF)
	wantDatagrams(t, records, datagrams...)

	// The first datagram is in the first burst, and the last is in the fourth.
	if last := records[len(records)-1].At; last.Round(200*time.Millisecond) != 3*time.Second {
		t.Errorf("the last datagram comes %v after the first, want about 3s", last)
	}
}

func TestALossInATransportStreamIsCountedOnce(t *testing.T) {
	stream, p, datagrams := encapsulated(t)
	stream.Silence(stream.Sections(p.Streams[0].PID)[5].Packets[2])

	records := readToEnd(t, openContent(t, stream.Bytes(), optionsWithoutWarnings(t, p)), io.EOF)
	wantDatagrams(t, records, append(datagrams[:5], datagrams[6:]...)...)

	var lost uint32
	for _, record := range records {
		lost += record.Lost
	}

	if lost != 1 {
		t.Errorf("%d losses are reported, want 1", lost)
	}
}

func TestWithoutABitRateThePlanSetsThePace(t *testing.T) {
	stream, p, datagrams := encapsulated(t)

	var warnings []string
	warn := func(message string) { warnings = append(warnings, message) }
	options := Options{Plan: p, MaxGap: time.Minute, Warn: warn}

	records := readToEnd(t, openContent(t, stream.Unpacked(p.Streams[0].PID).Bytes(), options), io.EOF)
	wantDatagrams(t, records, datagrams...)

	// At 160 kbit/s, 1000 bytes take 50 ms.
	wantTimes(t, records[:3], 0, 50*time.Millisecond, 100*time.Millisecond)

	if len(warnings) != 1 || !strings.Contains(warnings[0], "does not give its bit rate") {
		t.Errorf("the warnings are %q, want one about the bit rate", warnings)
	}
}

func TestATransportStreamWithoutMPEIsRefused(t *testing.T) {
	stream := make(fixture.Stream, 100)
	for i := range stream {
		stream[i].SetNull()
	}

	in := plan.Input{Path: judge.WriteFile(t, "nulls.ts", stream.Bytes())}
	_, err := Open(in, Options{Plan: new(plan.Plan), Warn: ignoreWarning})

	wantError(t, err, "nulls.ts: is a transport stream without MPE")
}
