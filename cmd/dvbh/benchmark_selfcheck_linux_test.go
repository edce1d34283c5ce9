package main

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/encoder"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// BenchmarkLiveSelfCheck runs once, for as long as -live says. Two processes play the same full multiplex of H.264 and
// AAC at the same time, one with the self-check and one without, so both meet the same host.
func BenchmarkLiveSelfCheck(b *testing.B) {
	judge.Need(b, "ffmpeg")
	useBuiltProgram(b)

	// Noise makes the encoder use its whole bit rate.
	clip := encoder.MakeClip(b, 10*time.Second, "-vf", "noise=alls=40:allf=t", "-g", "25",
		"-b:v", "1280k", "-maxrate", "1280k", "-bufsize", "300k", "-b:a", "64k")

	service := fmt.Sprintf("- streams: [{feed: %q, rate: %d bit/s, "+
		"time_slicing: {cycle: 1 s}, mpe_fec: {rows: 1024, code_rate: 3/4}}]\n", clip, liveServiceRate)
	planText := fullMultiplex + "guide: on\nservices:\n" + strings.Repeat(service, liveServices)

	start := func(selfCheck string) (run *process, statusAddress string) {
		statusAddress = sample.FreeTCPAddress(b)
		keys := fmt.Sprintf("self_check: %s\nstatus: {listen: %q}\n", selfCheck, statusAddress)

		return startDvbh(b, "run", writePlan(b, planText+keys), "--json", "-o", "rtp://"+newPacingProbe(b).address),
			statusAddress
	}

	with, statusAddress := start("on")
	without, _ := start("off")

	difference := func() time.Duration {
		return processorTime(b, with.cmd.Process) - processorTime(b, without.cmd.Process)
	}

	time.Sleep(warmUp)
	before := difference()
	withoutBefore := processorTime(b, without.cmd.Process)

	time.Sleep(*liveLength)

	percentOfCore := func(spent time.Duration) float64 { return 100 * float64(spent) / float64(*liveLength) }
	megabytes := func(run *process) float64 { return megabytesOf(run.cmd.Process, residentMemoryLine) }

	b.ReportMetric(0, "ns/op")
	b.ReportMetric(percentOfCore(difference()-before), "self-check-%-of-a-core")
	b.ReportMetric(percentOfCore(processorTime(b, without.cmd.Process)-withoutBefore), "without-%-of-a-core")
	b.ReportMetric(megabytes(with)-megabytes(without), "self-check-MB")

	// A self-check that has judged nothing would be cheap.
	metrics := httpGet(b, "http://"+statusAddress+"/metrics").body
	wantEqual(b, "services that hold", strings.Count(metrics, `state="holds"} 1`), liveServices)
	wantText(b, metrics, "dvbh_self_check_restarts_total 0\n")

	summary := decodeJSON[runReport](b, with.stopWith(syscall.SIGTERM).mustHaveStatus(b, exitGood).stdout)
	b.ReportMetric(100*float64(summary.NullPackets)/float64(summary.Packets), "%-null-packets")
}
