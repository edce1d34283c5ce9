package simulate

import (
	"fmt"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
)

func TestAClipIsPlayedAndALiveFeedGetsSteadyTraffic(t *testing.T) {
	path := clip.New(clip.Options{}).Write(t, "clip.mp4")

	p := fixture.Plan(t, fmt.Sprintf(`
multiplex: {frequency: 602 MHz, bitrate: 2 Mbit/s}
services:
  - streams: {feed: %q, rate: 240 kbit/s}
  - streams: {feed: "udp://127.0.0.1:5000", backup: %[1]q, rate: 240 kbit/s}`, path))

	_, run, steady, err := Rehearse(p, playout.Options{Duration: 4 * time.Second, MaxGap: playout.DefaultMaxGap})
	if err != nil || !steady || len(run.Inputs) != 2 {
		t.Fatalf("got %v, steady %v, inputs %+v", err, steady, run.Inputs)
	}

	if got := run.Streams[0].In; got == 0 || got != run.Inputs[0].Datagrams {
		t.Errorf("the clip has %d datagrams, and its stream got %d", run.Inputs[0].Datagrams, got)
	}

	// 240 kbit/s are 25 datagrams of 1200 bytes a second.
	if got := run.Streams[1].In; got != 100 {
		t.Errorf("the live feed's stream got %d datagrams", got)
	}
}
