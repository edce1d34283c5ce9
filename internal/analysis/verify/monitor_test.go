package verify

import (
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/chain"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// trail is what a Monitor has said of the first service, twice a second.
type trail []chain.Link

// follow has a Monitor receive a stream of a plan.
func follow(m *Monitor, stream fixture.Stream) (links trail) {
	for packets := range slices.Chunk(stream, int(m.clock.pace().Packets(time.Second/2))) {
		m.Receive(packets)

		link := chain.Guide.NotJudged("no service")

		if services := m.Look().Services; len(services) > 0 {
			if stop, stops := services[0].Links.Stop(); stops {
				link = stop
			} else {
				link = chain.Media.Holds("all holds")
			}
		}

		links = append(links, link)
	}

	return links
}

func monitorBroadcast(t *testing.T, b *broadcast) trail {
	return follow(NewMonitor(fixture.Plan(t, b.plan)), b.send(t))
}

// broken returns from when until when the service was broken, in seconds, and the first reason.
func (tr trail) broken() (from, until float64, text string) {
	for i, link := range tr {
		if link.State != chain.Broken {
			continue
		}

		until = float64(i+1) / 2
		if text == "" {
			from = until
			text = link.Text
		}
	}

	return from, until, text
}

func TestTheMonitorFindsATroubleWithin10SecondsAndSeesItEnd(t *testing.T) {
	const (
		begins = 8 * time.Second
		ends   = 22 * time.Second
	)

	// during spoils the picture's datagrams in that time. A datagram that is left without data is not sent.
	during := func(spoil func(i int, a *sample.Arrival)) func(*broadcast) {
		return func(b *broadcast) {
			b.editVideo(func(video []sample.Arrival) []sample.Arrival {
				for i := range video {
					if begins <= video[i].At && video[i].At < ends {
						spoil(i, &video[i])
					}
				}

				return slices.DeleteFunc(video, func(a sample.Arrival) bool { return a.Data == nil })
			})
		}
	}

	for want, change := range map[string]func(*broadcast){
		"the video of News has had no RTP on air": during(func(_ int, a *sample.Arrival) { a.Data = nil }),

		"has had no key frame": during(func(_ int, a *sample.Arrival) { a.Data[rtpPayloadAt+1] &^= 4 }),
		"has payload type 99":  during(func(_ int, a *sample.Arrival) { a.Data[29] = 99 }),

		"breaks up": during(func(i int, a *sample.Arrival) {
			if i%20 == 7 {
				a.Data = nil
			}
		}),

		"which no INT announces": func(b *broadcast) {
			b.listing.Services = func(at time.Duration) []fixture.Listed {
				if begins <= at && at < ends {
					return []fixture.Listed{{Name: "News", SDP: strings.ReplaceAll(b.sdp, "1.1.1", "1.1.9")}}
				}

				return []fixture.Listed{{Name: "News", SDP: b.sdp}}
			}
		},
	} {
		t.Run(want, func(t *testing.T) {
			b := newBroadcast()
			b.length = 32 * time.Second
			change(b)

			links := monitorBroadcast(t, b)
			from, until, text := links.broken()

			if !strings.Contains(text, want) || from < begins.Seconds() || from > begins.Seconds()+9.5 {
				t.Errorf("at %v s it says %q", from, text)
			}

			if last := links[len(links)-1]; until < ends.Seconds()-1 || last.State != chain.Holds {
				t.Errorf("it is broken until %v s, and ends with %v", until, last)
			}
		})
	}
}

func TestTheMonitorNeverSaysThatABlackScreenHolds(t *testing.T) {
	for want, change := range map[string]func(*broadcast){
		"has had no key frame":       func(b *broadcast) { b.editVideo(withoutKeyFrames) },
		"has no sequence parameter":  func(b *broadcast) { b.editSDP(sprop, "") },
		"has had no RTP on air":      func(b *broadcast) { b.editSDP("audio 5002", "audio 6000") },
		"source filter shuts out":    func(b *broadcast) { b.editSDP("t=0 0\n", "t=0 0\n"+otherSourceOnly) },
		"the SDP describes only 97":  func(b *broadcast) { b.audio.PayloadType = 99 },
		"its packets cannot be that": func(b *broadcast) { b.editVideo(asH265) },
	} {
		b := newBroadcast()
		change(b)

		links := monitorBroadcast(t, b)
		holds := func(link chain.Link) bool { return link.State == chain.Holds }

		if _, _, text := links.broken(); !strings.Contains(text, want) || slices.ContainsFunc(links, holds) {
			t.Errorf("want %q, got %v", want, slices.Compact(links))
		}
	}
}

const otherSourceOnly = "a=source-filter: incl IN IP4 * 192.0.2.99\n"

func withoutKeyFrames(video []sample.Arrival) []sample.Arrival {
	for _, a := range video {
		a.Data[rtpPayloadAt+1] &^= 4
	}

	return video
}

func asH265(video []sample.Arrival) []sample.Arrival {
	for _, a := range video {
		copy(a.Data[rtpPayloadAt:], "\x62\x01")
	}

	return video
}

func TestTheMonitorRaisesNoFalseAlarm(t *testing.T) {
	cases := map[string]func(*broadcast){
		"a good service":      func(*broadcast) {},
		"key frames at 10 s":  func(b *broadcast) { b.video.KeyInterval = 10 * time.Second },
		"no sender reports":   func(b *broadcast) { b.audio.ReportInterval = 0 },
		"quiet subtitles":     func(b *broadcast) { b.sdp += "m=video 5004 RTP/AVP 98\na=rtpmap:98 3gpp-tt/1000\n" },
		"a cycle of 7 s":      func(b *broadcast) { b.plan = strings.Replace(b.plan, "cycle: 1 s", "cycle: 7 s", 1) },
		"a change of encoder": func(b *broadcast) { b.updateAt(9*time.Second, 0, changeEncoder(b)) },

		"a pause that the plan allows": func(b *broadcast) {
			b.plan = strings.Replace(b.plan, "rate: 200", "silence: off, rate: 200", 1)
			b.media = func() []sample.Arrival { return b.both(0, 5*time.Second) }
		},
	}

	maps.Copy(cases, updates)

	// A handset keeps a service for some seconds after the guide drops it. A run asks only about its plan's.
	delete(cases, "a service that leaves the guide")

	for name, change := range cases {
		b := newBroadcast()
		b.length = 26 * time.Second
		change(b)

		// It may join the multiplex anywhere.
		stream := b.send(t)

		for _, first := range []int{0, 2500} {
			if from, _, text := follow(NewMonitor(fixture.Plan(t, b.plan)), stream[first:]).broken(); text != "" {
				t.Errorf("%s: at %v s it says %q", name, from, text)
			}
		}
	}
}

func changeEncoder(b *broadcast) func() {
	return func() {
		b.video.SSRC = 3
		b.video.KeyInterval = 9 * time.Second
	}
}

func TestAnEncoderThatKeepsToLongIntervalsIsLearnt(t *testing.T) {
	b := newBroadcast()
	b.length = time.Minute
	b.video.KeyInterval = 12 * time.Second

	if _, until, _ := monitorBroadcast(t, b).broken(); until == 0 || until > 26 {
		t.Errorf("it is broken until %v s", until)
	}
}

// Every few seconds the service has another name, port, SSRC and payload type, and so the guide has new files. Beside
// it, datagrams go to ever new ports.
func TestTheMonitorForgetsThePast(t *testing.T) {
	const (
		period  = 4 * time.Second
		periods = 150
	)

	b := newBroadcast()
	b.length = periods * period
	b.plan = strings.Replace(b.plan, channel, "frequency: 602 MHz, bitrate: 752 kbit/s", 1)
	b.video.Size = 100
	b.audio.Size = 50

	var traffic []sample.Arrival

	for i := range periods {
		b.video.Destination = fmt.Sprint("239.1.1.1:", 6000+2*i)
		b.video.SSRC = uint32(i)
		b.audio.SSRC = uint32(i)
		b.audio.PayloadType = uint8(97 + i%20)
		traffic = append(traffic, b.both(time.Duration(i)*period, time.Duration(i+1)*period)...)
	}

	for i := range 2 * maxFlows {
		stray := sample.RTPSender{
			Destination: fmt.Sprint("239.1.1.1:", 10_000+i), FrameTime: time.Second, FramePackets: 1, Size: 50,
		}
		at := b.length * time.Duration(i) / (2 * maxFlows)
		traffic = append(traffic, stray.Send(at, at+time.Second)...)
	}

	b.media = func() []sample.Arrival { return traffic }
	b.listing.Services = func(at time.Duration) []fixture.Listed {
		i := int(at / period)
		edit := strings.NewReplacer("5000", fmt.Sprint(6000+2*i), "97", fmt.Sprint(97+i%20))

		return []fixture.Listed{{Name: fmt.Sprint("News ", i), SDP: edit.Replace(b.sdp)}}
	}

	stream := b.send(t)
	m := NewMonitor(fixture.Plan(t, b.plan))

	heapAfter := func(part fixture.Stream) int64 {
		if from, _, text := follow(m, part).broken(); text != "" {
			t.Errorf("at %v s it says %q", from, text)
		}

		var memory runtime.MemStats

		runtime.GC()
		runtime.ReadMemStats(&memory)

		return int64(memory.HeapAlloc)
	}

	early := heapAfter(stream[:len(stream)/3])
	late := heapAfter(stream[len(stream)/3:])

	if late-early > 1<<20 {
		t.Errorf("the heap has grown from %d to %d bytes", early, late)
	}

	if m.listings.count > 6 || len(m.histories) > 4 || m.flows.count > maxFlows/2+100 {
		t.Errorf("it keeps %d listed things, %d histories and %d flows",
			m.listings.count, len(m.histories), m.flows.count)
	}

	if services := m.Look().Services; len(services) != 1 || services[0].Links.State() != chain.Holds {
		t.Errorf("in the end it sees %v", services)
	}

	runtime.KeepAlive(stream)
}
