package main

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// repairURL is where a plan with the key repair has its server by default.
const repairURL = "http://127.0.0.1:8081"

func TestExtractCompletesFilesFromTheRepairServer(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	reportLog := filepath.Join(t.TempDir(), "reports.jsonl")

	for _, fec := range []string{"none", "{repair: 0%}"} {
		carouselKeys := `destination: "239.1.9.1:4001", passes: 1, settle: 100 ms, fec: ` + fec
		withoutRepair := readText(t, planWithCarousel(t, awkwardFiles, "mpe_fec: off,", carouselKeys))

		checkFileRepair(t, writePlan(t, withoutRepair+fmt.Sprintf("repair: {reports: %q}", reportLog)))
	}

	wantEqual(t, "reports in the log", strings.Count(readText(t, reportLog), `"received":["one"]`), 2)
}

// checkFileRepair receives an offline run of a plan with losses, while a live run of the same plan serves the repairs.
// Then it sends the live run one reception report.
func checkFileRepair(t *testing.T, planFile string) {
	stream := encapsulate(t, planFile)

	modulator := newUDPSink(t)
	server := startDvbh(t, "run", planFile, "-o", modulator.url("udp"), "--duration", "2m")
	modulator.waitFor(t, 1)

	directory := t.TempDir()
	lossy := []string{"extract", stream, "--files", directory, "--loss", "1%"}
	mustExit(t, exitFaults, lossy...)

	repaired := mustExit(t, exitGood, append(lossy, "--repair", repairURL)...)
	wantText(t, repaired.stdout, "with file repair")

	received := readTree(t, directory)
	wantFiles(t, received.withoutURNs(), awkwardFiles)

	procedures := string(received["urn/dvbh/procedures"])
	wantText(t, procedures, ">"+repairURL+"/reports<")
	wantEqual(t, "the procedures that are served", httpGet(t, repairURL+"/procedures.xml").body, procedures)

	const report = "<receptionReport><receptionAcknowledgement><fileURI>one</fileURI>" +
		"</receptionAcknowledgement></receptionReport>"
	answerTo(t, newRequest(t, http.MethodPost, repairURL+"/reports", report))

	ended := server.stopWith(syscall.SIGINT).mustHaveStatus(t, exitGood)
	wantText(t, ended.stdout, "1 report, of 1 file received")
}

func TestACarouselStraightToUDPFollowsItsDirectory(t *testing.T) {
	t.Parallel()

	const (
		planText       = "carousels: [{directory: %q, destination: %q, rate: 400 kbit/s, settle: 100 ms}]"
		bytesPerSecond = 400_000 / 8
		oneDatagram    = 1500
	)

	before := fileTree{"changes": sample.Noise(1, 9000), "goes": {1}}
	after := fileTree{"changes": sample.Noise(2, 8000), "new/file": {2}}

	directory := before.writeTo(t, t.TempDir())
	sink := newUDPSink(t)

	began := time.Now()
	sender := startDvbh(t, "run", writePlan(t, fmt.Sprintf(planText, directory, sink.url("udp"))))
	sink.waitFor(t, 40)

	after.writeTo(t, directory)
	must(t, os.Remove(filepath.Join(directory, "goes")))
	sink.waitFor(t, sink.received()+220)

	sender.stopWith(syscall.SIGINT).mustHaveStatus(t, exitGood)
	payloads := sink.finish(t)

	sent := len(slices.Concat(payloads...)) + len(payloads)*ipv4AndUDPSize
	wantAtMost(t, "bytes sent", float64(sent), time.Since(began).Seconds()*bytesPerSecond+oneDatagram)

	filesIn := func(payloads [][]byte) fileTree {
		pcap := fixture.InUDP("239.1.9.1:4001", time.Millisecond, payloads)

		return extractFiles(t, exitGood, judge.WriteFile(t, "udp.pcap", pcap))
	}

	wantFiles(t, filesIn(payloads[:40]), before)
	wantFiles(t, filesIn(payloads[len(payloads)-60:]), after)
}
