package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

// verification holds the public names of verify's JSON.
type verification struct {
	Verdict    string `json:"verdict"`
	PacketSize int    `json:"packet_size"`
	BitRate    int    `json:"bitrate"`
	Source     string `json:"bitrate_source"`
	Judged     bool   `json:"timing_judged"`
	Findings   []struct {
		Code, Severity, Clause, Detail, Effect string
		PID, Packet, Count                     int
		Time                                   float64 `json:"time_seconds"`
	}
	Streams []struct {
		PID, Datagrams, Bursts, Rows int
		CodeRate                     string  `json:"code_rate"`
		Cycle                        float64 `json:"cycle_seconds"`
		Largest                      int     `json:"largest_burst_bits"`
	}
	Signalling any
}

func verified(t *testing.T, status int, args ...string) verification {
	t.Helper()
	return decode[verification](t, dvbh(t, status, append([]string{"verify", "--json"}, args...)...).out)
}

func extracted(t *testing.T, status int, args ...string) (pcap string) {
	t.Helper()
	pcap = filepath.Join(t.TempDir(), "ip.pcap")
	dvbh(t, status, append([]string{"extract", "--pcap", pcap}, args...)...)
	return pcap
}

func TestExamplesVerifyClean(t *testing.T) {
	forEachExample(t, func(t *testing.T, planFile, stream string) {
		for source, args := range map[string][]string{"nit": {stream}, "plan": {stream, "--plan", planFile}} {
			if v := verified(t, exitGood, args...); v.Verdict != "clean" || v.Source != source || !v.Judged || len(v.Streams) == 0 && planFile != dataPlan {
				t.Errorf("%+v", v)
			}
		}
	})
}

func TestRunImportRun(t *testing.T) {
	forEachExample(t, func(t *testing.T, planFile, stream string) {
		if planFile == dataPlan {
			dvbh(t, exitUnusable, "import", stream) // no recording names the files to send
			return
		}
		imported := judge.WriteFile(t, "plan.yaml", []byte(dvbh(t, exitGood, "import", stream).out))
		if filepath.Base(planFile) == "dvb-ip.yaml" {
			dvbh(t, exitFaults, "verify", stream, "--plan", imported) // import leaves its data stream out
			return
		}
		before, after := verified(t, exitGood, stream, "--plan", imported), verified(t, exitGood, encapsulate(t, imported, "--input", demoCapture))
		if fmt.Sprint(before.Signalling) != fmt.Sprint(after.Signalling) {
			t.Errorf("the signalling differs:\n%v\n%v", before.Signalling, after.Signalling)
		}
		for i, want := range before.Streams {
			got := after.Streams[i]
			if got.PID != want.PID || got.Rows != want.Rows || got.CodeRate != want.CodeRate || fmt.Sprintf("%.2f", got.Cycle) != fmt.Sprintf("%.2f", want.Cycle) {
				t.Errorf("got %+v, want %+v", got, want)
			}
		}
	})
}

func TestEveryWrappingGivesTheSameResult(t *testing.T) {
	stream := encapsulate(t, demoPlan, "--duration", "5s")
	bare, want := judge.ReadFile(t, stream), verified(t, exitGood, stream)
	var stamped, withParity, zipped bytes.Buffer
	var rtp [][]byte
	for p := range slices.Chunk(bare, ts.PacketSize) {
		stamped.Write(append([]byte{0, 0, 0, 0}, p...))
		withParity.Write(append(p, make([]byte, 16)...))
	}
	datagrams := slices.Collect(slices.Chunk(bare, 7*ts.PacketSize))
	for i, d := range datagrams {
		rtp = append(rtp, append([]byte{0x80, 33, byte(i >> 8), byte(i), 0, 0, 0, 0, 0, 0, 0, 1}, d...))
	}
	z := gzip.NewWriter(&zipped)
	if _, err := z.Write(bare); err != nil || z.Close() != nil {
		t.Fatal(err)
	}
	const step = 952 * time.Microsecond
	for name, file := range map[string][]byte{
		"192": stamped.Bytes(), "204": withParity.Bytes(), "gzip": zipped.Bytes(),
		"UDP": fixture.InUDP("239.0.0.1:1234", step, datagrams), "RTP": fixture.InUDP("239.0.0.1:1234", step, rtp),
	} {
		got := verified(t, exitGood, judge.WriteFile(t, "recording", file))
		if got.Verdict != "clean" || fmt.Sprint(got.Streams) != fmt.Sprint(want.Streams) || (fmt.Sprint(got.PacketSize) == name) != (got.PacketSize != 188) {
			t.Errorf("%s: %+v", name, got.Streams)
		}
	}
	if got := verified(t, exitGood, judge.WriteFile(t, "cut.gz", zipped.Bytes()[:zipped.Len()/2])); got.Verdict != "clean" {
		t.Errorf("a cut gzip file: %+v", got.Findings)
	}
}

func TestBitRateFromOtherClocks(t *testing.T) {
	judge.Need(t, "ffmpeg")

	television := judge.Run(t, nil, "ffmpeg", "-v", "error", "-f", "lavfi", "-i", "testsrc=d=4:s=160x120", "-f", "lavfi", "-i", "sine=d=4", "-muxrate", "1500k", "-f", "mpegts", "-")
	file := judge.WriteFile(t, "tv.ts", television)
	if v := verified(t, exitGood, file); v.Source != "pcr" || v.BitRate < 1_499_990 || v.BitRate > 1_500_010 || v.Verdict != "clean" {
		t.Errorf("ffmpeg's stream: %+v", v)
	}
	if v := verified(t, exitGood, file, "--bitrate", "1.6Mbit/s"); v.Source != "flag" || len(v.Findings) != 1 || v.Findings[0].Code != "bitrate-mismatch" {
		t.Errorf("at another rate: %+v", v.Findings)
	}

	var withoutNIT []byte
	for p := range slices.Chunk(judge.ReadFile(t, encapsulate(t, demoPlan, "--duration", "7s")), ts.PacketSize) {
		if packet := (*ts.Packet)(p); packet.PID() == 0x10 {
			packet.SetNull()
		}
		withoutNIT = append(withoutNIT, p...)
	}
	pcap := fixture.InUDP("239.0.0.1:1234", 952*time.Microsecond, slices.Collect(slices.Chunk(withoutNIT, 7*ts.PacketSize)))
	if v := verified(t, exitGood, judge.WriteFile(t, "udp.pcap", pcap)); v.Source != "capture" || v.BitRate/1000 != 11_058 || v.Verdict != "clean" {
		t.Errorf("by capture times: %+v", v)
	}
	if v := verified(t, exitGood, judge.WriteFile(t, "bare.ts", withoutNIT)); v.Source != "none" || v.Judged {
		t.Errorf("without any: %+v", v)
	}
}

func TestForeignMPEEqualsTsharks(t *testing.T) {
	judge.Need(t, "tshark")

	stream := judge.Recording(t, "tsduck-test/mpe.ts")
	want := carried(t, stream)
	if got := carried(t, extracted(t, exitGood, stream)); len(want) != 660 || !slices.Equal(got, want) {
		t.Errorf("%d datagrams are not tshark's %d", len(got), len(want))
	}
	// It gives no bit rate, so a stream far slower than it must lose nothing.
	again := encapsulate(t, writePlan(t, "destinations: 127.0.0.1, rate: 500 kbit/s"), "--input", stream)
	if got := carried(t, again); !slices.Equal(got, want) {
		t.Errorf("as the input of run it gives %d datagrams", len(got))
	}
	if v := verified(t, exitGood, stream); v.Verdict != "clean" || v.Streams[0].Datagrams != 660 {
		t.Errorf("%+v", v)
	}
}

func TestContinuityErrorsAreTsharks(t *testing.T) {
	judge.Need(t, "tshark")

	capture := judge.Recording(t, "wireshark-wiki/mpeg2_mp2t_with_cc_drop01.pcap")
	want, got := judge.Tshark(t, capture, "mp2t.cc.drop", []string{"frame.number", "mp2t.analysis.skips", "mp2t.pid"}), verified(t, exitFaults, capture).Findings
	if len(want) == 0 || len(got) != len(want) {
		t.Fatalf("got %+v, want %q", got, want)
	}
	for i, f := range got {
		if f.Code != "continuity" || f.Count != 1 || f.Clause == "" || f.Effect == "" || f.Time == 0 || strings.Split(want[i][2], ",")[f.Packet%7] != fmt.Sprintf("0x%08x", f.PID) ||
			!strings.Contains(f.Detail, "frame "+want[i][0]+" ") || !strings.Contains(f.Detail, " "+want[i][1]+" packets") {
			t.Errorf("got %+v, want %q", f, want[i])
		}
	}
}

func TestExtractAndRunGiveBackWhatWentIn(t *testing.T) {
	judge.Need(t, "tshark")

	stream, want := encapsulate(t, demoPlan), carried(t, demoCapture)
	slices.Sort(want) // the two streams' bursts reorder them
	for name, file := range map[string]string{
		"extract": extracted(t, exitGood, stream), "at 2% loss": extracted(t, exitGood, stream, "--loss", "2%"), "run": encapsulate(t, demoPlan, "--input", stream),
	} {
		got := slices.DeleteFunc(carried(t, file), func(payload string) bool { return strings.HasPrefix(payload, "101") }) // ALC, which dvbh makes itself
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%s: %d of %d payloads", name, len(got), len(want))
		}
	}
	lossy := func(seed string) string {
		return string(judge.ReadFile(t, extracted(t, exitFaults, stream, "--loss", "20%", "--burst-length", "50", "--seed", seed)))
	}
	if first := lossy("1"); first != lossy("1") || first == lossy("2") {
		t.Error("the seed does not decide the losses")
	}
}
