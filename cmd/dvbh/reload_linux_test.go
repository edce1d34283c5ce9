package main

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// payloadsTo returns the UDP payloads that a stream has for an address.
func payloadsTo(t *testing.T, stream, address string) (list [][]byte) {
	for _, d := range datagramsIn(t, extracted(t, exitGood, stream)) {
		if _, to, payload := inet.Payload(d); to.String() == address {
			list = append(list, payload)
		}
	}
	return list
}

func requireClean(t *testing.T, stream string) {
	t.Helper()
	if out := dvbh(t, exitGood, "verify", stream).out; !strings.Contains(out, ": CLEAN") {
		t.Error(out)
	}
}

func TestAHundredReloadsLoseNothing(t *testing.T) {
	if !netns.Enter(t) {
		return
	}
	s := newStation(t)
	files := tree{"a.bin": sample.Noise(1, 60_000)}
	files.writeTo(t, s.path("files"))
	plan := func(n int) string {
		text := smallMultiplex + "state: state.json\nguide: {time_slicing: {cycle: 1 s}}\noutputs: [out.ts, 'udp://127.0.0.1:1234']\nservices:\n"
		inputs := "inputs: ['udp://239.1.1.1:5000', 'udp://239.1.1.2:5000'"
		if n%3 > 0 { // it comes, changes and goes, and stands before the others
			text += fmt.Sprintf("- {name: Guest %d, guide: off, streams: [{destinations: 239.1.1.3, rate: %d kbit/s, time_slicing: {cycle: 200 ms}, mpe_fec: off}]}\n", n, 150*(n%3))
			inputs += ", 'udp://239.1.1.3:5000'"
		}
		return text + "- {name: Sliced, guide: off, streams: [{destinations: 239.1.1.1, rate: 500 kbit/s, time_slicing: {cycle: 400 ms}, mpe_fec: {code_rate: 3/4}}]}\n" +
			"- {name: Plain, guide: off, streams: [{destinations: 239.1.1.2, rate: 250 kbit/s, time_slicing: off, mpe_fec: off}]}\n" +
			"- {name: Files, streams: [{rate: 64 kbit/s, mpe_fec: off, carousels: [{directory: files, destination: '239.1.9.1:4001', fec: none, settle: 100 ms}]}]}\n" + inputs + "]"
	}
	s.start(plan(0))
	talkers := map[string]func() [][]byte{"239.1.1.1:5000": talker(t, "239.1.1.1:5000", 10*time.Millisecond), "239.1.1.2:5000": talker(t, "239.1.1.2:5000", 20*time.Millisecond)}
	talker(t, "239.1.1.3:5000", 40*time.Millisecond)
	for n := 1; n <= 100; n++ {
		if s.write(plan(n)); n%5 == 0 {
			s.must(s.Process.Signal(syscall.SIGHUP))
			s.until("SIGHUP has reloaded", func() bool { return s.status().Reloads == n })
		} else if status, answer := s.reload(); status != http.StatusOK {
			t.Fatal(n, answer)
		}
	}
	s.write(strings.Replace(plan(100), "500 kbit/s", "500", 1))
	if status, answer := s.reload(); status != http.StatusUnprocessableEntity || !strings.Contains(answer, "needs a unit") || !s.hasAlarm("reload-refused") {
		t.Error(status, answer)
	}
	s.write(strings.Replace(plan(100), "QPSK", "16-QAM", 1))
	if _, answer := s.reload(); !strings.Contains(answer, "cannot change the bit rate") {
		t.Error(answer)
	}
	s.until("the files have made a pass", func() bool { return s.status().Carousels[0].Passes > 0 })
	sent := 0
	for _, stop := range talkers {
		sent += len(stop())
	}
	s.until("all is sent", func() bool { streams := s.status().Streams; return streams[1].Sent+streams[2].Sent == sent })
	if summary := s.stop(exitGood); summary.Reloads != 100 || summary.Refused != 2 || summary.Outputs[0].Dropped > 0 {
		t.Errorf("%+v", summary)
	}
	requireClean(t, s.path("out.ts"))
	for address, stop := range talkers {
		if got := payloadsTo(t, s.path("out.ts"), address); !slices.EqualFunc(got, stop(), bytes.Equal) {
			t.Errorf("%s: %d of %d datagrams", address, len(got), len(stop()))
		}
	}
	dvbh(t, exitGood, "extract", s.path("out.ts"), "--files", s.path("received"))
	files.mustBeIn(t, s.path("received"))
}

func TestTheStateSurvivesAKill(t *testing.T) {
	judge.Need(t, "tshark")

	if !netns.Enter(t) {
		return
	}
	s := newStation(t)
	plan := func(name string) string {
		return smallMultiplex + "state: state\noutputs: [out.ts, 'udp://127.0.0.1:1234']\nservices: [{name: " + name +
			", streams: [{rate: 200 kbit/s, time_slicing: {cycle: 200 ms}, carousels: [{directory: files, destination: '239.1.9.1:4001', settle: 100 ms}]}]}]"
	}
	// onAir lets it make a pass, kills it, and returns the SDT's versions, and the TOIs and instance ids of what it sent.
	onAir := func(files tree, names ...string) (versions []string, tois map[string]int, instances []int) {
		files.writeTo(t, s.path("files"))
		s.start(plan(names[0]))
		for _, name := range names[1:] {
			s.write(plan(name))
			s.reload()
		}
		from := s.status().Duration
		s.until("it has sent for a while", func() bool { now := s.status(); return now.Carousels[0].Passes > 1 && now.Duration > from+1 })
		s.must(s.Process.Kill())
		s.Wait()
		for _, row := range judge.Tshark(t, s.path("out.ts"), "dvb_sdt", []string{"dvb_sdt.version"}) {
			versions = slices.Compact(append(versions, row[0]))
		}
		for _, row := range judge.Tshark(t, extracted(t, exitGood, s.path("out.ts")), "rmt-lct.toi == 0", []string{"rmt-lct.fdt_instance_id"}, "-d", "udp.port==4001,alc") {
			instances = append(instances, decode[int](t, row[0]))
		}
		type sessions []struct {
			Files []struct {
				Location string
				TOI      int
			}
		}
		tois = map[string]int{}
		for _, f := range decode[struct{ Sessions sessions }](t, dvbh(t, exitGood, "verify", s.path("out.ts"), "--json").out).Sessions[0].Files {
			tois[f.Location] = f.TOI
		}
		return versions, tois, instances
	}
	versions, _, instances := onAir(tree{"a": {1}, "b": {2}}, "One", "Two")
	again, tois, later := onAir(tree{"a": {3}}, "Two")
	if len(again) != 1 || again[0] != versions[len(versions)-1] || fmt.Sprint(tois) != "map[a:3 b:2]" || later[0] <= slices.Max(instances) {
		t.Errorf("versions %v and %v; TOIs %v; instances %v and %v", versions, again, tois, instances, later)
	}
	var before, after int
	changed, _, _ := onAir(nil, "One")
	if fmt.Sscan(again[0]+" "+changed[0], &before, &after); after != (before+1)%32 {
		t.Errorf("version %v follows %v", changed, again)
	}
	s.must(os.Truncate(s.path("state"), 100))
	if o := dvbh(t, exitUnusable, "run", s.path("plan.yaml")); !strings.Contains(o.err, "the file is damaged") {
		t.Error(o.err)
	}
}
