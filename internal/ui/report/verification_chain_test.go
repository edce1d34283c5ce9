package report

import (
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
)

func TestTheChainOfEachService(t *testing.T) {
	v := verifyStream(t, fixture.TwoListedServices(t, "News"))

	checkJSON(t, v.Guides[0].Services[0].Media[0], `{
		"kind": "video", "codec": "H264", "destination": "239.1.1.1:5000", "announced": true, "pid": 257,
		"datagrams": 252, "rtp_packets": 252, "missing_packets": 0, "key_frames": 12, "sender_reports": 3,
		"codes": [], "unjudged": []
	}`)

	lines := strings.Split(strings.TrimSpace(Chains(v)[0].text()), "\n")
	for i, line := range lines {
		lines[i] = strings.Join(strings.Fields(line), " ")
	}

	checkText(t, strings.Join(lines, "\n"), `Guide of Harbour at 239.192.23.14:9215: whole, with 2 services.
Service Medium SDP INT PID Datagrams Codec RTP packets Key frames Sender reports Verdict
News video 239.1.1.1:5000 listed 0x0101 252 H264 252 12 3 good
News audio 239.1.1.1:5002 listed 0x0101 119 opus 119, 1 missing - 3 media-gap
Radio audio 239.1.1.9:5004 no entry - - - - - - sdp-dangling`)
}

func TestAFaultOfAStreamMarksItsMedia(t *testing.T) {
	stream := fixture.TwoListedServices(t, "News")
	stream.Silence(stream.On(0x101)[300])

	row := Chains(verifyStream(t, stream))[0].Rows[0]

	if pid := row.Links[2]; pid.Mark != markError || !strings.HasPrefix(row.Verdict.Text, "continuity") {
		t.Errorf("the PID is %+v and the verdict %+v, want an error of continuity", pid, row.Verdict)
	}
}

func TestANameFromTheGuideCannotSteerAConsole(t *testing.T) {
	text := verifyStream(t, fixture.TwoListedServices(t, "News\u009B2J")).Text()

	if strings.ContainsRune(text, '\u009B') || !strings.Contains(text, "News?2J") {
		t.Errorf("want the name with a question mark in %q", text)
	}
}
