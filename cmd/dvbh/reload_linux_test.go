package main

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// planOfReload returns the plan for reload number n. Three services stay the same in all of these plans. A guest stands
// before them, and in each three plans it comes, changes its rate and goes.
func planOfReload(n int) string {
	const text = smallMultiplex + `
state: state.json
guide: {time_slicing: {cycle: 1 s}}
inputs: ['udp://239.1.1.1:5000', 'udp://239.1.1.2:5000'%s]
outputs: [out.ts, 'udp://127.0.0.1:1234']
services:%s
- name: Sliced
  guide: off
  streams: [{destinations: 239.1.1.1, rate: 500 kbit/s, time_slicing: {cycle: 400 ms}, mpe_fec: {code_rate: 3/4}}]
- name: Plain
  guide: off
  streams: [{destinations: 239.1.1.2, rate: 250 kbit/s, time_slicing: off, mpe_fec: off}]
- name: Files
  streams:
  - rate: 64 kbit/s
    mpe_fec: off
    carousels: [{directory: files, destination: '239.1.9.1:4001', fec: none, settle: 100 ms}]`

	const guest = `
- name: Guest %d
  guide: off
  streams: [{destinations: 239.1.1.3, rate: %d kbit/s, time_slicing: {cycle: 200 ms}, mpe_fec: off}]`

	if n%3 == 0 {
		return fmt.Sprintf(text, "", "")
	}

	return fmt.Sprintf(text, ", 'udp://239.1.1.3:5000'", fmt.Sprintf(guest, n, 150*(n%3)))
}

func TestAHundredReloadsLoseNothing(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	const (
		reloads = 100
		sliced  = "239.1.1.1:5000"
		plain   = "239.1.1.2:5000"
		guest   = "239.1.1.3:5000"
	)

	run := newLiveRun(t)
	files := fileTree{"a.bin": sample.Noise(1, 60_000)}
	files.writeTo(t, run.path("files"))
	run.start(planOfReload(0))

	slicedSource := startUDPSource(t, sliced, 10*time.Millisecond)
	plainSource := startUDPSource(t, plain, 20*time.Millisecond)
	startUDPSource(t, guest, 40*time.Millisecond)

	for n := 1; n <= reloads; n++ {
		if n%5 != 0 {
			run.mustReload(planOfReload(n))

			continue
		}

		run.replacePlan(planOfReload(n))
		run.process.signal(syscall.SIGHUP)
		waitUntil(t, "SIGHUP has reloaded", func() bool { return run.status().Reloads == n })
	}

	checkTwoRefusedReloads(t, run, planOfReload(reloads))
	waitUntil(t, "the files have made a pass", func() bool { return run.status().Carousels[0].Passes > 0 })

	// The last plan has the guest as its first stream.
	sentToSliced := slicedSource.stop()
	sentToPlain := plainSource.stop()
	waitUntil(t, "all is on air", func() bool {
		streams := run.status().Streams

		return streams[1].Sent+streams[2].Sent == len(sentToSliced)+len(sentToPlain)
	})

	summary := run.stop(exitGood)
	wantEqual(t, "reloads", summary.Reloads, reloads)
	wantEqual(t, "refused reloads", summary.RefusedReloads, 2)
	wantEqual(t, "packets dropped", summary.Outputs[0].Dropped, 0)

	stream := run.path("out.ts")
	wantCleanStream(t, stream)
	wantPayloads(t, sliced, payloadsOnAir(t, stream, sliced), sentToSliced)
	wantPayloads(t, plain, payloadsOnAir(t, stream, plain), sentToPlain)
	wantFiles(t, extractFiles(t, exitGood, stream).withoutURNs(), files)
}

// checkTwoRefusedReloads asks for a plan that has a mistake, and for a sound plan that cannot follow the one on air.
func checkTwoRefusedReloads(t *testing.T, run *liveRun, onAir string) {
	mistaken := run.reload(strings.Replace(onAir, "500 kbit/s", "500", 1))
	wantEqual(t, "the status of a refused reload", mistaken.status, http.StatusUnprocessableEntity)
	wantText(t, mistaken.body, "needs a unit")
	run.wantAlarm("reload-refused")

	faster := run.reload(strings.Replace(onAir, "QPSK", "16-QAM", 1))
	wantText(t, faster.body, "cannot change the bit rate")
}

// Three runs share a state file, and each of them is killed. The service's name changes by a reload in the first, stays
// in the second, and has changed before the third. One file of the carousel has changed before the second.
func TestTheStateSurvivesAKill(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	planWithName := func(name string) string {
		return smallMultiplex + `
state: state
outputs: [out.ts, 'udp://127.0.0.1:1234']
services:
- name: ` + name + `
  streams:
  - rate: 200 kbit/s
    time_slicing: {cycle: 200 ms}
    carousels: [{directory: files, destination: '239.1.9.1:4001', settle: 100 ms}]`
	}

	run := newLiveRun(t)

	fileTree{"a": {1}, "b": {2}}.writeTo(t, run.path("files"))
	run.start(planWithName("One"))
	run.mustReload(planWithName("Two"))
	first := killAfterSomePasses(t, run)

	fileTree{"a": {3}}.writeTo(t, run.path("files"))
	run.start(planWithName("Two"))
	second := killAfterSomePasses(t, run)

	run.start(planWithName("One"))
	third := killAfterSomePasses(t, run)

	tois := map[string]int{}
	for _, file := range verifyAsJSON(t, exitGood, second).Sessions[0].Files {
		tois[file.Location] = file.TOI
	}

	// The first run had 64 TOIs reserved when it was killed.
	if want := map[string]int{"a": 65, "b": 2}; !maps.Equal(tois, want) {
		t.Errorf("the TOIs of the second run are %v, want %v", tois, want)
	}

	t.Run("tshark reads the versions and the FDT instances", func(t *testing.T) {
		judge.Need(t, "tshark")

		firstVersions := sdtVersions(t, first)
		last := firstVersions[len(firstVersions)-1]

		if got := sdtVersions(t, second); !slices.Equal(got, []int64{last}) {
			t.Errorf("the unchanged SDT has the versions %v, want only %d", got, last)
		}

		wantEqual(t, "the version of the changed SDT", sdtVersions(t, third)[0], (last+1)%32)
		wantAtLeast(t, "the first FDT instance of the second run",
			fdtInstances(t, second)[0], slices.Max(fdtInstances(t, first))+1)
	})

	must(t, os.Truncate(run.path("state"), 100))
	wantText(t, mustExit(t, exitUnusable, "run", run.path("plan.yaml")).stderr, "the file is damaged")
}

// killAfterSomePasses lets a run send for another second and two passes at least, and kills it. It returns a copy of
// the stream, which must pass verify and extract.
func killAfterSomePasses(t *testing.T, run *liveRun) string {
	t.Helper()

	from := run.status().Duration
	waitUntil(t, "the run has sent for a while", func() bool {
		status := run.status()

		return status.Carousels[0].Passes > 1 && status.Duration > from+1
	})
	run.process.kill()

	stream := run.keepCopy("out.ts")
	mustExit(t, exitGood, "verify", stream)
	extractPcap(t, exitGood, stream)

	return stream
}

// sdtVersions returns the versions of the SDT that tshark reads in a stream, in order and without repetitions.
func sdtVersions(t *testing.T, stream string) []int64 {
	var versions []int64
	for _, row := range judge.Tshark(t, stream, "dvb_sdt", []string{"dvb_sdt.version"}) {
		versions = append(versions, parseInt(t, row[0]))
	}

	return slices.Compact(versions)
}

// fdtInstances returns the FDT instance id that tshark reads in each packet of an FDT.
func fdtInstances(t *testing.T, stream string) []int64 {
	pcap := extractPcap(t, exitGood, stream)
	rows := judge.Tshark(t, pcap, "rmt-lct.toi == 0", []string{"rmt-lct.fdt_instance_id"}, "-d", "udp.port==4001,alc")

	var ids []int64
	for _, row := range rows {
		ids = append(ids, parseInt(t, row[0]))
	}

	return ids
}
