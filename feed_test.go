package dvbh_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/dvbh-playout/dvbh"
	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
)

func TestAPlanWithAFeedRunsAndVerifies(t *testing.T) {
	p := parse(t, fmt.Sprintf(`
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services:
  - {name: News, streams: [{feed: %q, rate: 300 kbit/s, time_slicing: {cycle: 1 s, random_access: on}}]}
`, clip.New(clip.Options{}).Write(t, "news.mp4")))

	var stream bytes.Buffer

	summary, err := dvbh.Run(t.Context(), p, dvbh.RunOptions{Output: &stream})
	if err != nil {
		t.Fatal(err)
	}

	if read := summary.Inputs[0].Datagrams; read < 2*clip.PictureRate || summary.Streams[0].Sent != read {
		t.Errorf("%d datagrams were read, and %d sent", read, summary.Streams[0].Sent)
	}

	result, err := dvbh.Verify(t.Context(), &stream, dvbh.VerifyOptions{Plan: p})
	if err != nil || result.Verdict != "clean" {
		t.Errorf("got %v, %+v", err, result)
	}
}
