package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

func contentsOf(t *testing.T, directory string) map[string]string {
	files := map[string]string{}
	if err := fs.WalkDir(os.DirFS(directory), ".", func(path string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			files[path] = string(judge.ReadFile(t, filepath.Join(directory, path)))
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return files
}

func extractedFrom(t *testing.T, status int, stream string, args ...string) map[string]string {
	t.Helper()
	directory := t.TempDir()
	dvbh(t, status, append([]string{"extract", stream, "--files", directory}, args...)...)
	return contentsOf(t, directory)
}

func TestEveryProfileComesBackUnchanged(t *testing.T) {
	stream, demo := encapsulate(t, dataPlan), contentsOf(t, judge.Root("configs", "demo"))
	if o := dvbh(t, exitGood, "verify", stream, "--plan", dataPlan); !strings.Contains(o.out, "CLEAN") {
		t.Error(o.out)
	}
	want := map[string]string{
		"pid-0x0101.bin": demo["site/ferries.csv"], "pid-0x0102.bin": demo["listings.xml"], "pid-0x0103.bin": string(judge.ReadFile(t, demoCapture)),
		"pid-0x0104.bin": demo["site/ferries.csv"], "pid-0x0105.bin": demo["listings.xml"],
	}
	for path, content := range demo {
		if want["pid-0x0107/"+path] = content; strings.HasPrefix(path, "site/") {
			want["pid-0x0106/"+filepath.Base(path)] = content
		}
	}
	if got := extractedFrom(t, exitGood, stream); !maps.Equal(got, want) {
		t.Errorf("got %q", slices.Sorted(maps.Keys(got)))
	}
	if got := extractedFrom(t, exitFaults, stream, "--pid", "0x103", "--loss", "1%"); len(got["pid-0x0103.bin"]) < 600_000 {
		t.Errorf("after losses, %d bytes", len(got["pid-0x0103.bin"]))
	}

	// Without tables, and from the middle of a section on.
	var bare fixture.Stream
	for p := range slices.Chunk(judge.ReadFile(t, stream), ts.PacketSize) {
		if pid := (*ts.Packet)(p).PID(); pid == 0x107 || pid == 0x102 {
			bare = append(bare, ts.Packet(p))
		}
	}
	if got := extractedFrom(t, exitGood, judge.WriteFile(t, "bare.ts", bare[9:].Bytes()), "--pid", "0x107"); !maps.Equal(got, demo) {
		t.Errorf("got %q", slices.Sorted(maps.Keys(got)))
	}
	if got := extractedFrom(t, exitGood, judge.WriteFile(t, "bare.ts", bare.Bytes()), "--pid", "0x102"); got["pid-0x0102.bin"] != demo["listings.xml"] {
		t.Errorf("got %q", got)
	}
}

func TestTsharkReadsEveryProfile(t *testing.T) {
	judge.Need(t, "tshark")

	stream := encapsulate(t, dataPlan)
	first := func(filter string, fields ...string) string {
		rows := judge.Tshark(t, stream, filter, fields)
		if len(rows) == 0 {
			t.Fatal("nothing is ", filter)
		}
		return strings.Join(rows[0], " ")
	}
	for got, want := range map[string]string{
		first("dvb_sdt", "mpeg_descr.data_bcast.id", "mpeg_descr.data_bcast.component_tag"):                                           "0x0001,0x0002,0x0003,0x0004,0x0009,0x0006,0x0007 0x01,0x02,0x03,0x04,0x05,0x01,0x01",
		first("mpeg_pmt.pg_num == 1", "mpeg_pmt.pcr_pid", "mpeg_pmt.stream.type"):                                                     "0x0103 0x88,0x06,0x06,0x06,0x06",
		first("mpeg_pmt.pg_num == 3", "mpeg_descr.carousel_identifier.id", "mpeg_descr.assoc_tag.tag", "mpeg_descr.max_bitrate.rate"): "0x00000007 0x0001 768",
		first("mp2t.pid == 0x102 && mpeg-pes", "mpeg-pes.stream", "mpeg-pes.length"):                                                  "0xbf 256",
		first("mp2t.pid == 0x107 && mpeg_dsmcc.dii.module_count", "mpeg_dsmcc.dii.download_id", "mpeg_dsmcc.dii.block_size"):          "0x00000007 4017",
		first("mp2t.pid == 0x106 && mpeg_dsmcc.dii.module_count", "mpeg_dsmcc.dii.module_id"):                                         "0x0001,0x0002,0x0003",
	} {
		if got != want {
			t.Errorf("tshark reads %q, want %q", got, want)
		}
	}
	// 1024 bytes take 4 ms at 2048 kbit/s.
	times := judge.Tshark(t, stream, "mp2t.pid == 0x103 && mpeg-pes.pts", []string{"mpeg-pes.pts"})
	start, _ := strconv.ParseFloat(times[0][0], 64)
	if end, _ := strconv.ParseFloat(times[len(times)-1][0], 64); len(times) != 670 || fmt.Sprintf("%.5f", end-start) != "2.67600" {
		t.Errorf("%d PTSs from %v to %v", len(times), start, end)
	}
	if worst, count := worstPCR(t, stream); worst > 500 || count < 70 {
		t.Errorf("%d PCRs are up to %.0f ns off", count, worst)
	}
	if faults := judge.Tshark(t, stream, "_ws.malformed || _ws.expert.severity >= warning", []string{"frame.number"}); len(faults) > 0 {
		t.Errorf("tshark finds fault with %v", faults)
	}
}

func TestCheckNamesTheFileThatACarouselCannotHold(t *testing.T) {
	name := strings.Repeat("n", 255)
	directory := filepath.Dir(judge.WriteFile(t, name, nil))
	for _, kind := range []string{"data-carousel", "object-carousel"} {
		planFile := writePlan(t, fmt.Sprintf("kind: %s, directory: %q, rate: 64 kbit/s", kind, directory))
		if o := dvbh(t, exitUnusable, "check", planFile); !strings.Contains(o.err, name+`": its name is too long`) {
			t.Error(o.err)
		}
		if o := dvbh(t, exitUnusable, "run", planFile, "-o", filepath.Join(directory, "out.ts")); !strings.Contains(o.err, "inside the directory") {
			t.Error(o.err)
		}
	}
}

func TestACarouselsNamesCannotLeaveTheDirectory(t *testing.T) {
	directory := filepath.Dir(judge.WriteFile(t, "xx_escape", sample.Noise(1, 10)))
	air := judge.ReadFile(t, encapsulate(t, writePlan(t, fmt.Sprintf("kind: data-carousel, directory: %q, rate: 64 kbit/s", directory))))
	var stream fixture.Stream
	for p := range slices.Chunk(air, ts.PacketSize) {
		stream = append(stream, ts.Packet(p))
	}
	for _, s := range stream.Sections(0x101) {
		if at := bytes.Index(s.Section, []byte("xx_escape")); at >= 0 {
			copy(s.Section[at:], "../")
			s.Save()
		}
	}
	outer := t.TempDir()
	o := dvbh(t, exitFaults, "extract", judge.WriteFile(t, "in.ts", stream.Bytes()), "--files", filepath.Join(outer, "inner"))
	if len(contentsOf(t, outer)) > 0 || !strings.Contains(o.out, "no path inside the directory") {
		t.Error(o.out)
	}
}
