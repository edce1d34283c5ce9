package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func request(t *testing.T, method, url, body string, header ...string) (status int, answer string) {
	t.Helper()
	r, _ := http.NewRequest(method, url, strings.NewReader(body))
	for pair := range slices.Chunk(header, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	r.Close = true
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func TestExtractCompletesFilesFromTheRepairServer(t *testing.T) {
	if !netns.Enter(t) {
		return
	}
	reports := filepath.Join(t.TempDir(), "reports.jsonl")
	for _, fec := range []string{"none", "{repair: 0%}"} {
		base := carouselPlan(t, site, "mpe_fec: off,", `destination: "239.1.9.1:4001", passes: 1, settle: 100 ms, fec: `+fec)
		text := fmt.Sprintf("%srepair: {reports: %q}", judge.ReadFile(t, base), reports)
		planFile, m := judge.WriteFile(t, "plan.yaml", []byte(text)), newModulator(t)
		stream, received := encapsulate(t, planFile), t.TempDir()
		stop := background(t, "run", planFile, "-o", m.url("udp"), "--duration", "2m")
		<-m.onAir
		dvbh(t, exitFaults, "extract", stream, "--files", received, "--loss", "1%")
		out := dvbh(t, exitGood, "extract", stream, "--files", received, "--loss", "1%", "--repair", "http://127.0.0.1:8081").out
		if site.mustBeIn(t, received); !strings.Contains(out, "with file repair") {
			t.Error(out)
		}
		_, served := request(t, "GET", "http://127.0.0.1:8081/procedures.xml", "")
		if onAir := string(judge.ReadFile(t, filepath.Join(received, "urn/dvbh/procedures"))); served != onAir || !strings.Contains(onAir, ">http://127.0.0.1:8081/reports<") {
			t.Error(onAir)
		}
		request(t, "POST", "http://127.0.0.1:8081/reports", "<receptionReport><receptionAcknowledgement><fileURI>one</fileURI></receptionAcknowledgement></receptionReport>")
		if out := stop().must(t, exitGood).out; !strings.Contains(out, "1 report, of 1 file received") {
			t.Error(out)
		}
	}
	if lines := string(judge.ReadFile(t, reports)); strings.Count(lines, `"received":["one"]`) != 2 {
		t.Error(lines)
	}
}

func TestACarouselStraightToUDPFollowsItsDirectory(t *testing.T) {
	t.Parallel()
	m, directory := newModulator(t), tree{"changes": sample.Noise(1, 9000), "goes": {1}}.writeTo(t, t.TempDir())
	text := fmt.Sprintf("carousels: [{directory: %q, destination: %q, rate: 400 kbit/s, settle: 100 ms}]", directory, m.url("udp"))
	began := time.Now()
	stop := background(t, "run", judge.WriteFile(t, "plan.yaml", []byte(text)))
	m.await(t, 40)
	want := tree{"changes": sample.Noise(2, 8000), "new/file": {2}}
	if err := os.Remove(filepath.Join(want.writeTo(t, directory), "goes")); err != nil {
		t.Fatal(err)
	}
	m.await(t, int(m.count.Load())+220)
	stop().must(t, exitGood)
	datagrams, bytes := m.datagrams(t), 0
	for _, d := range datagrams {
		bytes += len(d) + 28
	}
	if elapsed := time.Since(began); float64(bytes) > elapsed.Seconds()*50_000+1500 {
		t.Errorf("%d bytes in %v", bytes, elapsed)
	}
	for part, want := range map[*[][]byte]tree{new(datagrams[:40]): {"changes": sample.Noise(1, 9000), "goes": {1}}, new(datagrams[len(datagrams)-60:]): want} {
		received := t.TempDir()
		dvbh(t, exitGood, "extract", judge.WriteFile(t, "udp.pcap", fixture.InUDP("239.1.9.1:4001", time.Millisecond, *part)), "--files", received)
		want.mustBeIn(t, received)
	}
}
