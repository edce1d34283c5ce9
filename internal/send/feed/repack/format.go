package repack

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"golang.org/x/text/language"

	"github.com/dvbh-playout/dvbh/internal/format/aac"
	"github.com/dvbh-playout/dvbh/internal/format/sdp"
)

const (
	videoPayloadType = 96
	soundPayloadType = 97

	// firstPort only makes the description valid. The feed gives the media their ports on air.
	firstPort = 5000

	// usualPictureDuration stands in until the stream shows its own.
	usualPictureDuration = 40 * millisecond
)

// format is how a track is coded. It does not change once it is made.
type format struct {
	medium      Medium
	payloadType uint8
	clockRate   int64

	// encoding and parameters are the values of a=rtpmap and a=fmtp, after the payload type.
	encoding   string
	parameters string

	// unitDuration is that of a sound frame, or the likely one of a picture.
	unitDuration ticks
}

func (f *format) equal(other *format) bool {
	return f == other || f != nil && other != nil && *f == *other
}

// newVideoFormat describes H.264 by its parameter sets, of which the first is an SPS (RFC 6184, 8.1).
func newVideoFormat(sets [][]byte) *format {
	encoded := make([]string, len(sets))
	for i, set := range sets {
		encoded[i] = base64.StdEncoding.EncodeToString(set)
	}

	f := &format{
		medium:      Medium{Kind: "video", Codec: "H.264"},
		payloadType: videoPayloadType,
		clockRate:   videoClockRate,
		encoding:    "H264/90000",
		parameters: fmt.Sprintf("packetization-mode=1;profile-level-id=%X;sprop-parameter-sets=%s",
			sets[0][1:4], strings.Join(encoded, ",")),
		unitDuration: usualPictureDuration,
	}

	// An SPS that cannot be read is still carried, since only a decoder needs all of it.
	var sps h264.SPS
	if sps.Unmarshal(sets[0]) != nil {
		return f
	}

	f.medium.Width = sps.Width()
	f.medium.Height = sps.Height()

	if rate := sps.FPS(); rate >= 1 && rate <= 300 {
		f.unitDuration = ticks(float64(second) / rate)
	}

	return f
}

// newSoundFormat describes AAC (RFC 3640, 3.3.6 and 4.1). The clock runs at the rate of the AAC core, also for HE-AAC,
// so a frame has the 1024 counts that receivers assume, whichever way SBR is signalled.
func newSoundFormat(config aac.Config, languageCode string) *format {
	return &format{
		medium: Medium{
			Kind:       "audio",
			Codec:      config.Name(),
			Language:   languageTag(languageCode),
			SampleRate: config.OutputRate,
			Channels:   config.Channels,
		},
		payloadType: soundPayloadType,
		clockRate:   int64(config.SampleRate),
		encoding:    fmt.Sprintf("mpeg4-generic/%d/%d", config.SampleRate, config.Channels),
		parameters: fmt.Sprintf("streamtype=5;profile-level-id=%d;mode=AAC-hbr;config=%X;"+
			"sizelength=13;indexlength=3;indexdeltalength=3;constantduration=%d",
			config.ProfileLevel(), config.Bytes, config.FrameLength),
		unitDuration: ticksOf(int64(config.FrameLength), int64(config.SampleRate)),
	}
}

// languageTag turns a code of ISO 639-2 into a tag for a=lang, which has two letters where a language has such a code
// (RFC 3066, 2.3). It returns nothing for a code that names no language.
func languageTag(code string) string {
	tag, err := language.Parse(code)
	if err != nil || tag.IsRoot() {
		return ""
	}

	return tag.String()
}

// describe returns the description of a lineup. Its media are in the order of their tracks.
func describe(tracks *lineup, version int) *sdp.Session {
	session := new(sdp.Session)
	session.Lines.Add('v', "0")
	session.Lines.Add('o', fmt.Sprintf("- 0 %d IN IP4 0.0.0.0", version))
	session.Lines.Add('s', "-")
	session.Lines.Add('c', "IN IP4 0.0.0.0")
	session.Lines.Add('t', "0 0")

	for _, f := range tracks {
		if f == nil {
			continue
		}

		medium := &sdp.Medium{
			Kind:     f.medium.Kind,
			Port:     uint16(firstPort + 2*len(session.Media)),
			Protocol: "RTP/AVP",
			Formats:  []string{strconv.Itoa(int(f.payloadType))},
		}

		medium.Lines.Add('a', fmt.Sprintf("rtpmap:%d %s", f.payloadType, f.encoding))
		medium.Lines.Add('a', fmt.Sprintf("fmtp:%d %s", f.payloadType, f.parameters))

		if f.medium.Language != "" {
			medium.Lines.Add('a', "lang:"+f.medium.Language)
		}

		session.Media = append(session.Media, medium)
	}

	return session
}
