package main

import (
	"encoding/binary"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

const pairBitRate = 4e6

// pairPlan returns a plan with a clip, and further services of the given names. The streams have several cycles,
// and every identifier is derived.
func pairPlan(names ...string) string {
	text := fmt.Sprintf(`
multiplex: {bitrate: 4 Mbit/s, frequency: 602 MHz}
tables: {nit: 1 s, int: 1 s, sdt: 1 s}
guide: {time_slicing: {cycle: 600 ms}}
services:
  - {name: Clip, streams: [{feed: %s, rate: 400 kbit/s, time_slicing: {cycle: 400 ms}}]}
`, judge.Root("configs/media/news.mp4"))

	for _, name := range names {
		const service = "  - {name: %s, guide: off, streams: [{destinations: [239.2.2.%d], rate: 100 kbit/s, " +
			"silence: off, time_slicing: {cycle: %d ms}}]}\n"

		text += fmt.Sprintf(service, name, name[0], 400+200*(len(name)%2))
	}

	return text
}

// wantSameAir records two hosts, and checks that a changeover between them would cost a terminal nothing.
func wantSameAir(t *testing.T, one, other *pairHost) {
	t.Helper()

	air := recordTogether(t, pairBitRate, 2500*time.Millisecond, one, other)
	offset, bursts := burstOffset(air[0], air[1])
	t.Logf("%d bursts start at most %v apart", bursts, offset)

	wantAtLeast(t, "bursts compared", bursts, 4)
	wantAtMost(t, "offset of the bursts", offset, 5*time.Millisecond)
	wantEqual(t, "late wake-ups", lateWakeUpsAtChangeovers(air[0], air[1]), 0)

	tables := air[0].tableHeads()
	wantAtLeast(t, "tables", len(tables), 6)

	if !maps.Equal(tables, air[1].tableHeads()) {
		t.Errorf("the tables differ:\n%x\n%x", tables, air[1].tableHeads())
	}

	wantSameRTP(t, air[0], air[1])
}

// wantSameRTP checks that the packets of a feed which both recordings have are the same, and that those are most.
func wantSameRTP(t *testing.T, one, other airRecording) {
	t.Helper()

	packetsOf := func(r airRecording) map[[2]uint32]string {
		packets := map[[2]uint32]string{}
		pcap := judge.WriteFile(t, "air.pcap", nil)
		invoke(t, "extract", r.save(t), "--pcap", pcap) // The edges of the recording cut bursts.

		for _, datagram := range datagramsIn(t, pcap) {
			const headers = 28

			port := binary.BigEndian.Uint16(datagram[22:])
			rtp := datagram[headers:]

			if port == 5000 || port == 5002 {
				packets[[2]uint32{binary.BigEndian.Uint32(rtp[8:]), uint32(rtpSequence(rtp))}] = string(rtp)
			}
		}

		return packets
	}

	packets := packetsOf(one)
	shared := 0

	for key, packet := range packetsOf(other) {
		if same, found := packets[key]; found {
			shared++

			wantEqual(t, "RTP header", fmt.Sprintf("%x", packet[:12]), fmt.Sprintf("%x", same[:12]))
			wantEqual(t, "whether the RTP payloads are the same", packet == same, true)
		}
	}

	wantAtLeast(t, "RTP packets in both recordings", shared, max(len(packets)/3, 10))
}

func TestAStandbyFallsInStepAndStaysSoThroughReloads(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	main := newPairHost(t, 8080)
	standby := newPairHost(t, 8081)
	standby.peer = main

	// The main's identifiers, versions and slots come from a history that the standby never sees.
	main.start(pairPlan("Arts", "Books", "Cars"))
	main.reload(pairPlan("Books", "Cars"))
	main.reload(pairPlan("Books", "Cars", "Drama"))

	standby.start(pairPlan("Books", "Cars", "Drama"))
	waitUntilInStep(t, main, standby, 1)
	wantSameAir(t, main, standby)

	standby.reload(pairPlan("Books", "Drama", "Film"))
	standby.reload(pairPlan("Books", "Drama", "Games"))
	main.reload(pairPlan("Books", "Drama", "Games"))

	waitUntilInStep(t, main, standby, 1)
	wantSameAir(t, main, standby)
	wantEqual(t, "the standby's reloads", standby.status().Reloads, 2)

	metrics := httpGet(t, standby.url()+"/metrics").body
	wantText(t, metrics, `dvbh_peer_role{role="follower"} 1`, "dvbh_peer_in_step 1", "dvbh_peer_offset_seconds ")

}

func TestWithoutAPeerAChangeoverWakesTerminalsLate(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	main := newPairHost(t, 8080)
	main.start(pairPlan("Books"))

	// A host may happen to start a whole number of all cycles after the other, but hardly three times.
	for port := 8081; port <= 8083; port++ {
		standby := newPairHost(t, port)
		standby.start(pairPlan("Books"))

		air := recordTogether(t, pairBitRate, 2*time.Second, main, standby)
		wantEqual(t, "late wake-ups without a changeover", air[0].lateWakeUps(), 0)

		if late := lateWakeUpsAtChangeovers(air[0], air[1]); late > 0 {
			t.Logf("200 changeovers give %d late wake-ups", late)

			return
		}
	}

	t.Error("no changeover gives a late wake-up")
}

func TestEitherHostOfAPairMayRestartOrStall(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	hosts := []*pairHost{newPairHost(t, 8080), newPairHost(t, 8081)}
	hosts[0].peer = hosts[1]
	hosts[1].peer = hosts[0]

	for _, h := range hosts {
		h.launch(pairPlan("Books"))
	}

	for _, h := range hosts {
		h.waitUntilOnAir()
	}

	var leader, follower *pairHost

	waitUntil(t, "one host leads", func() bool {
		hosts[0], hosts[1] = hosts[1], hosts[0]
		leader = hosts[0]
		follower = hosts[1]

		return leader.status().Peer.Role == "leader" && follower.status().Peer.Role == "follower"
	})

	// The host that has given up seconds moves its bursts, though it has led.
	leader.process.signal(syscall.SIGSTOP)
	time.Sleep(5500 * time.Millisecond)
	leader.process.signal(syscall.SIGCONT)

	leader, follower = follower, leader
	waitUntilInStep(t, leader, follower, 1)
	wantSameAir(t, leader, follower)

	leader.process.kill()
	leader.start(pairPlan("Books"))
	waitUntilInStep(t, follower, leader, 1)
}

func TestAStandbyOnAirMovesItsBurstsAndKeepsItsPromises(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	main := newPairHost(t, 8080)
	standby := newPairHost(t, 8081)
	standby.peer = main
	main.peer = main

	standby.start(pairPlan("Books", "Cars"))
	waitUntil(t, "the standby misses its peer", func() bool { return standby.alarm("peer-down") != "" })
	wantText(t, standby.alarm("peer-down"), "connection refused")

	// A host that names itself leads, though it is the younger.
	main.start(pairPlan("Books", "Cars"))
	waitUntilInStep(t, main, standby, 1)
	wantSameAir(t, main, standby)

	wantEqual(t, "the standby's alarm", standby.alarm("peer-down"), "")
	wantEqual(t, "the main's alarm", main.alarm("peer-down"), "")
	wantEqual(t, "late wake-ups on the standby's own air", standby.air.recording().paced(pairBitRate).lateWakeUps(), 0)

	report := invoke(t, "verify", standby.air.recording().save(t), "--bitrate", "4Mbit/s").stdout
	wantText(t, report, "Clip")

	if strings.Contains(report, "delta-t-") {
		t.Errorf("the standby has broken a promise:\n%s", report)
	}
}

func TestAPeerThatDiffersRaisesAnAlarmAndHarmsNothing(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	same := pairPlan("Books")

	main := newPairHost(t, 8080)
	main.start(same)

	cases := []struct {
		plan, token, kind, want string
	}{
		{plan: same, token: "open-barley", kind: "peer-down", want: "it has another status.token"},
		{
			plan: strings.Replace(same, "100 kbit/s", "120 kbit/s", 1), token: reloadToken, kind: "peer-out-of-step",
			want: `the service "Books" has the rate 120 kbit/s here, and the rate 100 kbit/s on the other host`,
		},
		{
			plan: strings.Replace(same, "name: Books", "name: Books, provider: Other", 1), token: reloadToken,
			kind: "peer-out-of-step", want: "the content of the SDT differs",
		},
	}

	var standbys []*pairHost

	for i, c := range cases {
		standby := newPairHost(t, 8081+i)
		standby.peer = main
		standby.token = c.token
		standby.start(c.plan)
		standbys = append(standbys, standby)
	}

	for i, c := range cases {
		standby := standbys[i]

		waitUntil(t, c.kind+" stands", func() bool { return standby.alarm(c.kind) != "" })
		wantText(t, standby.alarm(c.kind), c.want)
		wantEqual(t, "the standby's health", httpGet(t, standby.url()+"/healthz").status, http.StatusOK)
	}

	air := main.air.recording()
	firstTables := air.between(air[0].at, air[0].at.Add(time.Second)).tableHeads()

	for table, latest := range air.tableHeads() {
		if first, found := firstTables[table]; found && first != latest {
			t.Errorf("the main's table %x has changed", table)
		}
	}

	wantEqual(t, "the main's alarm", main.alarm("peer-out-of-step"), "")
}
