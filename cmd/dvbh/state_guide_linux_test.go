package main

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

func TestAGuideKeepsItsTOIsThroughRestarts(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	run := newLiveRun(t)
	movie := clip.New(clip.Options{Length: time.Second}).Write(t, "movie.mp4")
	tomorrow := time.Now().UTC().Add(24 * time.Hour).Format("20060102")

	// play runs the plan with a programme of some title, and returns the TOI of each file of the guide.
	play := func(title string, end func()) map[string]int {
		const listings = `<tv><programme channel="Film" start="%[1]s120000 +0000" stop="%[1]s130000 +0000">` +
			`<title>%[2]s</title></programme></tv>`

		must(t, os.WriteFile(run.path("tv.xml"), fmt.Appendf(nil, listings, tomorrow, title), 0o666))

		run.start(smallMultiplex + fmt.Sprintf(`
state: state
outputs: [out.ts, 'udp://127.0.0.1:1234']
guide: {xmltv: tv.xml, time_slicing: off, mpe_fec: off}
services: [{name: Film, streams: [{feed: %q, rate: 300 kbit/s, time_slicing: {cycle: 400 ms}}]}]
`, movie))

		waitUntil(t, "the guide has been sent", func() bool { return run.status().Duration > 2.5 })
		end()

		tois := map[string]int{}

		for _, session := range verifyAsJSON(t, exitGood, run.path("out.ts")).Sessions {
			for _, file := range session.Files {
				tois[file.Location] = file.TOI
			}
		}

		return tois
	}

	kill := func() { run.process.kill() }

	first := play("Old", kill)
	second := play("Old", func() { run.stop(exitGood) })
	third := play("New", kill)

	// The guide has three containers and an SDP, beside its bootstrap.
	wantAtLeast(t, "the files", len(first), 4)
	wantEqual(t, "the TOIs after a kill", fmt.Sprint(second), fmt.Sprint(first))

	changed := 0

	for location, toi := range third {
		if toi != first[location] {
			changed++
		}
	}

	wantEqual(t, "the files that a new title gives new TOIs", changed, 1)
}
