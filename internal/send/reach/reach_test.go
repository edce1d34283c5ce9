package reach

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/receive/chain"
	"github.com/dvbh-playout/dvbh/internal/send/carousel"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/mux"
)

const (
	newsPlan = `multiplex: {frequency: 602 MHz, bitrate: 1504 kbit/s}
guide: on
services:
- name: News
  streams:
  - {pid: 0x101, destinations: 239.1.1.1, rate: 200 kbit/s}
`

	newsSDP = `v=0
c=IN IP4 239.1.1.1/16
m=video 5000 RTP/AVP 96
m=audio 5002 RTP/AVP 97
`

	encoder = "192.0.2.1"
	video   = "239.1.1.1:5000"
	audio   = "239.1.1.1:5002"
)

// rig stands for a run whose guide is on air, and whose first service is News.
type rig struct {
	facts   Facts
	counter Counter
	judge   Judge
}

// newRig lists News with an SDP, or with no session if that is empty.
func newRig(t testing.TB, text, description string) *rig {
	p := fixture.Plan(t, text)
	listing := &carousel.Listing{Services: map[uint16][]carousel.ListedSession{p.Services[0].ID: nil}}

	if description != "" {
		session, err := sdp.Parse([]byte(description))
		listing.Services[p.Services[0].ID] = []carousel.ListedSession{{SDP: session, Err: err}}
	}

	r := &rig{facts: Facts{Plan: p, Streams: make([]mux.StreamStats, len(p.Streams))}}

	for _, planned := range p.Carousels {
		running := Carousel{Plan: planned, Stats: carousel.Stats{Files: 1}, Datagrams: 1}
		if planned.Guide != nil && !planned.Bootstrap {
			running.Stats.Listing = listing
		}

		r.facts.Carousels = append(r.facts.Carousels, running)
	}

	r.counter.Watch(p, []*carousel.Listing{listing}, 0)

	return r
}

func datagram(source, destination string, payload []byte) mux.Datagram {
	udp := inet.UDP{
		Source:      netip.AddrPortFrom(netip.MustParseAddr(source), 4000),
		Destination: netip.MustParseAddrPort(destination),
		TTL:         16,
	}

	return mux.Datagram{Data: udp.Append(nil, payload)}
}

// rtp returns a datagram whose RTP header has the marker bit.
func rtp(source, destination string, payloadType byte) mux.Datagram {
	return datagram(source, destination, append([]byte{0x80, 0x80 | payloadType}, make([]byte, 1200)...))
}

// play lets some seconds pass, in each of which the datagrams come, and returns the service at the end.
func (r *rig) play(seconds int, datagrams ...mux.Datagram) Service {
	var services []Service

	for range seconds {
		r.facts.Elapsed += time.Second

		for _, d := range datagrams {
			r.counter.Count(d, r.facts.Plan.Multiplex.Clock.Packets(r.facts.Elapsed))
		}

		r.facts.Counts = r.counter.Counts()
		services = r.judge.Services(&r.facts)
	}

	return services[0]
}

// verdictOn returns the first link that does not hold, or "holds".
func verdictOn(service Service) string {
	link, stops := service.Links().Stop()
	if !stops {
		return string(chain.Holds)
	}

	return fmt.Sprintf("%s %s: %s", link.Kind, link.State, link.Text)
}

func expect(t *testing.T, service Service, want string) {
	t.Helper()

	if got := verdictOn(service); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestEachBlackScreenBreaksALink(t *testing.T) {
	both := []mux.Datagram{rtp(encoder, video, 96), rtp(encoder, audio, 97)}
	fromOneSource := strings.Replace(newsPlan, "rate: 200", "source: 192.0.2.9, rate: 200", 1)
	filtered := func(filter string) string {
		return strings.Replace(newsSDP, "m=", "a=source-filter: "+filter+"\nm=", 1)
	}

	encrypted := rtp(encoder, video, 96)
	encrypted.Data[9] = 50 // the protocol ESP

	for _, c := range []struct {
		name, plan, sdp string
		traffic         []mux.Datagram
		want            string
	}{
		{name: "all is well", plan: newsPlan, sdp: newsSDP, traffic: both, want: "holds"},
		{
			name: "a medium is turned off", plan: newsPlan, sdp: newsSDP + "m=audio 0 RTP/AVP 98\n", traffic: both,
			want: "holds",
		},
		{
			name: "no guide", plan: strings.Replace(newsPlan, "guide: on\n", "", 1), traffic: both,
			want: "guide not_judged: the plan has no guide, and a handset lists no service without one",
		},
		{
			name: "no SDP", plan: newsPlan, traffic: both,
			want: "sdp broken: the guide lists News without an SDP for PID 0x0101, so a handset cannot open it; " +
				"give the stream a feed, or the service guide.sdp or guide: off",
		},
		{
			name: "a host name", plan: newsPlan,
			sdp: strings.Replace(newsSDP, "239.1.1.1/16", "encoder", 1), traffic: both,
			want: "sdp broken: the SDP of News has no c= line with an address for its video",
		},
		{
			name: "another address", plan: newsPlan,
			sdp: strings.Replace(newsSDP, "1.1.1/", "1.1.9/", 1), traffic: both,
			want: "address broken: the SDP of News points at 239.1.1.9, which no INT announces",
		},
		{
			name: "another source in the SDP", plan: fromOneSource,
			sdp: filtered("incl IN IP4 * 192.0.2.1"), traffic: both,
			want: "address broken: the SDP of News points at 239.1.1.1 from 192.0.2.1, " +
				"but the INT announces only 239.1.1.1 from 192.0.2.9",
		},
		{
			name: "another source than the stream's", plan: fromOneSource, sdp: newsSDP, traffic: both,
			want: "datagrams broken: the datagrams to 239.1.1.1:5000, where the video of News should be, " +
				"come from 192.0.2.1, from which the stream takes none",
		},
		{
			name: "another source than the SDP's", plan: newsPlan,
			sdp: filtered("incl IN IP4 * 192.0.2.9"), traffic: both,
			want: "datagrams broken: the datagrams to 239.1.1.1:5000, where the video of News should be, " +
				"come from 192.0.2.1, which the SDP's source filter keeps out",
		},
		{
			name: "a loopback source", plan: newsPlan, sdp: newsSDP,
			traffic: []mux.Datagram{rtp("127.0.0.1", video, 96)},
			want: "datagrams broken: the datagrams to 239.1.1.1:5000, where the video of News should be, " +
				"come from 127.0.0.1, which no handset accepts as a source",
		},
		{
			name: "another payload type", plan: newsPlan, sdp: newsSDP,
			traffic: []mux.Datagram{rtp(encoder, video, 33)},
			want: "datagrams broken: the datagrams to 239.1.1.1:5000, where the video of News should be, " +
				"have the payload type 33, which the SDP lacks",
		},
		{
			name: "a transport stream", plan: newsPlan, sdp: newsSDP,
			traffic: []mux.Datagram{datagram(encoder, video, append([]byte{0x47}, make([]byte, 187)...))},
			want: "datagrams broken: the datagrams to 239.1.1.1:5000, where the video of News should be, " +
				"are not RTP",
		},
		{
			name: "no sound", plan: newsPlan, sdp: newsSDP, traffic: both[:1],
			want: "datagrams broken: the audio of News has had no datagram to 239.1.1.1:5002 for 7s, " +
				"while others go to port 5000",
		},
		{
			name: "a stream that may pause", plan: strings.Replace(newsPlan, "rate: 200", "silence: off, rate: 200", 1),
			sdp:  newsSDP,
			want: "datagrams not_judged: the video of News has had no datagram to 239.1.1.1:5000 for 7s",
		},
		{
			name: "nobody speaks", plan: newsPlan, traffic: both,
			sdp: newsSDP + "m=video 5004 RTP/AVP 98\na=rtpmap:98 3gpp-tt/1000\n",
			want: "datagrams not_judged: the text of News has had no datagram to 239.1.1.1:5004 for 7s, " +
				"while others go to port 5000",
		},
		{
			name: "IPsec", plan: newsPlan, sdp: newsSDP, traffic: []mux.Datagram{encrypted},
			want: "datagrams not_judged: the datagrams to 239.1.1.1 show no port, as encrypted ones do",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			expect(t, newRig(t, c.plan, c.sdp).play(7, c.traffic...), c.want)
		})
	}
}

func TestAMediumComesAndGoes(t *testing.T) {
	r := newRig(t, newsPlan, newsSDP)
	picture := rtp(encoder, video, 96)
	sound := rtp(encoder, audio, 97)

	expect(t, r.play(4, picture), "datagrams not_judged: the audio of News is awaited on 239.1.1.1:5002")
	expect(t, r.play(2, picture, sound), "holds")
	expect(t, r.play(4, sound), "holds")
	expect(t, r.play(1, sound),
		"datagrams broken: the video of News has had no datagram to 239.1.1.1:5000 for 5s, "+
			"while others go to port 5002")

	service := r.play(1, picture)
	expect(t, service, "holds")

	if got := [2]int64{service.Media[0].Datagrams, service.Media[1].Datagrams}; got != [2]int64{7, 7} {
		t.Errorf("the media have had %v datagrams, want 7 each", got)
	}
}

func TestABackupCountsOnlyWhileItIsOnAir(t *testing.T) {
	r := newRig(t, newsPlan, "v=0\nc=IN IP4 239.1.1.1\nm=video 5000 RTP/AVP 96\n")
	r.facts.Plan.Streams[0].Backup = "spare"

	spare := rtp(encoder, video, 96)
	spare.Backup = "spare"

	expect(t, r.play(6, spare), "datagrams broken: the video of News has had no datagram to 239.1.1.1:5000 for 6s")

	r.facts.Streams[0].OnBackup = true
	expect(t, r.play(1, spare), "holds")
}

func TestAFeedThatDeliversNothing(t *testing.T) {
	const url = "udp://127.0.0.1:6000"

	text := strings.Replace(newsPlan, "rate: 200", "feed: '"+url+"', rate: 200", 1)
	r := newRig(t, text, "")

	expect(t, r.play(1), "sdp not_judged: the SDP of the feed of News is not in the guide yet")

	r.facts.Streams[0].Silent = 5 * time.Second
	expect(t, r.play(1), "sdp broken: the guide has no SDP of News, because its feed has not delivered any media")

	r = newRig(t, text, newsSDP)
	r.play(1, rtp(encoder, video, 96), rtp(encoder, audio, 97))
	r.facts.InputFaults = map[string]error{url: errors.New("it has hung up")}

	expect(t, r.play(1), "datagrams broken: the video of News has stopped; "+url+" is down: it has hung up")
}

func TestHeavyDropsBreakThePID(t *testing.T) {
	r := newRig(t, newsPlan, newsSDP)
	both := []mux.Datagram{rtp(encoder, video, 96), rtp(encoder, audio, 97)}
	r.play(1, both...)

	r.facts.Streams[0] = mux.StreamStats{In: 100, Drops: mux.Drops{TooLong: 11}}
	expect(t, r.play(5, both...),
		"pid broken: PID 0x0101, which has the video of News, has lately dropped 11 of 100 datagrams")

	r.facts.Streams[0] = mux.StreamStats{In: 200, Drops: mux.Drops{TooLong: 21}}
	expect(t, r.play(5, both...), "holds")
}

func TestAScanOfPortsTakesBoundedMemory(t *testing.T) {
	r := newRig(t, newsPlan, newsSDP)

	for port := range 3 * maxFlows {
		r.play(1, rtp(encoder, video, 96), rtp(encoder, audio, 97), rtp(encoder, fmt.Sprint("239.1.1.1:", 1+port), 96))
	}

	service := r.play(1)
	expect(t, service, "holds")

	flows := r.counter.tallies[netip.MustParseAddr("239.1.1.1")].flows
	if len(flows) != maxFlows || service.Media[0].Datagrams != 3*maxFlows {
		t.Errorf("%d flows are kept, and the video has had %d datagrams", len(flows), service.Media[0].Datagrams)
	}
}

func TestCountingDoesNotAllocate(t *testing.T) {
	r := newRig(t, newsPlan, newsSDP)
	picture := rtp(encoder, video, 96)

	if allocations := testing.AllocsPerRun(100, func() { r.counter.Count(picture, 1) }); allocations != 0 {
		t.Errorf("a datagram takes %v allocations", allocations)
	}
}

func BenchmarkCount(b *testing.B) {
	r := newRig(b, newsPlan, newsSDP)
	r.play(1, rtp(encoder, video, 96))
	sound := rtp(encoder, audio, 97)

	for b.Loop() {
		r.counter.Count(sound, 1)
	}
}

func TestASilenceGoesOnWhileTheGuideIsReplaced(t *testing.T) {
	r := newRig(t, newsPlan, newsSDP)
	listings := r.counter.listings

	r.play(1, rtp(encoder, video, 96), rtp(encoder, audio, 97))
	r.play(4, rtp(encoder, video, 96))

	now := r.facts.Plan.Multiplex.Clock.Packets(r.facts.Elapsed)
	r.counter.Watch(r.facts.Plan, nil, now)
	r.counter.Watch(r.facts.Plan, listings, now)

	expect(t, r.play(2, rtp(encoder, video, 96)),
		"datagrams broken: the audio of News has had no datagram to "+audio+" for 6s, while others go to port 5000")
}
