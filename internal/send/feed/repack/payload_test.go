package repack

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/aac"
	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// payloadList keeps each payload after a byte that is 1 if it has the marker.
type payloadList struct {
	payloads [][]byte
}

func (*payloadList) start() []byte { return []byte{0} }

func (l *payloadList) send(packet []byte, marker bool) error {
	if marker {
		packet[0] = 1
	}

	l.payloads = append(l.payloads, packet)

	return nil
}

// filled returns some bytes in hexadecimal, and then so many of AA.
func filled(head string, count int) []byte {
	return append(judge.Hex(head), bytes.Repeat([]byte{0xAA}, count)...)
}

func TestPayloadsAreThoseOfTheRFCs(t *testing.T) {
	cases := map[string]struct {
		pack  func(payloadWriter, *unit) error
		parts [][]byte
		want  [][]byte
	}{
		"a single NAL unit that just fits": {
			pack:  packPicture,
			parts: [][]byte{filled("41", 1339)},
			want:  [][]byte{filled("01 41", 1339)},
		},
		"FU-A for one byte more": {
			pack:  packPicture,
			parts: [][]byte{filled("65", 1340)},
			want:  [][]byte{filled("00 7C 85", 670), filled("01 7C 45", 670)},
		},
		"FU-A with a middle, before another unit": {
			pack:  packPicture,
			parts: [][]byte{filled("21", 2677), judge.Hex("0A")},
			want: [][]byte{
				filled("00 3C 81", 893), filled("00 3C 01", 892), filled("00 3C 41", 892), judge.Hex("01 0A"),
			},
		},
		"STAP-A with the highest priority": {
			pack:  packPicture,
			parts: [][]byte{judge.Hex("06 05 80"), judge.Hex("41 9A")},
			want:  [][]byte{judge.Hex("01 58 0003 060580 0002 419A")},
		},
		"STAP-A that just fits": {
			pack:  packPicture,
			parts: [][]byte{judge.Hex("06"), filled("01", 1333), judge.Hex("0A")},
			want:  [][]byte{filled("00 18 0001 06 0536 01", 1333), judge.Hex("01 0A")},
		},
		"two frames of sound": {
			pack:  packSound,
			parts: [][]byte{judge.Hex("010203"), filled("", 200)},
			want:  [][]byte{filled("01 0020 0018 0640 010203", 200)},
		},
		"a frame of sound in fragments": {
			pack:  packSound,
			parts: [][]byte{filled("", 1500)},
			want:  [][]byte{filled("00 0010 2EE0", 1336), filled("01 0010 2EE0", 164)},
		},
	}

	for name, c := range cases {
		u := new(unit)
		for _, part := range c.parts {
			u.add(part)
		}

		got := new(payloadList)
		if err := c.pack(got, u); err != nil || !slices.EqualFunc(got.payloads, c.want, bytes.Equal) {
			t.Errorf("%s: got %X, want %X: %v", name, got.payloads, c.want, err)
		}
	}
}

func TestTheFirstPacketsAreThoseOfRFC3550(t *testing.T) {
	date := func(time.Duration) time.Time { return time.Unix(0, 0).Add(1500 * time.Millisecond) }

	s := newSender(Options{Date: date}, false, new(pool))
	s.name = "dvbh-1"
	s.flows[firstSoundTrack] = flow{ssrc: 0x11223344, sequence: 0xFFFF, firstStamp: 0xFFFFFF00}

	r := new(recording)
	s.attach(r)

	config, err := aac.ParseConfig(judge.Hex("1190"))
	if err != nil {
		t.Fatal(err)
	}

	for _, at := range []ticks{0, second} {
		frame := &unit{track: firstSoundTrack, format: newSoundFormat(config, ""), dts: at, pts: at}
		frame.add([]byte{0xAB})

		if err := s.take(frame); err != nil {
			t.Fatal(err)
		}
	}

	const name = "81CA0004 11223344 0106 647662682D31 00000000"

	want := []string{
		"80C80006 11223344 83AA7E81 80000000 FFFFFF00 00000000 00000000" + name,
		"80E1FFFF FFFFFF00 11223344 0010 0008 AB",
		"80C80006 11223344 83AA7E81 80000000 0000BA80 00000001 00000005" + name,
		"80E10000 0000BA80 11223344 0010 0008 AB",
	}

	isAsWritten := func(p recorded, text string) bool { return bytes.Equal(p.Payload, judge.Hex(text)) }

	if !slices.EqualFunc(r.packets, want, isAsWritten) {
		t.Errorf("got %v", r.packets)
	}
}

func TestTheDescriptionHasAllThatADecoderNeeds(t *testing.T) {
	c := clip.New(clip.Options{Languages: []string{"ger", "und", "gsw", "\r\na"}})

	const sound = `a=rtpmap:97 mpeg4-generic/48000/1
a=fmtp:97 streamtype=5;profile-level-id=41;mode=AAC-hbr;config=1188;` +
		"sizelength=13;indexlength=3;indexdeltalength=3;constantduration=1024\n"

	want := `v=0
o=- 0 1 IN IP4 0.0.0.0
s=-
c=IN IP4 0.0.0.0
t=0 0
m=video 5000 RTP/AVP 96
a=rtpmap:96 H264/90000
a=fmtp:96 packetization-mode=1;profile-level-id=42C00D;sprop-parameter-sets=Z0LADZWhHkA=,aM44gA==
m=audio 5002 RTP/AVP 97
` + sound + "a=lang:de\nm=audio 5004 RTP/AVP 97\n" +
		sound + "m=audio 5006 RTP/AVP 97\n" +
		sound + "a=lang:gsw\nm=audio 5008 RTP/AVP 97\n" + sound

	r := playFile(t, c.Write(t, "clip.ts"), Options{}, 0)

	if got := strings.ReplaceAll(string(r.descriptions[0].Marshal()), "\r\n", "\n"); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestHEAACKeepsItsSignalling(t *testing.T) {
	cases := map[string]struct {
		config string
		level  int
	}{
		"implicit":            {config: "1310", level: 41},
		"hierarchical":        {config: "2B118800", level: 44},
		"backward compatible": {config: "131056E598", level: 44},
		"version 2":           {config: "EB098800", level: 48},
	}

	c := clip.New(clip.Options{SampleRate: 24000})

	for name, test := range cases {
		t.Run(name, func(t *testing.T) {
			// The track counts at the rate of the output, as encoders have it.
			sound := c.Sounds[0].Track(judge.Hex(test.config))
			sound.Timescale = 48000
			sound.Duration = 2048

			r := playFile(t, judge.WriteFile(t, "he.mp4", clip.Movie(c.VideoTrack(4), sound)), Options{}, 0)
			r.wantClips(t, c)

			lines := r.descriptions[0].Media[1].Lines
			got := lines.Attributes("rtpmap")[0] + strings.TrimPrefix(lines.Attributes("fmtp")[0], "97")
			want := fmt.Sprintf("/24000/2 streamtype=5;profile-level-id=%d;mode=AAC-hbr;config=%s;",
				test.level, test.config)

			if !strings.Contains(got, want) {
				t.Errorf("got %q, want %q in it", got, want)
			}
		})
	}
}

func TestSmallFramesShareAPacket(t *testing.T) {
	for _, frameSize := range []int{20, 60, 170, 255} {
		c := clip.New(clip.Options{NoVideo: true, FrameSize: frameSize, Length: 10 * time.Second})
		path := c.Write(t, "radio.ts")

		measured, err := Measure(path, Options{})
		if err != nil || measured.MeanDatagram < 250 {
			t.Errorf("frames of %d bytes give datagrams of %d: %v", frameSize, measured.MeanDatagram, err)
		}

		units := playFile(t, path, Options{}, 0).medium(t, 0)

		for _, unit := range units {
			if early := unit.shown - units[0].shown - unit.sent; early > 250*time.Millisecond {
				t.Fatalf("a frame of %d bytes shares a packet with one %v before it", frameSize, early)
			}
		}
	}
}
