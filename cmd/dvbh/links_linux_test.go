package main

import (
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

const (
	carouselOverCable = `
carousels: [{directory: files, destination: 'udp://239.3.3.3:4001?iface=cable', rate: 256 kbit/s}]
`

	// allOverCable sends through the interface cable in each way that a plan can.
	allOverCable = smallMultiplex + carouselOverCable + `
services: [{name: News, streams: [{destinations: 239.1.1.1, rate: 64 kbit/s, silence: off}]}]
outputs: ['rtp://239.2.2.2:1234?iface=cable&fec=4x4']
dvb_ip: {domain: harbour.example, push: 'udp://224.0.23.14:3937?iface=cable'}
`
)

// newRunWithFiles makes the folder of a run, with a directory for its carousel.
func newRunWithFiles(t *testing.T) *liveRun {
	run := newLiveRun(t)

	must(t, os.Mkdir(run.path("files"), 0o777))
	must(t, os.WriteFile(run.path("files/map.txt"), []byte("north"), 0o666))

	return run
}

// waitForOutputsDown waits until exactly so many outputs are down, each for a reason.
func (r *liveRun) waitForOutputsDown(count int, reason string) {
	r.t.Helper()

	waitUntil(r.t, "the outputs are down with "+reason, func() bool {
		var reasons []string

		for _, alarm := range r.status().Alarms {
			if alarm.Kind == "output-down" {
				reasons = append(reasons, alarm.Detail)
			}
		}

		differs := func(detail string) bool { return !strings.Contains(detail, reason) }

		return len(reasons) == count && !slices.ContainsFunc(reasons, differs)
	})
}

func (r *liveRun) wantHealth(status int) {
	r.t.Helper()

	wantEqual(r.t, "the status of /healthz", httpGet(r.t, statusURL+"/healthz").status, status)
}

func TestARunStartsWithoutItsLinkAndFollowsItsCarrier(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	run := newRunWithFiles(t)
	run.start(allOverCable)
	run.waitForOutputsDown(3, "no such network interface")
	run.wantHealth(http.StatusServiceUnavailable)

	// The trouble that stands does not block a reload, but new trouble does.
	run.mustReload(strings.NewReplacer("News", "Sport", "256 kbit/s", "128 kbit/s").Replace(allOverCable))

	refusal := run.reload(strings.Replace(allOverCable, "iface=cable&", "iface=other&", 1))
	wantText(t, refusal.body, "no such network interface")

	netns.IP(t, plugInCable...)
	run.waitForOutputsDown(0, "nothing")
	run.wantHealth(http.StatusOK)

	dropped := run.status().Outputs[0].Dropped

	changeNetwork(t, "link set far down")
	run.waitForOutputsDown(3, "the link cable has no carrier")
	run.wantHealth(http.StatusServiceUnavailable)

	changeNetwork(t, "link set far up")
	run.waitForOutputsDown(0, "nothing")

	wantAtLeast(t, "packets dropped", run.stop(exitGood).Outputs[0].Dropped, dropped+1)
}

func TestARunOfCarouselsAloneIsOffAirWithoutItsLink(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	run := newRunWithFiles(t)
	run.start(carouselOverCable)
	run.waitForOutputsDown(1, "no such network interface")
	run.wantHealth(http.StatusServiceUnavailable)
	run.stop(exitFaults)
}

func TestAQueueThatDropsRaisesAnAlarmAndFailsTheRun(t *testing.T) {
	judge.Need(t, "tc")

	if !netns.Enter(t) {
		return
	}

	netns.IP(t, plugInCable...)

	halfTheRate := strings.Fields("qdisc add dev cable root tbf rate 2mbit burst 10k limit 10k")
	if ended := runToEnd(t, judge.Command(t, "tc", halfTheRate...)); ended.status != 0 {
		judge.Absent(t, "tc: "+ended.stderr)
	}

	run := newRunWithFiles(t)
	run.start(allOverCable)
	run.waitForAlarms("output-loss")
	run.wantHealth(http.StatusOK)

	output := run.stop(exitFaults).Outputs[0]
	wantAtLeast(t, "datagrams lost", output.Lost, 1)
	wantText(t, run.process.stderr.String(), "did not leave the host: the queue of cable has no room")
}
