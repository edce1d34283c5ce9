package carousel

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/plan"
)

// feedSDP returns the description of a feed with one medium on port 5000 of a group.
func feedSDP(t *testing.T, group, source, kind string, moreLines ...string) *sdp.Session {
	t.Helper()

	const text = `v=0
o=- 0 0 IN IP4 %[2]s
s=-
c=IN IP4 %[1]s/64
t=0 0
a=source-filter: incl IN IP4 * %[2]s
m=%[3]s 5000 RTP/AVP 96
a=rtpmap:96 X/90000
`

	session, err := sdp.Parse([]byte(fmt.Sprintf(text, group, source, kind) + strings.Join(moreLines, "\n")))
	must(t, err)

	return session
}

// fedStation opens the guide of a plan, which takes the descriptions of its feeds from a set.
func fedStation(t *testing.T, p *plan.Plan, feeds feedSet) *station {
	t.Helper()

	s := loadedStation(t, p, guideOf(t, p))
	s.sender.SetFeeds(func(stream *plan.Stream) *sdp.Session { return feeds[stream] })

	return s
}

// parseHeard reads the session description that a terminal has got under a name.
func parseHeard(t *testing.T, files heardFiles, name string) *sdp.Session {
	t.Helper()

	session, err := sdp.Parse([]byte(files["urn:dvbh:sdp:"+name].content))
	if err != nil {
		t.Fatalf("the description %s: %v", name, err)
	}

	return session
}

func TestTheDescriptionOfAFeedHoldsAtOnce(t *testing.T) {
	p := guidePlan(t, t.TempDir(), "on", "id: 1, name: News, "+newsStream)
	feeds := feedSet{}
	s := fedStation(t, p, feeds)

	unknown := s.listen().text()
	if !strings.Contains(unknown, ">News<") || strings.Contains(unknown, "AcquisitionRef") {
		t.Errorf("without a description the service should be listed, and have no session:\n%s", unknown)
	}

	var lastVersion uint64

	for _, parameters := range []string{"a=fmtp:96 first", "a=fmtp:96 second"} {
		feeds[p.Streams[0]] = feedSDP(t, "239.1.1.1", "192.0.2.1", "video", parameters)

		text := s.listen()["urn:dvbh:sdp:1-1"].content
		wantText(t, "the description", text, parameters, "s=News\r\n", "t=0 0\r\n", "a=min-buffer-time:")

		var id, version uint64

		_, err := fmt.Sscanf(text, "v=0\no=- %d %d", &id, &version)
		must(t, err)

		if version <= lastVersion {
			t.Errorf("the version went from %d to %d, want it to rise", lastVersion, version)
		}

		lastVersion = version
	}
}

func TestTheFeedsOfAServiceOpenTogether(t *testing.T) {
	const service = `id: 1, streams: [
    {destinations: 239.1.1.1, rate: 300 kbit/s},
    {destinations: 239.1.1.2, rate: 64 kbit/s},
    {destinations: 239.1.1.3, rate: 32 kbit/s, zapping: on}]`

	for audioSource, wantSessionFilters := range map[string]int{"192.0.2.1": 1, "192.0.2.2": 0} {
		p := guidePlan(t, t.TempDir(), "on", service)
		files := fedStation(t, p, feedSet{
			p.Streams[0]: feedSDP(t, "239.1.1.1", "192.0.2.1", "video"),
			p.Streams[1]: feedSDP(t, "239.1.1.2", audioSource, "audio"),
			p.Streams[2]: feedSDP(t, "239.1.1.3", "192.0.2.1", "video"),
		}).listen()

		main := parseHeard(t, files, "1-1")
		wantDestinations(t, main, "239.1.1.1:5000", "239.1.1.2:5000")
		wantDestinations(t, parseHeard(t, files, "1-1-zapping"), "239.1.1.3:5000")

		sessionFilters := main.Lines.Attributes("source-filter")
		if len(sessionFilters) != wantSessionFilters {
			t.Errorf("with the sound from %s, the session has the filters %q", audioSource, sessionFilters)
		}

		audioFilters := append(sessionFilters, main.Media[1].Lines.Attributes("source-filter")...)
		if len(audioFilters) != 1 || !strings.HasSuffix(audioFilters[0], audioSource) {
			t.Errorf("the sound from %s has the filters %q", audioSource, audioFilters)
		}
	}
}

func TestAFeedAddsToTheDescriptionThatThePlanGives(t *testing.T) {
	const service = `id: 1, guide: {sdp: news.sdp}, streams: [
    {destinations: 239.1.1.1, rate: 300 kbit/s},
    {destinations: 239.1.1.2, rate: 64 kbit/s}]`

	p := guidePlan(t, tree{"news.sdp": encoderSDP}.writeTo(t, t.TempDir()), "on", service)
	files := fedStation(t, p, feedSet{
		p.Streams[0]: feedSDP(t, "239.1.1.1", "192.0.2.1", "video"),
		p.Streams[1]: feedSDP(t, "239.1.1.2", "192.0.2.1", "audio"),
	}).listen()

	wantDestinations(t, parseHeard(t, files, "1-1"), "239.1.1.1:5000", "239.1.1.2:5000")
}

// wantDestinations checks where the media of a session go.
func wantDestinations(t *testing.T, session *sdp.Session, want ...string) {
	t.Helper()

	var got []string

	for _, medium := range session.Media {
		destination, _ := session.Destination(medium)
		got = append(got, destination.String())
	}

	if strings.Join(got, " ") != strings.Join(want, " ") {
		t.Errorf("the media go to %v, want %v", got, want)
	}
}

func TestAFeedWithoutADescriptionLeavesTheIDsOfOtherSessionsAlone(t *testing.T) {
	const service = `id: 1, streams: [{feed: "udp://127.0.0.1:5000", rate: 300 kbit/s},
    {rate: 64 kbit/s, carousels: [{directory: site, destination: "239.1.9.1:4001"}]}]`

	p := guidePlan(t, t.TempDir(), "on", service)

	wantDestinations(t, parseHeard(t, fedStation(t, p, nil).listen(), "1-2"), "239.1.9.1:4001")
}
