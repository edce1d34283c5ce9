package main

import (
	"fmt"
	"os"
	"slices"
	"syscall"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

func TestDerivedIdentifiersOutliveARestart(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	planWith := func(names string) string {
		text := smallMultiplex + "\nstate: state\noutputs: [out.ts, 'udp://127.0.0.1:1234']\nservices:\n"
		for _, name := range names {
			text += fmt.Sprintf("- {name: %[1]c, streams: {destinations: 239.1.1.%[1]d, rate: 50 kbit/s, "+
				"time_slicing: {cycle: 400 ms}}}\n", name)
		}

		return text
	}

	run := startLiveRun(t, planWith("ABC"))
	run.mustReload(planWith("BC"))
	run.process.kill()

	run.start(planWith("DCB"))
	waitUntil(t, "all tables have been sent", func() bool { return run.status().Duration > 2 })

	// The run holds the lock meanwhile.
	budget := mustExit(t, exitGood, "check", run.path("plan.yaml")).stdout
	wantText(t, budget, "0x0104")

	run.stop(exitGood)
	mustExit(t, exitGood, "verify", run.path("out.ts"), "--plan", run.path("plan.yaml"))

	t.Run("tshark reads the PAT", func(t *testing.T) {
		judge.Need(t, "tshark")

		fields := []string{"mpeg_pat.prog_num", "mpeg_pat.prog_map_pid"}
		pat := judge.Tshark(t, run.path("out.ts"), "mpeg_pat", fields)[0]

		// The INT's service has had the PID 0x1003 from the first.
		wantEqual(t, "the services", pat[0], "0x0000,0x0004,0x0003,0x0002,0xff00")
		wantEqual(t, "their PMTs", pat[1], "0x0010,0x1004,0x1002,0x1001,0x1003")
	})
}

// The file and the service's name change before each start and in no other way, and each run is killed.
func TestNumbersDoNotRepeatWhateverTheStatesDiskDoes(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	run := newLiveRun(t)
	disk := run.path("disk")
	mountSmallDisk(t, disk)

	remount := func(flags uintptr) { must(t, syscall.Mount("", disk, "", syscall.MS_REMOUNT|flags, "")) }

	var streams []string

	start := func() {
		edition := len(streams)
		fileTree{"changes": {byte(edition)}, "stays": {9}}.writeTo(t, run.path("files"))

		run.start(smallMultiplex + fmt.Sprintf(`
state: disk/state
outputs: [out.ts, 'udp://127.0.0.1:1234']
services:
- name: Edition %d
  streams:
  - rate: 100 kbit/s
    time_slicing: {cycle: 400 ms}
    carousels: [{directory: files, destination: '239.1.9.1:4001', settle: 100 ms}]
`, edition))
	}
	kill := func() { streams = append(streams, killAfterSomePasses(t, run)) }

	start()
	kill()

	_ = os.WriteFile(run.path("disk/ballast"), make([]byte, smallDiskSize), 0o666) // It ends when the disk is full.

	start()
	run.waitForAlarms("state-unsaved")

	another := mustExit(t, exitUnusable, "run", run.path("plan.yaml"), "--set", "status.listen=8081")
	wantText(t, another.stderr, "another dvbh")
	kill()

	must(t, os.Remove(run.path("disk/ballast")))
	remount(syscall.MS_RDONLY)

	start()
	kill()

	start()
	run.waitForAlarms("state-unsaved")
	remount(0)
	waitUntil(t, "the alarm clears", func() bool { return !slices.Contains(run.alarms(), "state-unsaved") })
	kill()

	used := map[int]bool{}

	for i, stream := range streams {
		for _, file := range verifyAsJSON(t, exitGood, stream).Sessions[0].Files {
			if file.Location == "stays" {
				wantEqual(t, "the TOI of the file that stays", file.TOI, 2)
			} else if used[file.TOI] {
				t.Errorf("run %d uses TOI %d again", i, file.TOI)
			}

			used[file.TOI] = true
		}
	}

	t.Run("tshark reads the versions, the FDT instances and a TOI of 32 bits", func(t *testing.T) {
		judge.Need(t, "tshark")

		// These two runs are the ones that could save nothing as they began.
		first := streams[2]
		second := streams[3]

		earlier := fdtInstances(t, first)
		if id := fdtInstances(t, second)[0]; slices.Contains(earlier, id) {
			t.Errorf("FDT instance id %d is used again", id)
		}

		if version := sdtVersions(t, streams[1])[0]; version == sdtVersions(t, first)[0] {
			t.Errorf("two SDTs have the version %d", version)
		}

		fields := []string{"rmt-lct.toi", "rmt-lct.tsi"}
		rows := judge.Tshark(t, extractPcap(t, exitGood, first), "rmt-lct.toi > 2", fields, "-d", "udp.port==4001,alc")

		if toi := parseInt(t, rows[0][0]); !used[int(toi)] || toi < 1<<31 || rows[0][1] != "1" {
			t.Errorf("tshark reads the TOI and the TSI %v", rows[0])
		}
	})
}
