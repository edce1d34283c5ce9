package main

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// A test that calls a function of this file must have asked for "tshark" with judge.Need.

// tsharkFaults is the display filter for all that tshark objects to.
const tsharkFaults = "_ws.malformed || mp2t.cc.drop || mpeg_sect.crc.invalid || _ws.expert.severity >= warning"

// transportOnly are the options that keep tshark from judging the traffic that a stream carries.
var transportOnly = []string{"-d", "udp.port==1-65535,data", "-o", "ip.defragment:FALSE"}

// wantNoTsharkFaults checks that tshark, with some options, objects to nothing in a file.
func wantNoTsharkFaults(t *testing.T, file string, options ...string) {
	t.Helper()

	rows := judge.Tshark(t, file, tsharkFaults, []string{"frame.number", "_ws.expert.message"}, options...)
	if len(rows) > 0 {
		t.Errorf("tshark has %d findings, first %q", len(rows), rows[0])
	}
}

// tsharkCount returns the number of frames that pass a display filter.
func tsharkCount(t *testing.T, file, filter string, options ...string) int {
	t.Helper()

	return len(judge.Tshark(t, file, filter, []string{"frame.number"}, options...))
}

// tsharkFirst returns some fields of the first frame that passes a display filter, with spaces between them.
func tsharkFirst(t *testing.T, file, filter string, fields ...string) string {
	t.Helper()

	rows := judge.Tshark(t, file, filter, fields)
	if len(rows) == 0 {
		t.Fatalf("no frame passes the filter %s", filter)
	}

	return strings.Join(rows[0], " ")
}

// tsharkPayloads returns, in order and in hexadecimal, the UDP payloads of a file and the data of other IP protocols.
func tsharkPayloads(t *testing.T, file string) []string {
	t.Helper()

	options := slices.Concat(transportOnly, []string{"--disable-protocol", "icmp"})

	var payloads []string

	for _, row := range judge.Tshark(t, file, "ip || ipv6", []string{"data.data"}, options...) {
		if isFiller := row[0] == ""; !isFiller {
			payloads = append(payloads, strings.Split(row[0], ",")...)
		}
	}

	return payloads
}

// wantAccuratePCRs checks that a stream at the demo's rate has enough PCRs, and that each lies within 500 ns of the
// packet clock. The first PCR of each PID sets the origin for that PID.
func wantAccuratePCRs(t *testing.T, stream string, leastCount int) {
	t.Helper()

	const (
		ticksPerNanosecond   = 0.027
		nanosecondsPerPacket = 1e9 / demoPacketRate
	)

	rows := judge.Tshark(t, stream, "mp2t.af.pcr", []string{"frame.number", "mp2t.pid", "mp2t.af.pcr"})
	origins := map[string]float64{}
	worst := 0.0

	for _, row := range rows {
		packet := float64(parseInt(t, row[0]))
		pid := row[1]
		ticks := float64(parseInt(t, row[2]))

		offset := ticks/ticksPerNanosecond - packet*nanosecondsPerPacket
		if _, seen := origins[pid]; !seen {
			origins[pid] = offset
		}

		worst = max(worst, math.Abs(offset-origins[pid]))
	}

	t.Logf("%d PCRs within %.0f ns", len(rows), worst)
	wantAtLeast(t, "PCRs", len(rows), leastCount)
	wantAtMost(t, "the worst error of a PCR in ns", worst, 500)
}
