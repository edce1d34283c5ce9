package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

// television has ffmpeg make a multiplex of two programmes, on the PIDs 0x100 to 0x102.
func television(t *testing.T, seconds int, options ...string) string {
	path := filepath.Join(t.TempDir(), "television.ts")
	judge.Run(t, nil, "ffmpeg", slices.Concat(strings.Fields(fmt.Sprintf(`-nostdin -loglevel error -f lavfi -i testsrc2=size=320x240:rate=25 -f lavfi -i sine -f lavfi -i smptebars=size=176x144:rate=25
		-t %d -map 0 -map 1 -map 2 -c:v mpeg2video -b:v 800k -c:a mp2 -program title=One:program_num=1:st=0:st=1 -program title=Two:program_num=2:st=2
		-mpegts_transport_stream_id 77 -mpegts_original_network_id 0x2001 -mpegts_flags nit`, seconds)), options, []string{path})...)
	return path
}

func sharedPlan(t *testing.T, input, share, service string) string {
	return judge.WriteFile(t, "plan.yaml", fmt.Appendf(nil, `multiplex: {frequency: 602 MHz, constellation: 16-QAM, code_rate: 1/2, guard_interval: 1/8}
shared: {input: %q, share: %s}
services:
- {name: Mobile, streams: [{destinations: 239.1.1.1, rate: 400 kbit/s}], %s}
`, input, share, service))
}

func pictures(t *testing.T, stream string) []byte {
	return judge.Run(t, nil, "ffmpeg", "-nostdin", "-loglevel", "error", "-xerror", "-i", stream, "-map", "0:p:1", "-map", "0:p:2", "-f", "framemd5", "-")
}

// worstPCR returns the nanoseconds by which tshark's PCRs lie off the packet clock of the design's multiplex.
func worstPCR(t *testing.T, stream string) (worst float64, count int) {
	first := map[string]float64{}
	for _, row := range judge.Tshark(t, stream, "mp2t.af.pcr", []string{"frame.number", "mp2t.pid", "mp2t.af.pcr"}) {
		number, _ := strconv.Atoi(row[0])
		ticks, _ := strconv.ParseInt(row[2], 0, 64)
		off := float64(ticks)/0.027 - float64(number)*17e9/125_000
		if _, seen := first[row[1]]; !seen {
			first[row[1]] = off
		}
		worst, count = max(worst, math.Abs(off-first[row[1]])), count+1
	}
	return worst, count
}

func TestTelevisionPlaysFromASharedMultiplex(t *testing.T) {
	judge.Need(t, "ffmpeg", "ffprobe", "tshark")

	for name, options := range map[string][]string{"constant rate": {"-muxrate", "5M"}, "variable rate": {"-pcr_period", "20"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			host := television(t, 12, options...)
			planFile := sharedPlan(t, host, "3 Mbit/s", "")
			stream := encapsulate(t, planFile, "--input", demoCapture)
			if got, want := pictures(t, stream), pictures(t, host); bytes.Count(want, []byte("\n")) < 600 || !bytes.Equal(got, want) {
				t.Error("ffmpeg decodes other pictures or sound")
			}
			programs := judge.Run(t, nil, "ffprobe", "-loglevel", "error", "-show_entries", "program=program_num:program_tags=service_name", "-of", "csv=p=0", stream)
			for _, want := range []string{"1,One", "2,Two", "64769,Mobile"} {
				if !bytes.Contains(programs, []byte(want)) {
					t.Errorf("ffprobe lists no %s in %s", want, programs)
				}
			}
			if worst, count := worstPCR(t, stream); worst > 500 || count < 500 {
				t.Errorf("%d PCRs are up to %.0f ns off", count, worst)
			} else {
				t.Logf("%d PCRs within %.0f ns", count, worst)
			}
			if rows := judge.Tshark(t, stream, "dvb_sdt", []string{"dvb_sdt.tsid", "dvb_sdt.original_nid"}); !slices.Equal(rows[0], []string{"0x004d", "0x2001"}) {
				t.Errorf("the SDT is of %v", rows[0])
			}
			if out := dvbh(t, exitGood, "verify", stream, "--plan", planFile).out; !strings.Contains(out, "Mobile") {
				t.Error(out)
			}
			if got, want := len(carried(t, stream)), 723; got != want {
				t.Errorf("%d datagrams", got)
			}
		})
	}
}

func TestClashesWithASharedMultiplexAreRefusedByName(t *testing.T) {
	judge.Need(t, "ffmpeg")

	host := television(t, 1)
	for service, want := range map[string]string{
		"id: 2":           `service id 2 is used twice; it is also service 2, "Two", in the shared multiplex`,
		"pmt_pid: 0x101":  `PID 0x0101 is used twice; it is also a stream of service 1, "One", in the shared multiplex`,
		"pmt_pid: 0x1001": `it is also the PMT of service 2, "Two",`,
	} {
		for _, args := range [][]string{{"check"}, {"run", "-o", os.DevNull}} {
			if o := dvbh(t, exitUnusable, append(args, sharedPlan(t, host, "3 Mbit/s", service))...); !strings.Contains(o.err, want) || !strings.Contains(o.err, "plan.yaml:4:") {
				t.Errorf("%s: %s", service, o.err)
			}
		}
	}
	if o := dvbh(t, exitUnusable, "run", sharedPlan(t, host, "3 Mbit/s", ""), "-o", host); !strings.Contains(o.err, "would overwrite the shared multiplex") {
		t.Error(o.err)
	}
}

func TestAHostOverItsRateHarmsNoBurst(t *testing.T) {
	judge.Need(t, "ffmpeg")

	planFile, stream := sharedPlan(t, television(t, 8), "95%", ""), filepath.Join(t.TempDir(), "out.ts")
	s := decode[struct {
		Shared struct {
			In, Passed, Replaced int
			Overrun              int `json:"dropped_overrun"`
		}
		Streams []struct{ Sent int }
	}](t, dvbh(t, exitFaults, "run", planFile, "-i", demoCapture, "-o", stream, "--json").out)
	if h := s.Shared; h.Overrun == 0 || h.In != h.Passed+h.Replaced+h.Overrun || s.Streams[0].Sent != 723 {
		t.Errorf("%+v", s)
	}
	dvbh(t, exitGood, "extract", stream)
}

func TestNewTablesOfTheHostAreMerged(t *testing.T) {
	judge.Need(t, "ffmpeg", "tshark")

	before := judge.ReadFile(t, television(t, 4, "-muxrate", "4M"))
	after := judge.ReadFile(t, television(t, 6, "-muxrate", "4M", "-tables_version", "1", "-program", "title=Three:program_num=9:st=1"))
	stream := encapsulate(t, sharedPlan(t, judge.WriteFile(t, "both.ts", append(before, after...)), "3 Mbit/s", ""), "--input", demoCapture)
	rows := slices.CompactFunc(judge.Tshark(t, stream, "mpeg_pat", []string{"mpeg_pat.prog_num", "mpeg_pat.version"}), slices.Equal)
	if len(rows) != 2 || strings.Contains(rows[0][0], "0x0009") || !strings.Contains(rows[1][0], "0x0009") || rows[0][1] == rows[1][1] {
		t.Errorf("PATs: %v", rows)
	}
	if n := len(judge.Tshark(t, stream, "mp2t.af.di == 1", []string{"frame.number"})); n != 2 {
		t.Errorf("%d of the 2 programme clocks announce their leap", n)
	}
}

func TestECMsPassAndEMMsAreSliced(t *testing.T) {
	judge.Need(t, "ffmpeg", "tshark")

	host, packer := judge.ReadFile(t, television(t, 13, "-muxrate", "4M")), ts.Packer{PID: 0x200}
	ecm, sent := ts.Section(judge.Hex("80 70 04 DEADBEEF")), 0
	for at := 0; at < len(host); at += 100 * ts.PacketSize {
		if (*ts.Packet)(host[at:]).PID() == ts.NullPID {
			sent += copy(host[at:], ts.Bytes(packer.Append(nil, ecm))) / ts.PacketSize
		}
	}
	planFile := sharedPlan(t, judge.WriteFile(t, "ecms.ts", host), "3 Mbit/s", "ca: {system_id: 0x4AE0, ecm_pid: 0x200, ecm_interval: 300 ms}")
	planFile = judge.WriteFile(t, "plan.yaml", append(judge.ReadFile(t, planFile), `emms: {system_id: 0x4AE0, pid: 0x300, destinations: "ff15::1", rate: 80 kbit/s, mpe_fec: off}`...))
	stream := encapsulate(t, planFile, "--input", demoCapture)
	if got := bytes.Count(judge.ReadFile(t, stream), ecm); got != sent || sent < 20 {
		t.Errorf("%d of %d ECMs", got, sent)
	}
	for filter, want := range map[string]string{"mpeg_ca": "0x77,0x09 0x4ae0 0x0300", "mpeg_pmt.pg_num == 0xFD01": "0x09,0x78,0x52,0x66 0x4ae0 0x0200"} {
		if row := judge.Tshark(t, stream, filter, []string{"mpeg_descr.tag", "mpeg_descr.ca.sys_id", "mpeg_descr.ca.pid"})[0]; strings.Join(row, " ") != want {
			t.Errorf("%s: %v", filter, row)
		}
	}
	// Descriptor 0x78: the system, and 300 ms.
	if !bytes.Contains(judge.ReadFile(t, stream), judge.Hex("78 04 4AE0 012C")) {
		t.Error("no ECM_repetition_rate_descriptor")
	}
	if n := len(judge.Tshark(t, stream, "mp2t.pid == 0x300 && udp.dstport == 5004", []string{"frame.number"})); n < 190 {
		t.Errorf("%d EMMs", n)
	}
	if out := dvbh(t, exitGood, "verify", stream, "--plan", planFile).out; !strings.Contains(out, "EMMs of 0x4AE0") {
		t.Error(out)
	}
}
