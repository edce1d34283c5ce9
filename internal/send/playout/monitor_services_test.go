package playout

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/receive/chain"
	"github.com/dvbh-playout/dvbh/internal/send/carousel"
	"github.com/dvbh-playout/dvbh/internal/send/reach"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	picturePort = 5000
	soundPort   = 5002
)

// serviceRig is a monitor of one listed service, and stands in for its self-check.
type serviceRig struct {
	*monitorRig

	counter reach.Counter
	now     time.Duration
	status  *Status

	// guide and service are what the self-check finds.
	guide, service chain.Link
}

func newServiceRig(t *testing.T, keys string) *serviceRig {
	r := &serviceRig{guide: chain.Guide.Holds("it is heard"), service: chain.Media.Holds("it is seen")}
	r.monitorRig = newMonitorRig(t, multiplex+quickGuide+keys+
		"services: [{name: News, streams: [{destinations: 239.1.1.1, rate: 200 kbit/s, time_slicing: {cycle: 1 s}}]}]")
	r.monitor.env.options.SelfChecker = r

	session, err := sdp.Parse([]byte("v=0\nc=IN IP4 239.1.1.1\nm=video 5000 RTP/AVP 96\nm=audio 5002 RTP/AVP 96\n"))
	must(t, err)

	p := r.counts.Plan
	listing := &carousel.Listing{Services: map[uint16][]carousel.ListedSession{p.Services[0].ID: {{SDP: session}}}}

	for _, c := range p.Carousels {
		running := CarouselStats{Plan: c, Stats: carousel.Stats{Listing: listing}, Datagrams: 1}
		r.counts.Carousels = append(r.counts.Carousels, running)
	}

	r.counter.Watch(p, []*carousel.Listing{listing}, 0)

	return r
}

func (r *serviceRig) Tap(*plan.Plan, []ts.Packet) {}

func (r *serviceRig) Reception() *reach.Reception {
	p := r.counts.Plan
	key := reach.Key{Platform: p.Platforms[0].ID, Service: p.Services[0].ID}

	return &reach.Reception{
		Guides:   map[ipmac.PlatformID]chain.Link{key.Platform: r.guide},
		Services: map[reach.Key]chain.Link{key: r.service},
	}
}

// play sends to some ports for so many seconds, and returns each new set of alarms.
func (r *serviceRig) play(seconds int, ports ...uint16) string {
	var sets []string

	for range seconds {
		r.now += time.Second
		r.counts.Streams[0].Silent += time.Second

		for _, port := range ports {
			udp := inet.UDP{
				Source:      netip.MustParseAddrPort("192.0.2.1:4000"),
				Destination: netip.AddrPortFrom(netip.MustParseAddr("239.1.1.1"), port),
			}
			datagram := mux.Datagram{Data: udp.Append(nil, []byte("\x80\x60 and the rest of a header"))}

			r.counter.Count(datagram, r.counts.Plan.Multiplex.Clock.Packets(r.now))
			r.counts.Streams[0].Silent = 0
		}

		r.counts.media = r.counter.Counts()
		r.status = r.inspectAt(r.now)

		set := "none"
		for i, a := range r.status.Alarms {
			set = fmt.Sprintf("%d: %s %s", i+1, a.Kind, a.Subject)
		}

		sets = slices.Compact(append(sets, set))
	}

	return fmt.Sprint(sets)
}

func (r *serviceRig) state() chain.State {
	return r.status.Services[0].Links().State()
}

func TestASilentMediumHasOneAlarm(t *testing.T) {
	for _, keys := range []string{"", "self_check: off\n"} {
		r := newServiceRig(t, keys)
		expect(t, "a good run", r.play(3, picturePort, soundPort), "[none]")
		expect(t, "no picture", r.play(6, soundPort), "[none 1: medium-silent video of News]")

		r.service = chain.Datagrams.Broken("the video has had no RTP")
		expect(t, "the self-check agrees", r.play(6, soundPort), "[1: medium-silent video of News]")
		expect(t, "the picture awaits its burst", r.play(2, picturePort, soundPort), "[none]")
		expect(t, "the state meanwhile", r.state(), chain.NotJudged)

		r.service = chain.Media.Holds("it is seen")
		expect(t, "no sound", r.play(6, picturePort), "[none 1: medium-silent audio of News]")
	}
}

func TestASourceThatStopsHasOneAlarm(t *testing.T) {
	r := newServiceRig(t, "")
	r.play(3, picturePort, soundPort)
	r.play(1, soundPort)

	expect(t, "the alarms", r.play(9), "[none 1: input-silent News (0x0101)]")
}

func TestTheSelfCheckRaisesWhatNothingElseExplains(t *testing.T) {
	r := newServiceRig(t, "")
	play := func(seconds int) string { return r.play(seconds, picturePort, soundPort) }

	r.service = chain.Media.Broken("no key frame")
	expect(t, "no key frame", play(1), "[1: self-check News]")
	expect(t, "the state", r.state(), chain.Broken)

	r.guide = chain.Guide.Broken("the guide has stopped")
	expect(t, "no guide", play(1), fmt.Sprint("[1: self-check guide of platform ", r.counts.Plan.Platforms[0].ID, "]"))

	r.guide = chain.Guide.Holds("it is heard")
	r.service = chain.Sequence.Broken("it breaks up")
	r.counts.Inputs[0].Lost++
	expect(t, "gaps that the kernel made", play(12), "[1: input-loss in none]")
	expect(t, "gaps that go on", play(10), "[none 1: self-check News]")

	r.counts.Inputs[0].Lost++
	expect(t, "a loss after them", play(1), "[2: self-check News]")
	play(10)

	r.service = chain.Media.Holds("it is seen")
	expect(t, "all is well", play(1), "[none]")
	expect(t, "the state in the end", r.state(), chain.Holds)
}

func TestAServiceWhoseFilesAreMissingIsNotGreen(t *testing.T) {
	r := newServiceRig(t, "")
	r.counts.Plan.Services[0].Listing.Main.SDP = "news.sdp"
	r.counts.fileTroubles = []folder.Trouble{{Path: "news.sdp", Detail: "it has gone", Unreadable: true}}

	expect(t, "the alarms", r.play(7, picturePort, soundPort), "[1: files-unreadable news.sdp]")
	expect(t, "the link", r.status.Services[0].Received, chain.Files.Broken("news.sdp: it has gone"))
	expect(t, "another trouble", r.play(6, soundPort), "[1: files-unreadable news.sdp 2: medium-silent video of News]")
}

func TestAServiceWithoutAKnownSDPIsBrokenOnceItsInputIs(t *testing.T) {
	r := newServiceRig(t, "")

	// This makes the guide ready-made.
	for i := range r.counts.Carousels {
		r.counts.Carousels[i].Plan.Directory = "containers"
		r.counts.Carousels[i].Listing = nil
	}

	r.play(3, picturePort, soundPort)
	expect(t, "the state of a good run", r.state(), chain.Holds)

	expect(t, "the alarms", r.play(5), "[none 1: input-silent News (0x0101)]")
	expect(t, "the state without input", r.state(), chain.Broken)
}

func TestAMediumThatAFeedListsAndNeverSendsHasAnAlarm(t *testing.T) {
	for keys, want := range map[string]string{"": "video of News", "silence: off, ": ""} {
		r := newMonitorRig(t, multiplex+
			"services: [{name: News, streams: [{"+keys+"feed: 'udp://127.0.0.1:5000', rate: 200 kbit/s}]}]")
		r.counts.Inputs = []InputStats{{Name: r.counts.Plan.Streams[0].Feed.Name, IsFeed: true, lack: "video"}}

		status := r.inspectAt(time.Second)

		var got string
		if a := alarmOf(status, MediumSilent); a != nil {
			got = a.Subject
		}

		expect(t, "the subject of the alarm", got, want)
		expect(t, "the service is broken", status.Services[0].Links().State() == chain.Broken, want != "")

		r.counts.Inputs[0].lack = ""
		expect(t, "the alarm once the video has begun", alarmOf(r.inspectAt(2*time.Second), MediumSilent), nil)
	}
}
