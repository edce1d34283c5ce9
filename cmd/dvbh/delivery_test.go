package main

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// tree is files by their paths.
type tree map[string][]byte

func (files tree) writeTo(t testing.TB, directory string) string {
	for name, content := range files {
		name = filepath.Join(directory, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o777), os.WriteFile(name, content, 0o666)); err != nil {
			t.Fatal(err)
		}
	}
	return directory
}

// readTree leaves out what has a URN for its name: the guide and the repair procedures.
func readTree(t testing.TB, directory string) tree {
	files := tree{}
	err := fs.WalkDir(os.DirFS(directory), ".", func(name string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() && !strings.HasPrefix(name, "urn/") {
			files[name] = judge.ReadFile(t, filepath.Join(directory, name))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func (files tree) mustBeIn(t testing.TB, directory string) {
	t.Helper()
	if got := readTree(t, directory); !maps.EqualFunc(got, files, bytes.Equal) {
		t.Errorf("got %q, want %q", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(files)))
	}
}

var site = tree{
	"index.html": bytes.Repeat([]byte("<p>text</p>"), 900), "empty": {}, "one": {1}, "a b/ä & <c>; 100%?#.bin": sample.Noise(1, 5000),
	"exact.bin": sample.Noise(2, 4096), "large.bin": sample.Noise(3, 400_001),
}

func carouselPlan(t testing.TB, files tree, stream, carousel string) string {
	return writePlan(t, fmt.Sprintf("pid: 0x101, rate: 1 Mbit/s, %s carousels: [{directory: %q, %s}]", stream, files.writeTo(t, t.TempDir()), carousel))
}

func TestFilesComeBackThroughTenPercentLossOfDatagrams(t *testing.T) {
	for _, carousel := range []string{
		`destination: "239.1.9.1:4001", symbol_size: 1024, fec: {scheme: raptor, repair: 25%}, passes: 1`,
		`destination: "[ff15::9]:4001", channels: "[ff15::a]:4002", tsi: 70000, gzip: on, fdt: {gzip: on}, interleave: on, passes: 1, fec: {repair: 15%, all_terminals: on}`,
		`destination: "239.1.9.1:4001", fec: none, passes: 6`,
	} {
		planFile := carouselPlan(t, site, "", carousel)
		stream, pcap := encapsulate(t, planFile), filepath.Join(t.TempDir(), "ip.pcap")
		if !bytes.Equal(judge.ReadFile(t, stream), judge.ReadFile(t, encapsulate(t, planFile))) {
			t.Error("two runs differ")
		}
		if out := dvbh(t, exitGood, "verify", stream, "--plan", planFile).out; !strings.Contains(out, "CLEAN: no findings") {
			t.Error(out)
		}
		dvbh(t, exitGood, "extract", stream, "--pcap", pcap)
		for seed := range 5 {
			received := t.TempDir()
			dvbh(t, exitGood, "extract", pcap, "--files", received, "--loss", "10%", "--seed", fmt.Sprint(seed))
			site.mustBeIn(t, received)
		}
	}
}

func TestEveryKindOfStreamCarriesACarousel(t *testing.T) {
	for _, stream := range []string{"mpe_fec: off, llc_snap: on,", "time_slicing: off,", "time_slicing: off, mpe_fec: off,", "time_slicing: {cycle: 200 ms},"} {
		planFile, received := carouselPlan(t, site, stream, `destination: "239.1.9.1:4001"`), t.TempDir()
		recorded := encapsulate(t, planFile)
		dvbh(t, exitGood, "verify", recorded, "--plan", planFile)
		dvbh(t, exitGood, "extract", recorded, "--files", received)
		site.mustBeIn(t, received)
	}
}

func TestAnIncompleteFileIsNotWritten(t *testing.T) {
	stream, received := encapsulate(t, carouselPlan(t, site, "mpe_fec: off,", `destination: "239.1.9.1:4001", fec: none, passes: 1`)), t.TempDir()
	out := dvbh(t, exitFaults, "extract", stream, "--files", received, "--loss", "1%").out
	if _, written := readTree(t, received)["large.bin"]; written || !strings.Contains(out, `"large.bin" is not written: it is incomplete`) {
		t.Error(out)
	}
	stream = encapsulate(t, carouselPlan(t, tree{"zeros": make([]byte, 2<<20)}, "", `destination: "239.1.9.1:4001", gzip: on`))
	if out := dvbh(t, exitFaults, "extract", stream, "--files", received, "--max-unpacked", "1MiB").out; !strings.Contains(out, "too large when unpacked") {
		t.Error(out)
	}
}

func TestAnotherSendersFile(t *testing.T) {
	received := t.TempDir()
	dvbh(t, exitGood, "extract", judge.Recording(t, "ndpi/flute.pcapng"), "--files", received)
	tree{"hello_world.txt": []byte("Hello World!\n")}.mustBeIn(t, received)
}

func TestTsharkReadsALCAndTheFDT(t *testing.T) {
	judge.Need(t, "tshark")

	files := tree{"a b.bin": sample.Noise(1, 300_000), "b.txt": []byte("short")}
	stream := encapsulate(t, carouselPlan(t, files, "mpe_fec: off,", `destination: "239.1.9.1:4001", tsi: 9, symbol_size: 1024, passes: 1`))
	options := []string{"-d", "udp.port==4001,alc", "-o", "alc.lct.codepoint_as_fec_id:TRUE", "-o", "alc.lct.ext.192:1", "-o", "alc.lct.ext.193:1", "-o", "udp.check_checksum:TRUE"}
	if rows := judge.Tshark(t, stream, "_ws.malformed || _ws.expert.severity >= warning", []string{"frame.number", "_ws.expert.message"}, options...); len(rows) > 0 {
		t.Errorf("tshark objects: %q", rows)
	}
	// A transport packet can end several datagrams, so the fields are read from a pcap.
	pcap := filepath.Join(t.TempDir(), "ip.pcap")
	dvbh(t, exitGood, "extract", stream, "--pcap", pcap)
	var rebuilt []byte
	var repairs, instances int
	rows := judge.Tshark(t, pcap, "alc", []string{"rmt-lct.tsi", "rmt-lct.toi", "rmt-fec.encoding_id", "rmt-fec.esi", "alc.payload", "rmt-lct.flags.close_session",
		"rmt-lct.flute_version", "rmt-fec.fti.encoding_symbol_length", "xml.attribute"}, options...)
	for i, row := range rows {
		var id int
		fmt.Sscan(row[3], &id)
		switch digest := md5.Sum(files["a b.bin"]); {
		case row[0] != "9" || (row[5] == "1" || row[5] == "True") != (i == len(rows)-1):
			t.Fatalf("packet %d: %.50q", i, row)
		case row[1] == "0":
			if instances++; row[2] != "0" || row[6] != "1" || row[7] != "1024" || !strings.Contains(row[8], `Content-Location="a%20b.bin"`) || !strings.Contains(row[8], base64.StdEncoding.EncodeToString(digest[:])) {
				t.Errorf("FDT: %q", row)
			}
		case row[1] == "1" && row[2] == "1" && id < 293:
			rebuilt = append(rebuilt, judge.Hex(row[4])...)
		case row[1] == "1":
			repairs++
		}
	}
	if !bytes.HasPrefix(rebuilt, files["a b.bin"]) || repairs != 74 || instances < 2 {
		t.Errorf("%d bytes, %d repair symbols, %d instances", len(rebuilt), repairs, instances)
	}
}

func TestLibesgReadsTheDemosGuide(t *testing.T) {
	judge.Need(t, "libesg")

	program, received := judge.Compile(t, "esg", "esg"), t.TempDir()
	dvbh(t, exitGood, "extract", encapsulate(t, demoPlan), "--files", received)
	readTree(t, judge.Root("configs", "demo", "site")).mustBeIn(t, received)
	access := judge.Run(t, judge.ReadFile(t, filepath.Join(received, "urn/dvbh/bootstrap/access")), program, "access")
	if string(access) != "provider 1 ipv6 0 from 192..1 to 239..14 port 9215 tsi 3\n" {
		t.Errorf("%s", access)
	}
	containers, _ := filepath.Glob(filepath.Join(received, "urn/dvb/ipdc/esg/cid/*"))
	var all string
	paths, elements := map[string]string{}, map[string]int{}
	for _, name := range containers {
		all += string(judge.Run(t, judge.ReadFile(t, name), program))
	}
	for line := range strings.Lines(all) {
		var element struct{ XMLName xml.Name }
		switch fields := strings.SplitN(strings.TrimSpace(line), " ", 3); fields[0] {
		case "type":
			paths[fields[1]] = fields[2]
		case "fragment":
			if err := xml.Unmarshal([]byte(fields[2]), &element); err != nil || !strings.HasSuffix(paths[fields[1]], "/esg:"+element.XMLName.Local) {
				t.Errorf("%s: %v", line, err)
			}
			elements[element.XMLName.Local]++
		}
	}
	if fmt.Sprint(elements) != "map[Acquisition:3 Content:3 ESGMain:1 ScheduleEvent:3 Service:3]" {
		t.Error(elements)
	}
	for _, want := range []string{"init F3", ">News<", "m=video 5000 RTP/AVP 96", "c=IN IP6 ff15::1", "a=flute-tsi:1", "Testikuva", "counter &amp; a tone", "2026-12-21T12:30:00Z"} {
		if !strings.Contains(all, want) {
			t.Errorf("no %s", want)
		}
	}
}

func TestAReadyMadeGuideAndAnEncodersSDP(t *testing.T) {
	directory := tree{"made/esg_7.bin": []byte("container"), "made/logo1.png": []byte("logo"), "news.sdp": judge.ReadFile(t, judge.Root("testdata", "demo.sdp"))}.writeTo(t, t.TempDir())
	const text = "multiplex: {bitrate: 2 Mbit/s}\nservices: [{guide: {sdp: news.sdp}, streams: [{destinations: [239.1.1.1, 'ff15::1'], rate: 64 kbit/s}]}]\n"
	for guide, want := range map[string][2]string{"{containers: made}": {"urn/dvb/ipdc/esg/cid/7", "container"}, "on": {"urn/dvbh/sdp/1-1", "a=fmtp:96 packetization-mode=1"}} {
		tree{"plan.yaml": []byte(text + "guide: " + guide)}.writeTo(t, directory)
		received := t.TempDir()
		dvbh(t, exitGood, "extract", encapsulate(t, filepath.Join(directory, "plan.yaml")), "--files", received)
		if got := judge.ReadFile(t, filepath.Join(received, want[0])); !bytes.Contains(got, []byte(want[1])) {
			t.Errorf("%s", got)
		}
	}
}
