package carousel

import (
	"fmt"
	"slices"
	"testing"
)

func TestADescriptionSaysItsBandwidth(t *testing.T) {
	const (
		service = `id: 1, guide: {sdp: news.sdp}, streams: [
    {destinations: 239.1.1.1, rate: 300 kbit/s},
    {destinations: 239.1.1.2, rate: 100 kbit/s,
     carousels: [{directory: site, destination: "239.1.9.1:4001", rate: 36 kbit/s}]}]`

		head       = "v=0\nc=IN IP4 239.1.1.1\n"
		video      = "m=video 5000 RTP/AVP 26\n"
		audio      = "m=audio 5002 RTP/AVP 0\n"
		otherAudio = audio + "c=IN IP4 239.1.1.2\n"
	)

	// The wanted kbit/s are those of the session and then of each medium, with 0 for no line.
	cases := map[string]struct {
		sdp  string
		want []int64
	}{
		"one medium":              {sdp: head + video, want: []int64{300, 300}},
		"a stream for each":       {sdp: head + video + otherAudio, want: []int64{364, 300, 64}},
		"an unknown split":        {sdp: head + video + audio, want: []int64{300, 0, 0}},
		"what the other leaves":   {sdp: head + video + audio + "b=AS:48\n", want: []int64{300, 252, 48}},
		"the encoder's own stays": {sdp: head + "b=AS:90\n" + video + "b=AS:80\n", want: []int64{90, 80}},
	}

	for name, c := range cases {
		p := guidePlan(t, tree{"news.sdp": c.sdp}.writeTo(t, t.TempDir()), "on", service)
		session := parseHeard(t, loadedStation(t, p, guideOf(t, p)).listen(), "1-1")

		total, _ := bandwidthOf(session.Lines)
		got := []int64{total}

		for _, medium := range session.Media {
			kbps, _ := bandwidthOf(medium.Lines)
			got = append(got, kbps)
		}

		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v kbit/s, want %v", name, got, c.want)
		}

		wantText(t, name, string(session.Marshal()), fmt.Sprintf("\r\nb=AS:%d\r\nt=", c.want[0]))
	}
}
