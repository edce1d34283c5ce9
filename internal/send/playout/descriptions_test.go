package playout

import (
	"bytes"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
)

func TestOfflineAChangedDescriptionEntersTheGuideOnThePacketClock(t *testing.T) {
	const (
		guide    = "guide: {pid: 0x200, mpe_fec: off, time_slicing: {cycle: 1 s}}\n"
		guidePID = 0x200
		changeAt = 1400 * time.Millisecond
	)

	describe := func(tool string) *sdp.Session {
		session, err := sdp.Parse([]byte("v=0\nc=IN IP4 239.1.1.1\na=tool:" + tool + "\nm=audio 5000 RTP/AVP 0"))
		must(t, err)

		return session
	}

	var out bytes.Buffer
	var r *Run

	change := func(onAir time.Duration, _ float64) {
		if onAir == changeAt {
			r.env.descriptions.set(newsPID, describe("second"))
		}
	}

	options := Options{Duration: 6 * time.Second, Output: &out, Progress: change}

	r, err := Open(fixture.Plan(t, multiplex+news+guide), options)
	must(t, err)

	r.env.descriptions.set(newsPID, describe("first"))

	_, err = r.Play(nil)
	must(t, err)

	// The change comes between the second round and the third. The third is then handed back, and
	// is filled again as the fifth.
	var firstSeen, secondSeen []int

	for _, s := range streamOf(out.Bytes()).Sections(guidePID) {
		second := s.Packets[0] / 1000

		if bytes.Contains(s.Section, []byte("a=tool:first")) {
			firstSeen = append(firstSeen, second)
		}

		if bytes.Contains(s.Section, []byte("a=tool:second")) {
			secondSeen = append(secondSeen, second)
		}
	}

	if len(firstSeen) == 0 || len(secondSeen) == 0 {
		t.Fatalf("the first description is in the seconds %v, and the next in %v", firstSeen, secondSeen)
	}

	expect(t, "the second in which the first description comes", firstSeen[0], 0)
	expect(t, "the second in which the next description comes", secondSeen[0], 4)
}
