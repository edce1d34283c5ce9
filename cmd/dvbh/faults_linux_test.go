package main

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/ts"
)

// One station meets each fault in turn. Its interface goes, its disk fills, it is stopped and continued, and it is killed and started again.
func TestNothingIsLostUncounted(t *testing.T) {
	if !netns.Enter(t) {
		return
	}
	s := newStation(t)
	s.must(os.Mkdir(s.path("disk"), 0o777))
	if err := syscall.Mount("tmpfs", s.path("disk"), "tmpfs", 0, "size=16m"); err != nil {
		judge.Absent(t, "cannot mount a small disk: "+err.Error())
	}
	defer syscall.Unmount(s.path("disk"), syscall.MNT_DETACH)
	plug := []string{"link add cable type veth peer name far", "addr add 192.0.2.1/24 dev cable", "link set far up", "link set cable up", "route add 239.1.1.2/32 dev cable"}
	netns.IP(t, plug...)
	plan := smallMultiplex + "inputs: ['udp://239.1.1.1:5000', 'udp://239.1.1.2:5000?iface=cable']\noutputs: out.ts\nrecord: {directory: disk/record, segment: 1 min}\nstate: disk/state.json\n" +
		"services: [{streams: [{destinations: [239.1.1.1, 239.1.1.2], rate: 500 kbit/s, time_slicing: {cycle: 400 ms}, mpe_fec: {code_rate: 3/4}}]}]\n"
	s.start(plan)
	stopSteady := talker(t, "239.1.1.1:5000", 10*time.Millisecond)

	netns.IP(t, "link del cable")
	s.until("the input is down", func() bool { return s.hasAlarm("input-down") })
	netns.IP(t, plug...)
	s.until("it is back", func() bool { return s.status().Inputs[1].Reopened > 0 })
	send(t, "239.1.1.2:5000", "back")

	os.WriteFile(s.path("disk/ballast"), make([]byte, 16<<20), 0o666)
	s.until("the recording fails", func() bool { return s.status().Outputs[1].Down != "" })
	s.write(plan + "network: {name: Renamed}")
	if status, answer := s.reload(); status == 200 {
		t.Error("a version has gone on air without being stored: ", answer)
	}
	s.must(os.Remove(s.path("disk/ballast")))
	s.until("it goes on", func() bool { return s.status().Outputs[1].Down == "" })

	s.must(s.Process.Signal(syscall.SIGSTOP))
	time.Sleep(300 * time.Millisecond)
	s.must(s.Process.Signal(syscall.SIGCONT))
	s.until("the stall is counted", func() bool { return s.status().Stalls > 0 })

	sent := len(stopSteady())
	summary, recorded := s.stop(exitGood), 0
	segments, _ := filepath.Glob(s.path("disk/record/*.ts"))
	for _, segment := range segments {
		recorded += len(judge.ReadFile(t, segment)) / ts.PacketSize
		requireClean(t, segment)
	}
	requireClean(t, s.path("out.ts"))
	if whole, kept := summary.Outputs[0], summary.Outputs[1]; kept.Dropped == 0 || kept.Sent != recorded || kept.Sent+kept.Dropped != whole.Sent {
		t.Errorf("%d packets are recorded: %+v", recorded, summary.Outputs)
	}
	if stream, got := summary.Streams[0], len(payloadsTo(t, s.path("out.ts"), "239.1.1.1:5000")); stream.Sent != got+1 || stream.Sent+stream.Dropped+summary.Inputs[0].Lost != sent+1 {
		t.Errorf("%d of %d datagrams are on air: %+v", got, sent, summary)
	}

	s.start(plan).must(s.Process.Kill())
	s.Wait()
	s.start(plan)
	send(t, "239.1.1.1:5000", "again")
	if summary := s.stop(exitGood); summary.Streams[0].Sent != 1 {
		t.Errorf("%+v", summary)
	}
	requireClean(t, s.path("out.ts"))
}
