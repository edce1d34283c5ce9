package sdp

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"
)

// untidy has ffmpeg's heading, spaces, an empty line, c= after t=, and a protocol of IP Datacast.
const untidy = "\uFEFFSDP:\nv=0\no=- 1 2 IN IP4 192.0.2.1 \ns=News\nt=0 0\nc=IN IP4 239.1.1.1/16\n\n" +
	"m=video 5000 RTP/AVP 96\na=rtpmap:96 H264/90000\n" +
	"a=fmtp:96 Packetization-Mode=1; sprop-parameter-sets=Zw==,aA==\n" +
	"b=AS:300\nm=data 4001/2 FLUTE/UDP 0\nc=IN IP6 ff15::1\n"

func parse(t *testing.T, text string) *Session {
	t.Helper()

	session, err := Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}

	return session
}

func TestAnUntidyDescriptionIsWrittenInTheRFCsForm(t *testing.T) {
	want := strings.Join([]string{
		"v=0",
		"o=- 1 2 IN IP4 192.0.2.1",
		"s=News",
		"c=IN IP4 239.1.1.1/16",
		"t=0 0",
		"m=video 5000 RTP/AVP 96",
		"b=AS:300",
		"a=rtpmap:96 H264/90000",
		"a=fmtp:96 Packetization-Mode=1; sprop-parameter-sets=Zw==,aA==",
		"m=data 4001/2 FLUTE/UDP 0",
		"c=IN IP6 ff15::1",
		"",
	}, "\r\n")

	if got := string(parse(t, untidy).Marshal()); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestAMediumHasItsOwnAddressOrTheSessions(t *testing.T) {
	session := parse(t, untidy)

	for i, want := range []string{"239.1.1.1:5000", "[ff15::1]:4001"} {
		if got, ok := session.Destination(session.Media[i]); !ok || got.String() != want {
			t.Errorf("medium %d goes to %v, want %s", i, got, want)
		}
	}
}

func TestEncodingJoinsRTPMapAndFMTP(t *testing.T) {
	video := parse(t, untidy).Media[0]
	want := Encoding{
		Name:       "H264",
		ClockRate:  90000,
		Parameters: map[string]string{"packetization-mode": "1", "sprop-parameter-sets": "Zw==,aA=="},
	}

	if got, _ := video.Encoding(96); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}

	if got, ok := video.Encoding(9); ok {
		t.Errorf("payload type 9 is %+v", got)
	}
}

func TestAMistakeHasItsLine(t *testing.T) {
	lines := map[string]int{
		"":                                 0,
		"<?xml version='1.0'?>":            1,
		"s=News\nm=video 5000 RTP/AVP 96":  1,
		"v=0\ns=News\nt=0":                 3,
		"v=0\r\n\r\nm=video 50":            3,
		"v=0\nm=video 70000 RTP/AVP 96":    2,
		"v=0\nm=video 5000 RTP/AVP 96\na":  3,
		strings.Repeat("v=0\n", MaxSize/2): 0,
	}

	for text, want := range lines {
		_, err := Parse([]byte(text))

		if mistake, ok := errors.AsType[*Error](err); !ok || mistake.Line != want {
			t.Errorf("%.40q gives %v, want a mistake in line %d", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(untidy))

	f.Fuzz(func(t *testing.T, text []byte) {
		session, err := Parse(text)
		if err != nil {
			return
		}

		for _, medium := range session.Media {
			session.Destination(medium)
			medium.Encoding(96)
		}

		written := session.Clone().Marshal()
		if len(written) > MaxSize {
			return
		}

		again, err := Parse(written)
		if err != nil || !bytes.Equal(again.Marshal(), written) {
			t.Errorf("%q does not read back: %v", written, err)
		}
	})
}
