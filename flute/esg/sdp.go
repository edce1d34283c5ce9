package esg

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pion/sdp/v3"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/timeslice"
)

// SDP is a session description, from [StreamingSDP], [FileSDP] or [ParseSDP]. A [Guide] sets its
// session id, its version and its start.
type SDP struct {
	description sdp.SessionDescription
}

// ParseSDP reads an encoder's own session description. It allows for a byte order mark, and for the
// heading "SDP:" that ffmpeg prints.
func ParseSDP(b []byte) (*SDP, error) {
	b = bytes.TrimPrefix(b, []byte("\uFEFF"))
	b = bytes.TrimPrefix(bytes.TrimSpace(b), []byte("SDP:"))
	text := append(bytes.Clone(bytes.TrimSpace(b)), '\n')

	s := new(SDP)
	if err := s.description.Unmarshal(text); err != nil {
		return nil, fmt.Errorf("not SDP: %w", err)
	}

	if len(s.description.MediaDescriptions) == 0 || len(s.description.TimeDescriptions) == 0 {
		return nil, errors.New("the SDP has no t= or no m= line")
	}

	return s, nil
}

// Marshal returns the text of the description, with a session id and a version in its origin. If the
// activation time is later than the description's own start, the text starts at that time.
func (s *SDP) Marshal(id, version uint64, activation time.Time) []byte {
	d := s.description
	d.Origin.SessionID = id
	d.Origin.SessionVersion = version

	d.TimeDescriptions = slices.Clone(d.TimeDescriptions)
	timing := &d.TimeDescriptions[0].Timing
	timing.StartTime = max(timing.StartTime, sdpTime(activation))

	text, _ := d.Marshal() // it never fails

	return text
}

// sdpTime returns a time in NTP seconds, and 0 for the zero time. It does not wrap in 2036, because
// SDP's numbers have no fixed size.
func sdpTime(t time.Time) uint64 {
	if t.IsZero() {
		return 0
	}

	unixEpoch := int64(flute.NTP(time.Unix(0, 0)))

	return uint64(unixEpoch + t.Unix())
}

// SetBuffers adds the buffers that a terminal needs to the description (TS 102 591-1, 5.1.3). If the
// description gives a longer delay already, that delay stays. The sizes are added only if the size
// of a burst is known.
func (s *SDP) SetBuffers(b timeslice.Buffers) {
	const delayKey = "min-buffer-time"

	d := &s.description
	milliseconds := uint64((b.Delay + time.Millisecond - 1) / time.Millisecond)

	if text, ok := d.Attribute(delayKey); ok {
		given, _ := strconv.ParseUint(strings.TrimSpace(text), 10, 32) // what cannot be read is replaced
		milliseconds = max(milliseconds, given)
	}

	d.Attributes = slices.DeleteFunc(d.Attributes, func(a sdp.Attribute) bool { return a.Key == delayKey })
	d.WithValueAttribute(delayKey, fmt.Sprint(milliseconds))

	if b.Burst > 0 {
		d.WithValueAttribute("x-dvbh-buffers", fmt.Sprintf("mdb=%d;rdb=%d", b.Burst, b.Stream))
	}
}

// Destinations returns the IP address of each medium in the description. It leaves out a medium that
// has no address, or whose address is a host name.
func (s *SDP) Destinations() (list []netip.Addr) {
	for _, media := range s.description.MediaDescriptions {
		connection := media.ConnectionInformation
		if connection == nil {
			connection = s.description.ConnectionInformation
		}

		if connection == nil || connection.Address == nil {
			continue
		}

		// A TTL may follow the address.
		host, _, _ := strings.Cut(connection.Address.Address, "/")
		if address, err := netip.ParseAddr(host); err == nil {
			list = append(list, address)
		}
	}

	return list
}

// components returns what a terminal needs to know of each medium before it reads the description.
// It also returns the media type of the session, which comes from the first video that names a
// codec, or else from the first medium that does.
func (s *SDP) components() (list []component, mediaType string) {
	for _, media := range s.description.MediaDescriptions {
		c, ok := componentOf(media)
		if !ok {
			continue
		}

		list = append(list, c)

		kind := media.MediaName.Media
		isFirstVideo := kind == "video" && !strings.HasPrefix(mediaType, "video/")

		if codec := codecOf(media); codec != "" && (mediaType == "" || isFirstVideo) {
			mediaType = kind + "/" + codec
		}
	}

	return list, mediaType
}

// componentOf returns the component of a medium, and reports whether the guide lists such a medium.
func componentOf(media *sdp.MediaDescription) (component, bool) {
	// Subtitles are found in the description alone (5.2.1).
	if strings.EqualFold(codecOf(media), "3gpp-tt") {
		return component{}, false
	}

	switch media.MediaName.Media {
	case "application":
		return component{Type: "FileDownloadComponentType"}, true
	case "audio":
		language, _ := media.Attribute("lang")
		return component{Type: "AudioComponentType", Language: language}, true
	case "video":
		return component{Type: "VideoComponentType"}, true
	}

	return component{}, false
}

// codecOf returns the name in a medium's a=rtpmap, such as H264 in "96 H264/90000", or else nothing.
func codecOf(media *sdp.MediaDescription) string {
	mapping, _ := media.Attribute("rtpmap")
	_, format, _ := strings.Cut(mapping, " ")
	codec, _, _ := strings.Cut(format, "/")

	return codec
}
