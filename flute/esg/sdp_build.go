package esg

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/dvbh-playout/dvbh/flute"
)

// multicastTTL is the time to live that a connection line gives an IPv4 multicast address.
const multicastTTL = 64

// Medium is one RTP stream of a service (TS 102 591-1, 5.1.1 and 5.2.1).
type Medium struct {
	// Kind is "video", "audio" or "subtitles".
	Kind string

	// Destination is the address and the port of the RTP packets.
	Destination netip.AddrPort

	// PayloadType is the payload type in the RTP header.
	PayloadType uint8

	// Format is the encoding and its clock rate as a=rtpmap gives them, such as "H264/90000".
	Format string

	// Parameters, if not empty, is the parameters of the format as a=fmtp gives them.
	Parameters string

	// Language, if not empty, is the language of the medium.
	Language string

	// BitRate is the mean rate in bit/s, or 0 if that is not known.
	BitRate int64
}

// StreamingSDP returns the description of a session of RTP streams. If the source is a valid address,
// the description tells terminals to take packets from that source alone.
func StreamingSDP(name string, source netip.Addr, media []Medium) *SDP {
	s := newSDP(name, source)
	for _, medium := range media {
		s.addRTP(medium)
	}

	return s
}

// addRTP adds the media description of an RTP stream.
func (s *SDP) addRTP(medium Medium) {
	kind := medium.Kind
	if kind == "subtitles" {
		kind = "video" // as timed text is in 5.3.2
	}

	payloadType := fmt.Sprint(medium.PayloadType)
	m := s.addMedia(kind, medium.Destination, []string{"RTP", "AVP"}, payloadType)

	if medium.BitRate > 0 {
		m.Bandwidth = append(m.Bandwidth, applicationBandwidth(medium.BitRate))
		m.WithValueAttribute("avg-br", fmt.Sprint(medium.BitRate))
	}

	// Terminals send no receiver reports.
	m.Bandwidth = append(m.Bandwidth, sdp.Bandwidth{Type: "RR", Bandwidth: 0})
	m.WithValueAttribute("rtpmap", payloadType+" "+medium.Format)

	if medium.Parameters != "" {
		m.WithValueAttribute("fmtp", payloadType+" "+medium.Parameters)
	}

	if medium.Language != "" {
		m.WithValueAttribute("lang", medium.Language)
	}
}

// FileSDP returns the description of a FLUTE session that takes bitRate bit/s (TS 102 591-1,
// 6.1.1.2). The first of the channels is the session's base channel.
func FileSDP(name string, source netip.Addr, channels []netip.AddrPort, session flute.Session, bitRate int64) *SDP {
	// The session declares its FEC once under this number, and each channel refers to that.
	const fecReference = "0"

	s := newSDP(name, source)

	d := &s.description
	d.TimeDescriptions[0].Timing = sdp.Timing{StartTime: sdpTime(session.Start), StopTime: sdpTime(session.End)}
	d.Bandwidth = []sdp.Bandwidth{applicationBandwidth(bitRate)}
	d.WithValueAttribute("flute-tsi", fmt.Sprint(session.TSI))
	d.WithValueAttribute("flute-ch", strconv.Itoa(len(channels)))
	d.WithValueAttribute("FEC-declaration", fmt.Sprintf("%s encoding-id=%d", fecReference, session.Scheme))

	for _, channel := range channels {
		m := s.addMedia("application", channel, []string{"FLUTE", "UDP"}, "0")
		m.WithValueAttribute("FEC", fecReference)
	}

	return s
}

// newSDP returns a description without media. If the source is valid, it is the origin and the only
// sender.
func newSDP(name string, source netip.Addr) *SDP {
	// A line break in the name would begin a line of its own.
	name = strings.Join(strings.Fields(name), " ")
	if name == "" {
		name = "-"
	}

	d := sdp.SessionDescription{
		Origin: sdp.Origin{
			Username:       "dvbh",
			NetworkType:    "IN",
			AddressType:    "IP4",
			UnicastAddress: "0.0.0.0",
		},
		SessionName:      sdp.SessionName(name),
		TimeDescriptions: make([]sdp.TimeDescription, 1),
	}

	if source.IsValid() {
		d.Origin.AddressType = addressType(source)
		d.Origin.UnicastAddress = source.String()
		d.WithValueAttribute("source-filter", fmt.Sprintf(" incl IN %s * %v", addressType(source), source))
	}

	return &SDP{description: d}
}

// addMedia adds a media description with a connection line of its own, as 5.1.1.2 recommends.
func (s *SDP) addMedia(kind string, to netip.AddrPort, protocols []string, format string) *sdp.MediaDescription {
	address := &sdp.Address{Address: to.Addr().String()}
	if to.Addr().Is4() && to.Addr().IsMulticast() {
		address.TTL = new(multicastTTL)
	}

	m := &sdp.MediaDescription{
		MediaName: sdp.MediaName{
			Media:   kind,
			Port:    sdp.RangedPort{Value: int(to.Port())},
			Protos:  protocols,
			Formats: []string{format},
		},
		ConnectionInformation: &sdp.ConnectionInformation{
			NetworkType: "IN",
			AddressType: addressType(to.Addr()),
			Address:     address,
		},
	}
	s.description.WithMedia(m)

	return m
}

// applicationBandwidth returns the line b=AS for a rate in bit/s, which it rounds up to kbit/s.
func applicationBandwidth(bitRate int64) sdp.Bandwidth {
	return sdp.Bandwidth{Type: "AS", Bandwidth: uint64(bitRate+999) / 1000}
}

func addressType(address netip.Addr) string {
	if address.Is4() {
		return "IP4"
	}

	return "IP6"
}
