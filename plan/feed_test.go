package plan_test

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/plan"
)

const feedMultiplex = "multiplex: {frequency: 602 MHz, constellation: 16-QAM, code_rate: 1/2, guard_interval: 1/8}\n"

// feedPlan returns a plan with a service for each "name: keys of its stream", and further top-level keys.
func feedPlan(rest string, services ...string) []byte {
	text := feedMultiplex + "services:\n"

	for _, service := range services {
		name, keys, _ := strings.Cut(service, ": ")
		text += fmt.Sprintf("  - {name: %s, streams: [{rate: 200 kbit/s, %s}]}\n", name, keys)
	}

	return []byte(text + rest)
}

func mustParseFeeds(t *testing.T, rest string, services ...string) *plan.Plan {
	t.Helper()

	p, err := plan.Parse(feedPlan(rest, services...), "plan.yaml")
	if err != nil {
		t.Fatal(err)
	}

	return p
}

func addressesOf(s *plan.Stream) string {
	return fmt.Sprintf("%v > %v", s.Feed.Source, s.Feed.Destination)
}

func TestAFeedGetsAddressesThatLeadToItsStream(t *testing.T) {
	for _, c := range []struct{ keys, other, rest, want string }{
		{keys: "feed: a.mp4", want: "192.0.2.1 > 239.192.1.1:5000"},
		{keys: "feed: a.mp4, destinations: 239.1.1.7", want: "192.0.2.1 > 239.1.1.7:5000"},
		{keys: "feed: a.mp4, destinations: 239.1.2.0/24", want: "192.0.2.1 > 239.1.2.1:5000"},
		{keys: `feed: a.mp4, destinations: "ff15::1"`, want: "2001:db8::1 > [ff15::1]:5000"},
		{keys: "feed: a.mp4, source: 10.1.0.0/16", want: "10.1.0.1 > 239.192.1.1:5000"},
		{keys: `feed: a.mp4, source: "2001:db8::7"`, want: "2001:db8::7 > [ff18::1:1]:5000"},
		{keys: `feed: "a.ts?to=239.1.1.9:6000&from=10.0.0.1"`, want: "10.0.0.1 > 239.1.1.9:6000"},
		{keys: `feed: "rtsp://camera/a?to=239.1.1.9:6000"`, want: "192.0.2.1 > 239.1.1.9:6000"},
		{keys: "feed: a.mp4", other: "destinations: 239.192.1.1", want: "192.0.2.1 > 239.192.1.2:5000"},
		{keys: "feed: a.mp4", other: "destinations: 239.192.1.0/24", want: "192.0.2.1 > 239.192.2.0:5000"},
		{keys: "feed: a.mp4", other: "destinations: 239.0.0.0/8", want: "192.0.2.1 > 239.192.1.1:5000"},
		{keys: `feed: "udp://239.192.1.1:5000"`, want: "192.0.2.1 > 239.192.1.2:5000"},
		{keys: "feed: a.mp4", rest: `outputs: "udp://239.192.1.1:5000"`, want: "192.0.2.1 > 239.192.1.2:5000"},
	} {
		services := []string{"News: " + c.keys}
		if c.other != "" {
			services = append(services, "Other: "+c.other)
		}

		s := mustParseFeeds(t, c.rest, services...).Streams[0]
		if got := addressesOf(s); got != c.want {
			t.Errorf("%v: got %s, want %s", services, got, c.want)
		}

		if !s.Announced[0].Contains(s.Feed.Source, s.Feed.Destination.Addr()) {
			t.Errorf("%v: the INT announces %v", services, s.Announced)
		}
	}
}

func TestAFeedKeepsItsGroupThroughAReload(t *testing.T) {
	old := mustParseFeeds(t, "", "A: feed: a.mp4", "B: feed: b.mp4", "C: feed: c.mp4")
	changed := mustParseFeeds(t, "", "New: feed: n.mp4", "Renamed: feed: c.mp4", "B: feed: other.mp4")

	next, err := changed.Succeeding(old)
	if err != nil {
		t.Fatal(err)
	}

	for i, want := range []string{"239.192.1.4", "239.192.1.3", "239.192.1.2"} {
		if got := next.Streams[i].Feed.Destination.Addr().String(); got != want {
			t.Errorf("%v has %s, want %s", next.Streams[i].Service.Name, got, want)
		}
	}

	if next.Streams[1].PID != old.Streams[2].PID || next.Streams[2].PID != old.Streams[1].PID {
		t.Error("a stream has moved to another PID")
	}
}

func TestAPlanWithAFeedHasAGuideUnlessItSaysOff(t *testing.T) {
	p := mustParseFeeds(t, "", "News: feed: a.mp4")
	if len(p.Carousels) != 2 || !p.Carousels[1].Channels[0].Addr().Is4() || len(p.Warnings) > 0 {
		t.Errorf("carousels %v, warnings %v", p.Carousels, p.Warnings)
	}

	if p := mustParseFeeds(t, "guide: off", "News: feed: a.mp4"); len(p.Carousels) != 0 {
		t.Error("it has a guide")
	}
}

func TestOnlyAFileFeedRunsOffline(t *testing.T) {
	for feed, wantLive := range map[string]bool{
		"a.mp4": false, "a.ts?program=2": false, "a.SDP": true, "udp://:5000": true, "rtp://239.1.1.1:5000": true,
		"srt://:9000?mode=listener": true, "srt://encoder:9000": true, "rtsp://camera/a?channel=1&transport=tcp": true,
	} {
		p := mustParseFeeds(t, "", fmt.Sprintf("News: feed: %q", feed))

		if p.IsLive() != wantLive || p.Offline().IsLive() || (len(p.Offline().Inputs) == 0) != wantLive {
			t.Errorf("%s: live is %v, and the offline plan has %v", feed, p.IsLive(), p.Offline().Inputs)
		}
	}
}

func TestEachFeedIsAnInputWithANameOfItsOwn(t *testing.T) {
	p := mustParseFeeds(t, "", "A: feed: a.ts, backup: slate.mp4", `B: feed: "a.ts?program=2", backup: slate.mp4`,
		"C: feed: a.ts, destinations: 239.1.1.1, backup: {input: spare.pcap}")

	var names []string
	for _, in := range p.Inputs {
		names = append(names, in.Name)
	}

	want := []string{"a.ts", "slate.mp4", "a.ts programme 2", "slate.mp4 (2)", "a.ts (2)", "spare.pcap"}
	if !slices.Equal(names, want) {
		t.Errorf("got %q", names)
	}

	if backup := p.Inputs[3]; !backup.Backup || backup.Feed.Destination != p.Streams[1].Feed.Destination {
		t.Errorf("the backup is %+v", backup.Feed)
	}
}

func TestMistakesOfFeeds(t *testing.T) {
	for _, c := range []struct{ keys, other, want string }{
		{keys: `feed: "http://host/a.m3u8"`, want: "unknown kind of URL"},
		{keys: `feed: "udp:239.1.1.1:5000"`, want: "a URL begins with udp://"},
		{keys: `feed: "-"`, want: "needs the path of an .mp4"},
		{keys: `feed: "a.ts?programme=2"`, want: `did you mean "program"`},
		{keys: `feed: "a.ts?program=0"`, want: "option program"},
		{keys: `feed: "a.sdp?program=1"`, want: "an SDP has no programmes"},
		{keys: `feed: "a.ts?to=239.1.1.1:5001"`, want: "RTP needs an even port"},
		{
			keys: `feed: "a.ts?to=239.1.1.2:5000", destinations: 239.1.1.1`,
			want: "no addresses that lead to this stream",
		},
		{keys: `feed: a.ts, source: 127.0.0.1`, want: "that a terminal accepts"},
		{keys: `feed: "srt://:9000?mode=caller"`, want: "a caller needs the host"},
		{keys: `feed: "srt://host:9000?passphrase=short"`, want: "10 to 79 characters"},
		{keys: `feed: "rtsp://camera/a?transport=http"`, want: "option transport"},
		{keys: `feed: "udp://:5000"`, other: `feed: "rtp://:5000"`, want: "listens there too"},
		{keys: "feed: a.sdp", other: "feed: a.sdp", want: "listens there too"},
		{keys: "destinations: 239.1.1.1, backup: {feed: a.ts}", want: "can only stand in for a feed"},
		{keys: `feed: a.ts, backup: "udp://:5000?to=239.1.1.1:5000"`, want: "leave out to= and from="},
		{keys: "feed: a.ts, backup: {feed: b.ts, input: c.pcap}", want: "leave out one of the two"},
	} {
		services := []string{"News: " + c.keys}
		if c.other != "" {
			services = append(services, "Other: "+c.other)
		}

		_, err := plan.Parse(feedPlan("", services...), "plan.yaml")

		place := fmt.Sprintf("plan.yaml:%d:", 2+len(services))
		if text := fmt.Sprint(err); !strings.Contains(text, c.want) || !strings.HasPrefix(text, place) {
			t.Errorf("%v: got %v, want %s", services, err, c.want)
		}
	}
}

func TestNoSecretShowsInAPlanOrItsMistakes(t *testing.T) {
	for _, url := range []string{
		"srt://host:9000?passphrase=hush-hush-hush",
		"srt://host:9000?passphrase=hush",
		"srt://host:9000?passphrase=hush@hush-hush&hush",
		"srt://host:9000?pasphrase=hush-hush-hush",
		"srt://host:9000?passphrase=hush%hush-hush",
		"srt://host?passphrase=hush-hush-hush",
		"srt://host:9000?streamid=read:a:user:hush",
		"srt:host:9000?passphrase=hush-hush-hush",
		"str://host:9000?passphrase=hush-hush-hush",
		"host:9000?passphrase=hush-hush-hush",
		"rtsp://user:hush@camera/a",
		"rtsp://user:hush@hush@camera/a?transport=x",
		"rtsp://user:hush/hush?hush#hush@camera/a",
		"rtsp://camera/user=admin&password=hush&channel=1",
		"rtsp://camera/a?token=hush",
		"rtps://user:hush@camera/a",
	} {
		for _, key := range []string{"feed", "fed", "feed: a.ts, backup", "feed: a.ts, name: x, pid"} {
			p, err := plan.Parse(feedPlan("", fmt.Sprintf("News: %s: %q", key, url)), "plan.yaml")

			shown := fmt.Sprint(err)
			if err == nil {
				inputs, _ := json.Marshal(p.Inputs)
				shown = string(inputs) + p.Streams[0].Backup
			}

			if strings.Contains(shown, "hush") {
				t.Errorf("%s: %s shows in %s", key, url, shown)
			}
		}
	}
}

func TestTheSourceOnAirOfAnInput(t *testing.T) {
	for _, c := range []struct{ input, keys, sender, want string }{
		{input: "udp://127.0.0.1:5000?to=239.1.1.1:5004", sender: "127.0.0.1", want: "192.0.2.1"},
		{input: "udp://127.0.0.1:5000?to=239.1.1.1:5004", want: "192.0.2.1"},
		{input: "udp://127.0.0.1:5000?to=239.1.1.1:5004", keys: ", source: 10.0.0.0/8", want: "10.0.0.1"},
		{input: "udp://127.0.0.1:5000?to=239.1.1.1:5004", keys: ", source: 127.0.0.1", want: "127.0.0.1"},
		{input: "udp://127.0.0.1:5000?to=239.1.1.1:5004&from=10.9.9.9", want: "10.9.9.9"},
		{input: "udp://:5000?to=239.1.1.1:5004", sender: "10.1.2.3", want: "10.1.2.3"},
		{input: "udp://:5000?to=239.1.1.1:5004", sender: "127.0.0.1", want: "192.0.2.1"},
		{input: "udp://:5000?to=239.1.1.1:5004", want: "invalid IP"},
		{input: "udp://[::1]:5000?to=[ff15::1]:5004", sender: "::1", want: "2001:db8::1"},
		{input: "udp://[::]:5000?to=239.1.1.1:5004", sender: "2001:db8::5", want: "192.0.2.1"},
		{input: "udp://:5000?to=[ff15::1]:5004", keys: `, source: [10.0.0.1, "2001:db8::9"]`, want: "2001:db8::9"},
		{input: "udp://127.0.0.1:5004", sender: "127.0.0.1", want: "127.0.0.1"},
	} {
		destinations := "239.1.1.1"
		if strings.Contains(c.input, "ff15") {
			destinations = `"ff15::1"`
		}

		p := mustParseFeeds(t, fmt.Sprintf("inputs: %q", c.input), "News: destinations: "+destinations+c.keys)
		in := p.Inputs[0].UDP
		sender, _ := netip.ParseAddr(c.sender)

		source, destination := model.OnAir(in, sender, in.Address.Addr())
		if source.String() != c.want || destination.Port() != 5004 {
			t.Errorf("%s%s from %q: got %v > %v, want %s", c.input, c.keys, c.sender, source, destination, c.want)
		}

		if warns := len(p.Warnings) > 0; warns != strings.Contains(c.keys, "127.") {
			t.Errorf("%s%s: warnings %v", c.input, c.keys, p.Warnings)
		}
	}
}

func TestTheGuideThatAFeedImpliesIsAnnounced(t *testing.T) {
	guide := mustParseFeeds(t, "", "News: feed: a.mp4").Streams[1]

	got := fmt.Sprint(guide.Announced)
	want := "[224.0.23.14 239.192.23.14]"

	if got != want {
		t.Errorf("the INT announces %s for the guide, want %s", got, want)
	}
}
