package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// bomb unpacks to head, and then to a unit again and again for so many MiB.
func bomb(head []byte, unit string, mebibytes int) []byte {
	zipped := func(content []byte) []byte {
		var b bytes.Buffer
		w := gzip.NewWriter(&b)
		w.Write(content)
		w.Close()
		return b.Bytes()
	}
	return append(zipped(head), bytes.Repeat(zipped([]byte(strings.Repeat(unit, 1<<20/len(unit)))), mebibytes)...)
}

// inFDT returns a capture of an FDT instance that is gzipped.
func inFDT(zipped []byte) []byte {
	p := flute.Packet{TSI: 1, Encoding: flute.Gzip, HasOTI: true, OTI: flute.OTI{MaxBlock: 60_000}}
	p.OTI.Length, p.OTI.SymbolSize = int64(len(zipped)), 1000
	var payloads [][]byte
	for ; len(zipped) > 0; zipped, p.Symbol = zipped[len(p.Symbols):], p.Symbol+1 {
		p.Symbols = zipped[:min(len(zipped), 1000)]
		payloads = append(payloads, p.Append(nil))
	}
	return fixture.InUDP("239.1.9.1:4001", time.Millisecond, payloads)
}

func bombs() tree {
	const plan = smallMultiplex + "services: [{streams: [{destinations: 239.1.1.1, rate: 64 kbit/s}]}]\n"
	times := func(n int, item string) string { return "[" + strings.Repeat(item+",", n-1) + item + "]\n" }
	merges := "x-0: &m0 {name: a}\n"
	for i := 1; i < 16; i++ {
		merges += fmt.Sprintf("x-%d: &m%[1]d\n  <<: %s", i, times(16, fmt.Sprint("*m", i-1)))
	}
	const fdt, record = `<FDT-Instance Expires="1">`, `<ServiceDiscovery xmlns="urn:dvb:ipi:sdns:2006">`
	files := tree{
		"zeros.gz": bomb(nil, "\x00", 8000), "frame.gz": bomb(append(sample.Pcap(nil), judge.Hex("00000000 00000000 FFFFFF7F FFFFFF7F")...), "\x00", 4000),
		"block.gz": bomb(judge.Hex("0A0D0D0A F0FFFF7F 4D3C2B1A 01000000"), "\x00", 4000),
		"fdt.pcap": inFDT(bomb(nil, " ", 2000)), "deep.pcap": inFDT(bomb([]byte(fdt), "<a>", 7)), "wide.pcap": inFDT(bomb([]byte(fdt), "<File/>", 7)),
		"groups.pcap": inFDT(bomb([]byte(fdt+strings.Repeat("<Group>a</Group>", 40_000)+strings.Repeat(`<File TOI="1" Content-Location="a"/>`, 40_000)+"</FDT-Instance>"), " ", 0)),
	}
	for name, text := range map[string]string{
		"aliases.yaml": smallMultiplex + "x-a: &a " + times(9000, "239.1.1.1") + "x-b: &b {destinations: *a, rate: 9 kbit/s}\nx-c: &c\n  streams: " + times(80, "*b") + "services: " + times(250, "*c"),
		"merges.yaml":  plan + merges + "network: *m15",
		"long.yaml":    smallMultiplex + "x-a: &a " + strings.Repeat("a", 1<<20) + "\nservices:\n- streams:\n  - destinations: " + times(40_000, "*a"),
		"loop.yaml":    plan + "network: &a {<<: *a}",
		"deep.yaml":    strings.Repeat("[", 1<<20),
		"dense.yaml":   "inputs: " + times(1_000_000, "a"),
		"many.yaml":    smallMultiplex + "services: " + times(251, "{}"),
		"plan.yaml":    plan, "state.yaml": plan + "state: huge", "sdp.yaml": strings.Replace(plan, "{streams", "{guide: {sdp: huge}, streams", 1) + "guide: on",
		"xmltv.yaml": plan + "guide: {xmltv: deep.xml}", "text.yaml": plan + "guide: {xmltv: text.xml}", "listings.yaml": plan + "guide: {xmltv: huge}",
		"deep.xml": strings.Repeat("<a>", 1<<20), "text.xml": "<tv>" + strings.Repeat("a", 1<<20), "wide.xml": record + strings.Repeat("<a/>", 1_000_000), "huge": "",
	} {
		files[name] = []byte(text)
	}
	return files
}

// Each command gets 512 MB of memory and 10 s of processor time, after which the kernel ends it.
func TestPastEachLimitComesARefusal(t *testing.T) {
	judge.Need(t, "env", "sh")

	built(t)
	folder := bombs().writeTo(t, t.TempDir())
	if err := os.Truncate(filepath.Join(folder, "huge"), 4<<30); err != nil {
		t.Fatal(err)
	}
	const run = " -o /dev/null --duration 1s"
	for command, want := range map[string]string{
		"check aliases.yaml": "more than 500000 values", "check merges.yaml": "more than 500000 values", "check long.yaml": "more than 500000 values",
		"check loop.yaml": "nested more than 16 deep", "check deep.yaml": "max depth", "check dense.yaml": "the limit is 256", "check many.yaml": "the limit is 250", "check /dev/zero": "2 MiB",
		"verify zeros.gz": "zeros.gz: ", "extract zeros.gz": "zeros.gz: ", "import zeros.gz": "zeros.gz: ", "run plan.yaml -i zeros.gz" + run: "zeros.gz: ",
		"verify frame.gz": "262144", "run plan.yaml -i frame.gz" + run: "262144", "verify block.gz": "block.gz: ", "verify /dev/zero": "/dev/zero: ",
		"extract fdt.pcap --files out": "cannot be unpacked", "extract deep.pcap --files out": "nest more than 32", "extract wide.pcap --files out": "100000 elements", "extract groups.pcap --files out": "64 groups",
		"run state.yaml" + run: "256 MiB", "run sdp.yaml" + run: "huge: ", "run listings.yaml" + run: "huge: ", "run xmltv.yaml" + run: "nest more than 32", "run text.yaml" + run: "256 KiB",
		"discover huge": "4 MiB", "discover deep.xml": "nest more than 32", "discover wide.xml": "100000 elements",
		"simulate plan.yaml --trace huge": `"huge": line 1`, "simulate plan.yaml --terminals 1000001": "1000000", "dimension --size 1000GiB --loss 1% --time 1s": "packets",
	} {
		cmd := exec.CommandContext(t.Context(), "sh", "-c", "ulimit -d 500000 && ulimit -t 10 && exec dvbh "+command)
		cmd.Dir = folder
		out, _ := cmd.CombinedOutput()
		if status := cmd.ProcessState.ExitCode(); status != exitUnusable && status != exitFaults || !bytes.Contains(out, []byte(want)) || bytes.Contains(out, []byte("goroutine ")) {
			t.Errorf("%s: %v, and no %q in\n%.600s", command, cmd.ProcessState, want, out)
		}
	}
}
