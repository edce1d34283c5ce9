package carousel

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/plan"
)

// encoderPlan returns a plan with some inputs, whose first service has the description enc.sdp. Both
// the lines of that and the inputs are parted by bars. The other service has 239.1.1.9.
func encoderPlan(t *testing.T, lines, inputs string) *plan.Plan {
	t.Helper()

	const text = `multiplex: {bitrate: 4 Mbit/s}
guide: on
services:
- id: 1
  guide: {sdp: enc.sdp}
  streams:
  - {destinations: [239.1.1.3, "ff15::3"], rate: 300 kbit/s}
  - {destinations: 239.1.1.4, source: 198.51.100.4, rate: 64 kbit/s}
- {guide: off, streams: [{destinations: 239.1.1.9, rate: 64 kbit/s}]}
inputs: [%s]`

	var quoted []string
	for input := range strings.FieldsFuncSeq(inputs, func(r rune) bool { return r == '|' }) {
		quoted = append(quoted, fmt.Sprintf("%q", input))
	}

	directory := tree{"enc.sdp": "v=0\n" + strings.ReplaceAll(lines, "|", "\n")}.writeTo(t, t.TempDir())

	p, err := plan.Parse(fmt.Appendf(nil, text, strings.Join(quoted, ", ")), filepath.Join(directory, "plan.yaml"))
	must(t, err)

	return p
}

// addressLines returns the lines of a description that hold addresses or ports, parted by bars. Of the
// origin it returns only the address.
func addressLines(text string) string {
	var kept []string

	for line := range strings.SplitSeq(text, "\r\n") {
		switch kind, _, _ := strings.Cut(line, ":"); {
		case strings.HasPrefix(line, "o="):
			kept = append(kept, "o="+line[strings.Index(line, "IN "):])
		case strings.HasPrefix(line, "c="), strings.HasPrefix(line, "m="):
			kept = append(kept, strings.TrimSuffix(line, " RTP/AVP 0"))
		case kind == "a=rtcp", kind == "a=source-filter":
			kept = append(kept, line)
		}
	}

	return strings.Join(kept, "|")
}

const (
	loopbackHead = "o=- 0 0 IN IP4 127.0.0.1|c=IN IP4 127.0.0.1|"
	audio6000    = "m=audio 6000 RTP/AVP 0|"
	audio6002    = "m=audio 6002 RTP/AVP 0|"

	rtpInput  = "udp://127.0.0.1:6000?to=239.1.1.3:5004|"
	rtcpInput = "udp://127.0.0.1:6001?to=239.1.1.3:5005|"
)

var readdressCases = map[string]struct {
	lines  string
	inputs string
	want   string
}{
	"address, port and origin": {
		lines:  loopbackHead + audio6000,
		inputs: rtpInput,
		want:   "o=IN IP4 192.0.2.1|c=IN IP4 239.1.1.3/64|m=audio 5004",
	},
	"two streams, of which one demands its source": {
		lines:  loopbackHead + "a=source-filter: incl IN IP4 127.0.0.1 127.0.0.1|" + audio6000 + audio6002,
		inputs: rtpInput + "udp://127.0.0.1:6002?to=239.1.1.4:5006",
		want: "o=IN IP4 192.0.2.1|m=audio 5004|c=IN IP4 239.1.1.3/64|a=source-filter: incl IN IP4 * 192.0.2.1|" +
			"m=audio 5006|c=IN IP4 239.1.1.4/64|a=source-filter: incl IN IP4 * 198.51.100.4",
	},
	"from IPv4 to IPv6": {
		lines:  loopbackHead + "a=source-filter: incl IN IP4 * 127.0.0.1|" + audio6000,
		inputs: "udp://127.0.0.1:6000?to=[ff15::3]:5004&from=2001:db8::7",
		want:   "o=IN IP6 2001:db8::7|c=IN IP6 ff15::3|a=source-filter: incl IN IP6 * 2001:db8::7|m=audio 5004",
	},
	"IPv6": {
		lines:  "o=- 0 0 IN IP6 ::1|" + audio6000 + "c=IN IP6 ::1",
		inputs: "udp://[::1]:6000?to=[ff15::3]:5004",
		want:   "o=IN IP6 2001:db8::1|m=audio 5004|c=IN IP6 ff15::3",
	},
	"a sender that keeps its address, at a socket for all addresses": {
		lines:  "o=- 0 0 IN IP4 10.0.0.7|c=IN IP4 10.0.0.1|a=source-filter: incl IN IP4 10.0.0.1 10.0.0.7|" + audio6000,
		inputs: "udp://:6000?to=239.1.1.3:5004",
		want:   "o=IN IP4 10.0.0.7|c=IN IP4 239.1.1.3/64|a=source-filter: incl IN IP4 * 10.0.0.7|m=audio 5004",
	},
	"a name in place of the address": {
		lines:  "o=- 0 0 IN IP4 encoder|c=IN IP4 localhost|" + audio6000,
		inputs: rtpInput,
		want:   "o=IN IP4 192.0.2.1|c=IN IP4 239.1.1.3/64|m=audio 5004",
	},
	"an excluded sender that shares its address on air": {
		lines:  loopbackHead + "a=source-filter: excl IN IP4 * 127.0.0.2|" + audio6000,
		inputs: rtpInput,
		want:   "o=IN IP4 192.0.2.1|c=IN IP4 239.1.1.3/64|m=audio 5004",
	},
	"RTCP that comes to the next port on air": {
		lines:  loopbackHead + audio6000 + "a=rtcp:7000 IN IP4 127.0.0.1",
		inputs: rtpInput + "udp://127.0.0.1:7000?to=239.1.1.3:5005",
		want:   "o=IN IP4 192.0.2.1|c=IN IP4 239.1.1.3/64|m=audio 5004",
	},
	"RTCP that goes elsewhere on air": {
		lines:  loopbackHead + audio6000,
		inputs: rtpInput + "udp://127.0.0.1:6001?to=239.1.1.3:7000",
		want:   "o=IN IP4 192.0.2.1|c=IN IP4 239.1.1.3/64|m=audio 5004|a=rtcp:7000",
	},
	"RTCP without an input": {
		lines:  loopbackHead + audio6000 + "a=rtcp:7000 IN IP4 127.0.0.1",
		inputs: rtpInput,
		want:   "o=IN IP4 192.0.2.1|c=IN IP4 239.1.1.3/64|m=audio 5004",
	},
	"written for the air, where another input listens": {
		lines:  "o=- 0 0 IN IP4 192.0.2.1|c=IN IP4 239.1.1.3/5|m=audio 5004 RTP/AVP 0",
		inputs: rtpInput + "udp://239.1.1.3:5004?to=239.1.1.9:5004",
		want:   "o=IN IP4 192.0.2.1|c=IN IP4 239.1.1.3/5|m=audio 5004",
	},
	"written for the air, with the source that loopback had": {
		lines:  "c=IN IP4 239.1.1.3/5|a=source-filter: incl IN IP4 * 127.0.0.1|m=audio 5004 RTP/AVP 0",
		inputs: rtpInput,
		want:   "o=IN IP4 0.0.0.0|c=IN IP4 239.1.1.3/5|a=source-filter: incl IN IP4 * 192.0.2.1|m=audio 5004",
	},
	"a group that goes on air as it is": {
		lines:  "o=- 0 0 IN IP4 127.0.0.1|c=IN IP4 239.1.1.3/5|a=source-filter:incl IN IP4 * 10.0.0.7|" + audio6000,
		inputs: "udp://239.1.1.3:6000",
		want:   "o=IN IP4 127.0.0.1|c=IN IP4 239.1.1.3/5|a=source-filter:incl IN IP4 * 10.0.0.7|m=audio 6000",
	},
}

func TestAnSDPGoesThroughTheSameMappingAsTheDatagrams(t *testing.T) {
	for name, c := range readdressCases {
		p := encoderPlan(t, c.lines, c.inputs)
		onAir := loadedStation(t, p, guideOf(t, p)).listen()["urn:dvbh:sdp:1-1"].content

		if got := addressLines(onAir); got != c.want {
			t.Errorf("%s:\ngot  %s\nwant %s", name, got, c.want)
		}
	}
}

func TestASourceFilterAdmitsTheBackupToo(t *testing.T) {
	const service = `id: 1, guide: {zapping: {sdp: enc.sdp}, sdp: enc.sdp}, streams: [{destinations: 239.1.1.3,
    rate: 64 kbit/s, backup: "udp://127.0.0.1:7000?to=239.1.1.3:5004&from=192.0.2.9"}]`

	text := "v=0|" + loopbackHead + "a=source-filter: incl IN IP4 * 127.0.0.1|" + audio6000
	directory := tree{"enc.sdp": strings.ReplaceAll(text, "|", "\n")}.writeTo(t, t.TempDir())

	p := guidePlan(t, directory, "on\ninputs: udp://127.0.0.1:6000?to=239.1.1.3:5004", service)
	files := loadedStation(t, p, guideOf(t, p)).listen()

	for _, name := range []string{"1-1", "1-1-zapping"} {
		wantText(t, name, files["urn:dvbh:sdp:"+name].content, "m=audio 5004", "incl IN IP4 * 192.0.2.1 192.0.2.9\r\n")
	}
}

func FuzzReaddress(f *testing.F) {
	const text = `multiplex: {bitrate: 4 Mbit/s}
services: [{streams: [{destinations: [239.1.1.3, "ff15::3"], rate: 300 kbit/s}]}]
inputs: ["udp://127.0.0.1:6000?to=239.1.1.3:5004", "udp://:6001?to=[ff15::3]:5005"]`

	p, err := plan.Parse([]byte(text), "plan.yaml")
	if err != nil {
		f.Fatal(err)
	}

	for _, c := range readdressCases {
		f.Add("v=0\n" + strings.ReplaceAll(c.lines, "|", "\n"))
	}

	f.Fuzz(func(t *testing.T, text string) {
		written, err := sdp.Parse([]byte(text))
		if err != nil {
			return
		}

		onAir := socketsOf(p).readdress(written, p.Streams)
		newInspector(p, p.Services[0]).follow(written, onAir) // it only must not panic

		for _, medium := range onAir.Media {
			if to, _ := onAir.Destination(medium); to.String() == "127.0.0.1:6000" {
				t.Errorf("a medium still goes to the socket:\n%s", onAir.Marshal())
			}
		}
	})
}
