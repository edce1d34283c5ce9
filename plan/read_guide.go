package plan

import (
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/flute/esg"
	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	defaultGuideRate = 64 * ts.Kbps
	// bootstrapBytes in each round hold the bootstrap session's FDT instance and both its files.
	bootstrapBytes      = 1600
	bootstrapSymbolSize = 512
	maxMedia            = 32
)

// Where a guide goes unless the plan says otherwise: groups of organization-local scope (RFC 2365, RFC 7346).
var (
	defaultGuideIPv4 = netip.MustParseAddrPort("239.192.23.14:9215")
	defaultGuideIPv6 = netip.MustParseAddrPort("[ff18::12d]:9215")
)

// readGuide adds a service with the guide for each platform that has streams.
func (p *Plan) readGuide(v value) {
	m, on := feature(v, false, "xmltv", "days", "containers", "provider_uri", "provider_name", "lead",
		"source", "destination", "tsi", "rate", "service_id", "pid", "time_slicing", "mpe_fec")
	if !on {
		return
	}
	if m.get("containers").given() && m.get("xmltv").given() {
		m.get("xmltv").failf("a ready-made guide is sent as it is; leave out xmltv or containers")
	}
	m.value = v
	listed := slices.Clone(p.Services)
	for _, platform := range p.Platforms {
		if slices.ContainsFunc(p.Streams, func(s *Stream) bool { return s.Platform == platform }) {
			p.addGuide(m, platform, len(p.Services) == len(listed))
		}
	}
	for _, s := range listed {
		hasFiles := slices.ContainsFunc(s.Streams, func(s *Stream) bool { return len(s.Carousels) > 0 })
		if l := s.Listing; !l.Hidden && !hasFiles && l.Main.SDP == "" && l.Main.Media == nil && !m.get("containers").given() {
			s.at.warnf("the guide lists this service, and no handset can open it; give it \"guide: {sdp: FILE}\" or guide.media, or \"guide: off\"")
		}
	}
}

// addGuide adds one platform's guide. Identifiers that the plan gives are those of the first.
func (p *Plan) addGuide(m mapping, platform *Platform, first bool) {
	service := &Service{Type: psisi.ServiceDataBroadcast, Name: "Service guide", Provider: p.Network.Name, Listing: Listing{Hidden: true}, isGuide: true, at: m}
	s := &Stream{Service: service, Platform: platform, at: m}
	if first {
		service.ID, s.PID = optional(m.get("service_id"), parseServiceID, 0), optional(m.get("pid"), ParsePID, 0)
	}
	p.readCarriage(s, optional(m.get("rate"), ParseBitRate, defaultGuideRate))

	to := defaultGuideIPv6
	if slices.ContainsFunc(p.Streams, func(s *Stream) bool {
		return s.Platform == platform && slices.ContainsFunc(s.Destinations, func(f ipmac.Flow) bool { return f.Destination.Addr().Is4() })
	}) {
		to = defaultGuideIPv4
	}
	to = optional(m.get("destination"), parseChannel, to)
	g := &Guide{
		Platform: platform,
		Provider: esg.Provider{
			URI:    strings.TrimRight(optional(m.get("provider_uri"), parseURI, "dvbipdc://"+strings.ToLower(platform.ID.String())), "/"),
			Name:   optional(m.get("provider_name"), parseLabel, platform.Names[0].Name.String()),
			Source: readSource(m.get("source"), to), Destination: to,
		},
		XMLTV: optional(m.get("xmltv"), pathIn(m.value), ""),
		Days:  int(optional(m.get("days"), number[uint8](1, esg.MaxDays), 7)),
		Lead:  optional(m.get("lead"), durationWithin(0, 24*time.Hour, ""), time.Minute),
	}
	// Every terminal must be able to read a guide, so it goes without Raptor.
	containers := &Carousel{
		Name: "service guide", Stream: s, Source: g.Provider.Source, Channels: []netip.AddrPort{to}, Guide: g,
		Session:   flute.Session{TSI: flute.TSI(optional(m.get("tsi"), parseID, 0)), Validity: defaultValidity},
		Directory: optional(m.get("containers"), pathIn(m.value), ""), Settle: defaultSettle, at: m,
	}
	bootstrap := &Carousel{
		Name: "guide bootstrap", Stream: s, Source: g.Provider.Source, Channels: []netip.AddrPort{esg.BootstrapIPv6}, Guide: g, Bootstrap: true,
		Session: flute.Session{SymbolSize: bootstrapSymbolSize, Validity: defaultValidity}, at: m,
	}
	if to.Addr().Is4() {
		bootstrap.Channels[0] = esg.BootstrapIPv4
	}
	s.Carousels = []*Carousel{bootstrap, containers}
	for _, c := range s.Carousels {
		s.announce(c)
	}
	if round := bootstrap.Allowance().Length; round > 0 {
		bootstrap.Rate = averageRate(bootstrapBytes, round) + 1
		least := bootstrap.Rate + averageRate(2*(flute.DefaultPayload+flute.MaxHeader+inet.IPv6HeaderSize+inet.UDPHeaderSize), round) + 1
		if containers.Rate = s.Rate - bootstrap.Rate; s.Rate < least {
			m.get("rate").failf("with a cycle of %s the guide needs at least %v", spellDuration(round), (least/ts.Kbps+1)*ts.Kbps)
			containers.Rate = 0
		}
	}
	service.Streams = []*Stream{s}
	p.Services, p.Streams, p.Carousels = append(p.Services, service), append(p.Streams, s), append(p.Carousels, s.Carousels...)
}

func readListing(v value, name psisi.Text) Listing {
	m, on := feature(v, true, "xmltv_id", "sdp", "media", "zapping")
	return Listing{
		Hidden:  !on,
		XMLTVID: optional(m.get("xmltv_id"), parseLabel, name.String()),
		Main:    readStreaming(m),
		Zapping: readStreaming(m.get("zapping").mapping("sdp", "media")),
	}
}

func readStreaming(m mapping) Streaming {
	s := Streaming{SDP: optional(m.get("sdp"), pathIn(m.value), "")}
	for _, v := range m.get("media").list(maxMedia) {
		medium := v.mapping("kind", "destination", "payload_type", "format", "parameters", "language", "rate")
		s.Media = append(s.Media, esg.Medium{
			Kind:        required(medium, "kind", "video", spelled([]string{"video", "audio", "subtitles"}, "video", "audio", "subtitles")),
			Destination: required(medium, "destination", "239.1.1.1:5000", parseChannel),
			PayloadType: required(medium, "payload_type", "96", number[uint8](0, 127)),
			Format:      required(medium, "format", "H264/90000", parseFormat),
			Parameters:  optional(medium.get("parameters"), parseLabel, ""),
			Language:    optional(medium.get("language"), parseLanguageTag, ""),
			BitRate:     int64(optional(medium.get("rate"), ParseBitRate, 0)),
		})
		s.mediaAt = append(s.mediaAt, medium.get("destination"))
	}
	if s.SDP != "" && s.Media != nil {
		m.get("media").failf("the SDP file already describes the media; leave out one of the two")
	}
	return s
}

func matching(pattern, need string) func(string) (string, error) {
	expression := regexp.MustCompile("^(" + pattern + ")$")
	return func(s string) (string, error) {
		if !expression.MatchString(s) {
			return "", errors.New("needs " + need)
		}
		return s, nil
	}
}

var (
	parseFormat      = matching(`[\w.+-]{1,64}/[0-9]{1,9}(/[0-9]{1,2})?`, "an encoding and its clock rate as in a=rtpmap, such as H264/90000 or mpeg4-generic/48000/2")
	parseLanguageTag = matching(`[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8}){0,4}`, "a language tag such as en or fi")
)

// Carries reports whether a stream of the platform takes datagrams to an address, from any source or some.
func (p *Plan) Carries(platform *Platform, destination netip.Addr) bool {
	return slices.ContainsFunc(p.Streams, func(s *Stream) bool {
		return s.Platform == platform && s.carries(destination)
	})
}

func (p *Plan) checkListings() {
	for _, s := range p.Services {
		for _, streaming := range []Streaming{s.Listing.Main, s.Listing.Zapping} {
			for i, medium := range streaming.Media {
				to := medium.Destination.Addr()
				if to.IsValid() && len(s.Streams) > 0 && !slices.ContainsFunc(s.Streams, func(s *Stream) bool { return p.Carries(s.Platform, to) }) {
					streaming.mediaAt[i].failf("no stream of the service's platform has %v among its destinations", to)
				}
			}
		}
	}
}
