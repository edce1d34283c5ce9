package campaign

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// These are the links. The first two bring datagrams, and the others carry outputs.
const (
	inputLink   = "input"
	backupLink  = "backup"
	groupLink   = "group"
	unicastLink = "unicast"
)

// These are the main host's outputs. No fault touches the reference, so it shows all that dvbh has sent.
const (
	referenceAddress = "127.0.0.1:1234"
	groupOutput      = "239.9.9.1:1234"
	unicastOutput    = "10.9.4.2:1234"
)

// site is a pair of hosts with all that is around them, and the campaign's judges.
type site struct {
	t       *testing.T
	journal *journal

	// ctx ends with the campaign, or when there is no use in going on. The background has all that ends with it.
	ctx        context.Context
	abandon    context.CancelFunc
	background sync.WaitGroup

	// folder has the plans and their files, and results has the journal, the logs and the recordings.
	folder  string
	results string
	program string

	main *host
	peer *host // nil in a campaign without one
	plan *planText

	links        map[string]*link
	packetSocket int
	encoders     map[string]*encoder
	flows        map[string]*flow

	// absences has the function that ends the excuse of each flow whose service is not in the plan.
	absences map[*flow]func()

	// diskFaults counts the faults that may hold up a new file or a reload.
	diskFaults atomic.Int32

	air   *air
	watch *watch
	tally *tally
}

// newSite lays out the site, and starts all but dvbh.
func newSite(t *testing.T) *site {
	s := &site{t: t, folder: t.TempDir(), results: *keep, program: *program, tally: newTally()}

	if s.results == "" {
		s.results = t.TempDir()
	}

	s.must(os.MkdirAll(s.results, 0o755))
	s.journal = newJournal(s.createResult("journal.txt"), t.Error)
	s.ctx, s.abandon = context.WithCancel(t.Context())

	if s.program == "" {
		s.program = filepath.Join(t.TempDir(), "dvbh")
		judge.Run(t, nil, "go", "build", "-buildvcs=false", "-o", s.program, judge.Root("cmd", "dvbh"))
	}

	s.mountDisks()
	s.writeFiles()
	s.addEncoders(s.layNetwork())
	s.addHosts()

	s.air = newAir(s)
	s.watch = newWatch(s)

	t.Cleanup(func() {
		s.abandon()
		s.background.Wait()
	})

	s.background.Go(s.runEncoders)
	s.background.Go(s.runTicker)
	s.background.Go(s.watch.run)

	return s
}

// must ends the test if the site cannot be laid out. Only the test's own goroutine may call it.
func (s *site) must(err error) {
	s.t.Helper()

	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) createResult(name string) *os.File {
	file, err := os.Create(filepath.Join(s.results, name))
	s.must(err)
	s.t.Cleanup(func() { file.Close() })

	return file
}

// path returns the path of a file beside the plans.
func (s *site) path(names ...string) string {
	return filepath.Join(s.folder, filepath.Join(names...))
}

// replace puts a file into place in one step.
func (s *site) replace(path string, content []byte) {
	s.journal.check(os.WriteFile(path+".tmp", content, 0o644))
	s.journal.check(os.Rename(path+".tmp", path))
}

func (s *site) writeFiles() {
	s.replace(s.path("slate.mp4"), clip.New(feedClip).MP4())
	s.replace(s.path(listingsFile), listings("The first programme"))

	for _, c := range carousels {
		s.fillDirectory(s.path(c.Directory), edition(0))
	}
}

func (s *site) addEncoders(loopback path) {
	s.flows = map[string]*flow{}
	s.encoders = map[string]*encoder{}

	newFlow := func(name string) *flow {
		s.flows[name] = &flow{name: name, journal: s.journal}

		return s.flows[name]
	}

	for _, service := range rtpServices {
		send := loopback
		if service.link != "" {
			send = s.links[service.link].send
		}

		flows := []*flow{newFlow(service.Name + "/video")}
		if !service.videoOnly {
			flows = append(flows, newFlow(service.Name+"/audio"))
		}

		s.encoders[service.Name] = newRTPEncoder(send, netip.MustParseAddr(service.Group), flows...)
	}

	for name, address := range feedAddresses {
		s.encoders[name] = newFeedEncoder(loopback, netip.MustParseAddrPort(address), newFlow(name+"/video"))
	}

	s.absences = map[*flow]func(){}

	for _, name := range []string{firstGuest, secondGuest, coveredBackup} {
		for _, f := range s.encoders[name].flows() {
			s.absences[f] = f.excuse()
		}
	}
}

func (s *site) addHosts() {
	mainKeys := hostKeys{
		Outputs: []string{
			"udp://" + referenceAddress,
			fmt.Sprintf("udp://%s?iface=%s", groupOutput, groupLink),
			"rtp://" + unicastOutput,
		},
		State:      stateDisk,
		Recordings: recordingDisk,
		Status:     "127.0.0.1:8080",
	}
	peerKeys := hostKeys{
		Outputs: []string{"udp://127.0.0.1:1236"},
		State:   "peer-state.json",
		Status:  "127.0.0.1:8081",
		Peer:    mainKeys.Status,
	}

	if !*alone {
		mainKeys.Peer = peerKeys.Status
		s.peer = newHost(s, "peer", peerKeys, s.t.TempDir())
	}

	s.main = newHost(s, "main", mainKeys, s.path(spoolDisk))
	s.plan = newPlanText(s)
}

func (s *site) hosts() []*host {
	if s.peer == nil {
		return []*host{s.main}
	}

	return []*host{s.main, s.peer}
}

// goOnAir starts the hosts, and waits until all is well.
func (s *site) goOnAir() {
	endExcuses := s.excuseAll()

	for _, h := range s.hosts() {
		h.start()
	}

	endExcuses()
	s.awaitCalm()
	s.watch.beginJudging()

	if s.t.Failed() {
		s.t.FailNow()
	}
}

// excuseAll allows gaps in every flow, for a time in which dvbh does not run.
func (s *site) excuseAll() (end func()) {
	var ends []func()
	for _, f := range s.flows {
		ends = append(ends, f.excuse())
	}

	return func() {
		for _, end := range ends {
			end()
		}
	}
}

// awaitCalm waits until every service is on air as it stands now, and no host has an alarm.
func (s *site) awaitCalm() {
	goesOn := map[string]func() bool{}

	for name, f := range s.flows {
		if s.absences[f] == nil {
			goesOn[name] = f.goesOn()
		}
	}

	for name, condition := range goesOn {
		s.await(name+" is on air", condition)
	}

	for _, c := range carousels {
		s.await(c.Service+" is on air", func() bool { return s.air.hasFile(c, fixedFile, fixedContent) })
	}

	s.await("the guide is on air", s.air.hasGuide)

	for _, h := range s.hosts() {
		if !s.await(h.name+" has no alarm", h.isCalm) {
			s.journal.note("%s has %v", h.name, h.alarms())
		}
	}
}

// goOffAir ends each host with SIGTERM. Its exit status must tell whether a link has lost any of its datagrams.
func (s *site) goOffAir() {
	s.watch.endJudging()

	for _, h := range s.hosts() {
		if s.ctx.Err() != nil {
			h.stop(syscall.SIGKILL) // The campaign has failed, and this host may have ended already.

			continue
		}

		last, err := h.status()
		s.journal.check(err)

		want := 0
		if slices.ContainsFunc(last.Outputs, func(o outputStatus) bool { return o.Lost > 0 }) {
			want = 1
		}

		if got := h.stop(syscall.SIGTERM); got != want {
			s.journal.fail("SIGTERM has ended %s with the exit status %d, want %d", h.name, got, want)
		}
	}

	s.air.endRecording()
}

// sleep waits for a time, and reports whether the campaign goes on.
func (s *site) sleep(d time.Duration) bool {
	select {
	case <-time.After(d):
		return s.ctx.Err() == nil
	case <-s.ctx.Done():
		return false
	}
}

// pollInterval is the time between two looks at a condition.
const pollInterval = 100 * time.Millisecond

// await waits until a condition holds. If it does not in time, that is a failure, and await returns false.
func (s *site) await(what string, holds func() bool) bool {
	_, held := s.timeUntil(what, holds, nil)

	return held
}

// timeUntil is await that also returns the time which dvbh has needed. That leaves out the time for which the main host
// was stopped, and counts anew from a restart, and from each moment at which isHindered, if it is given, says so.
func (s *site) timeUntil(what string, holds, isHindered func() bool) (needed time.Duration, held bool) {
	starts := s.main.starts.Load()

	for last := time.Now(); !holds(); last = time.Now() {
		if !s.sleep(pollInterval) {
			return needed, false
		}

		switch latest := s.main.starts.Load(); {
		case latest != starts || isHindered != nil && isHindered():
			starts = latest
			needed = 0
		case s.main.running.Load():
			needed += time.Since(last)
		}

		if needed > patience {
			s.journal.fail("waited in vain until %s", what)

			return needed, false
		}
	}

	return needed, true
}
