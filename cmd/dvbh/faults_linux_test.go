package main

import (
	"fmt"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/ts"
)

const faultyRunPlan = smallMultiplex + `
inputs: ['udp://239.1.1.1:5000', 'udp://239.1.1.2:5000?iface=cable']
outputs: out.ts
record: {directory: disk/record, segment: 1 min}
state: disk/state.json
services:
- streams:
  - {destinations: [239.1.1.1, 239.1.1.2], rate: 500 kbit/s, time_slicing: {cycle: 400 ms}, mpe_fec: {code_rate: 3/4}}
`

// plugInCable holds the commands that make the interface of the second input.
var plugInCable = []string{
	"link add cable type veth peer name far",
	"addr add 192.0.2.1/24 dev cable",
	"link set far up",
	"link set cable up",
	"route add 239.1.1.2/32 dev cable",
}

const smallDiskSize = 16 << 20

// One run meets each fault in turn. Its interface goes, its disk fills, it is stopped and continued, and it is killed
// and started again.
func TestNothingIsLostUncounted(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	run := newLiveRun(t)
	mountSmallDisk(t, run.path("disk"))
	netns.IP(t, plugInCable...)

	run.start(faultyRunPlan)
	source := startUDPSource(t, "239.1.1.1:5000", 10*time.Millisecond)

	unplugAndPlugIn(t, run)
	sendUDP(t, "239.1.1.2:5000", "back")
	fillAndEmptyDisk(t, run)
	stall(t, run)

	const overTheCable = 1
	sent := len(source.stop()) + overTheCable
	summary := run.stop(exitGood)

	wantCleanStream(t, run.path("out.ts"))
	checkRecordedSegments(t, run, summary)

	stream := summary.Streams[0]
	onAir := len(payloadsOnAir(t, run.path("out.ts"), "239.1.1.1:5000")) + overTheCable
	wantEqual(t, "datagrams counted as sent", stream.Sent, onAir)
	wantEqual(t, "datagrams sent, dropped or lost", stream.Sent+stream.Dropped+summary.Inputs[0].Lost, sent)

	run.start(faultyRunPlan)
	run.process.kill()

	run.start(faultyRunPlan)
	sendUDP(t, "239.1.1.1:5000", "again")
	wantEqual(t, "datagrams sent after the kill", run.stop(exitGood).Streams[0].Sent, 1)
	wantCleanStream(t, run.path("out.ts"))
}

// mountSmallDisk mounts a file system at a new directory, or skips the test. A test calls it before it starts anything.
func mountSmallDisk(t *testing.T, directory string) {
	must(t, os.Mkdir(directory, 0o777))

	if err := syscall.Mount("tmpfs", directory, "tmpfs", 0, fmt.Sprint("size=", smallDiskSize)); err != nil {
		judge.Absent(t, "cannot mount a small disk: "+err.Error())
	}

	t.Cleanup(func() { syscall.Unmount(directory, syscall.MNT_DETACH) })
}

func unplugAndPlugIn(t *testing.T, run *liveRun) {
	changeNetwork(t, "link del cable")
	run.waitForAlarms("input-down")

	changeNetwork(t, plugInCable...)
	waitUntil(t, "the input is back", func() bool { return run.status().Inputs[1].Reopened > 0 })
}

func fillAndEmptyDisk(t *testing.T, run *liveRun) {
	ballast := run.path("disk/ballast")
	isRecording := func() bool { return run.status().Outputs[1].Down == "" }

	_ = os.WriteFile(ballast, make([]byte, smallDiskSize), 0o666) // The write ends when the disk is full.
	waitUntil(t, "the recording fails", func() bool { return !isRecording() })

	// A new name needs a new version of the NIT, which only the state's spare can take.
	run.mustReload(faultyRunPlan + "network: {name: Renamed}")
	run.waitForAlarms("state-unsaved")

	must(t, os.Remove(ballast))
	waitUntil(t, "the recording goes on", isRecording)
}

func stall(t *testing.T, run *liveRun) {
	run.process.signal(syscall.SIGSTOP)
	time.Sleep(300 * time.Millisecond)
	run.process.signal(syscall.SIGCONT)

	waitUntil(t, "the stall is counted", func() bool { return run.status().Stalls > 0 })
}

// checkRecordedSegments checks that each segment is clean, and that the summary counts the packets which they lack.
func checkRecordedSegments(t *testing.T, run *liveRun, summary runReport) {
	packets := 0

	for _, segment := range glob(t, run.path("disk/record/*.ts")) {
		packets += len(judge.ReadFile(t, segment)) / ts.PacketSize
		wantCleanStream(t, segment)
	}

	file := summary.Outputs[0]
	recording := summary.Outputs[1]

	wantAtLeast(t, "packets that the recording dropped", recording.Dropped, 1)
	wantEqual(t, "packets counted as recorded", recording.Sent, packets)
	wantEqual(t, "packets recorded or dropped", recording.Sent+recording.Dropped, file.Sent)
}
