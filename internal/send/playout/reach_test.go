package playout

import (
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/receive/chain"
	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestALiveRunFollowsTheWayToEachService(t *testing.T) {
	t.Parallel()

	const rtpPacket = "\x80\x60 and the rest of a header"

	e := newEncoder(t)
	text := multiplex + quickGuide + `inputs: ['` + e.url("239.1.1.1") + `&from=192.0.2.1']
outputs: ` + modulatorURL(t) + `
services:
- name: News
  guide: {media: [{kind: video, destination: '239.1.1.1:5000', payload_type: 96, format: H264/90000}]}
  streams: [{destinations: 239.1.1.1, rate: 200 kbit/s, silence: 1 s}]
`
	s := startStation(t, text, Options{})

	holds := func(status *Status) bool {
		e.send(rtpPacket)

		return status.Services[0].Links().State() == chain.Holds && alarmOf(status, ServiceUnreachable) == nil
	}
	s.await("every link holds", holds)

	// The guide goes over to a port to which nothing is sent, while the stream as a whole stays busy.
	must(t, s.reload(strings.Replace(text, "'239.1.1.1:5000'", "'239.1.1.1:5002'", 1)))

	status := s.await("the alarm stands", func(status *Status) bool {
		e.send(rtpPacket)

		return alarmOf(status, ServiceUnreachable) != nil
	})

	alarm := alarmOf(status, ServiceUnreachable)
	expect(t, "the subject", alarm.Subject, "News")

	if want := "the video of News has had no datagram to 239.1.1.1:5002 for "; !strings.HasPrefix(alarm.Detail, want) {
		t.Errorf("the alarm says %q, want %q", alarm.Detail, want)
	}

	must(t, s.reload(text))
	s.await("every link holds again", holds)
}

func TestAFeedIsReachedOnlyOnceItDelivers(t *testing.T) {
	t.Parallel()

	playing := fedService("News", newsPID, clip.New(clip.Options{}).Write(t, "clip.mp4"))
	silent := fedService("Sport", sportPID, "udp://"+sample.FreeUDPAddress(t), "silence: 1 s")
	s := startStation(t, fedPlan(playing, silent)+key("outputs", modulatorURL(t)), Options{})

	status := s.await("one feed is reached and the other is not", func(status *Status) bool {
		return status.Services[0].Links().State() == chain.Holds && status.Services[1].SDP.State == chain.Broken
	})

	expect(t, "the first medium of News", status.Services[0].Media[0].Kind, "video")
	expect(t, "an alarm for Sport", alarmOf(status, InputSilent) != nil, true)
	expect(t, "a second alarm for it", alarmOf(status, ServiceUnreachable), nil)
}
