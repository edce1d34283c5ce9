package carousel

import (
	"cmp"
	"io"
	"net/netip"
	"slices"

	"github.com/dvbh-playout/dvbh/flute/esg"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/timeslice"
)

// sessionsOf returns the ways to acquire a service: its RTP streams, and then each of its carousels.
func (r *guideReader) sessionsOf(service *plan.Service) (sessions []esg.Session, err error) {
	main, err := r.streamingSDP(service, service.Listing.Main)
	if err != nil {
		return nil, err
	}

	zapping, err := r.streamingSDP(service, service.Listing.Zapping)
	if err != nil {
		return nil, err
	}

	if main != nil {
		sessions = append(sessions, esg.Session{SDP: main, Zapping: zapping})
	}

	for _, c := range r.plan.Carousels {
		if c.Stream != nil && c.Stream.Service == service && r.isOnPlatform(c.Stream) {
			sessions = append(sessions, fileSession(c))
		}
	}

	return sessions, nil
}

// fileSession describes a carousel, and the file that a terminal opens first.
func fileSession(c *plan.Carousel) esg.Session {
	session := esg.Session{SDP: fileSDP(c)}

	if c.Entry != "" {
		session.Entry = locationOf(c, c.Entry)
		session.EntryType = cmp.Or(c.SettingsOf(c.Entry).Type, folder.TypeByName(c.Entry))
	}

	return session
}

// fileSDP returns the session description of a carousel.
func fileSDP(c *plan.Carousel) *esg.SDP {
	name := "Files"
	if c.Stream != nil {
		name = c.Stream.Service.Name.String()
	}

	return esg.FileSDP(name, c.Source, c.Channels, c.Session, int64(c.Rate))
}

// streamingSDP returns the session description of RTP streams, or nil if the plan gives none.
func (r *guideReader) streamingSDP(service *plan.Service, streaming plan.Streaming) (*esg.SDP, error) {
	switch {
	case streaming.Media != nil:
		return r.sdpFromMedia(service, streaming.Media), nil
	case streaming.SDP != "":
		return r.sdpFromFile(streaming.SDP)
	default:
		return nil, nil
	}
}

// sdpFromMedia makes a session description of the media that the plan lists.
func (r *guideReader) sdpFromMedia(service *plan.Service, media []esg.Medium) *esg.SDP {
	var destinations []netip.Addr
	for _, medium := range media {
		destinations = append(destinations, medium.Destination.Addr())
	}

	source, buffers := r.carriage(destinations)
	sdp := esg.StreamingSDP(service.Name.String(), source, media)
	sdp.SetBuffers(buffers)

	return sdp
}

// sdpFromFile reads an encoder's session description, and adds the buffers that a terminal needs.
func (r *guideReader) sdpFromFile(path string) (*esg.SDP, error) {
	var sdp *esg.SDP

	err := r.readSource(path, maxSDPSize, func(file io.Reader) error {
		text, err := io.ReadAll(file)
		if err != nil {
			return err
		}

		sdp, err = esg.ParseSDP(text)

		return err
	})
	if err != nil {
		return nil, err
	}

	destinations := sdp.Destinations()
	for _, destination := range destinations {
		if !r.plan.Carries(r.planned.Platform, destination) {
			r.log.Warn().
				Str("file", path).
				Stringer("address", destination).
				Msg("the SDP names an address that no stream of the platform carries")
		}
	}

	_, buffers := r.carriage(destinations)
	sdp.SetBuffers(buffers)

	return sdp, nil
}

// carriage tells how the platform carries some destinations. It returns the one source address that
// the plan allows for them, which is not valid if there are more. It also returns the buffers that a
// terminal needs to receive all the streams that carry any of them.
func (r *guideReader) carriage(destinations []netip.Addr) (source netip.Addr, total timeslice.Buffers) {
	var sources []netip.Prefix

	for _, stream := range r.plan.Streams {
		found := sourcesIn(stream, destinations)
		if len(found) == 0 || !r.isOnPlatform(stream) {
			continue
		}

		sources = append(sources, found...)

		buffers := stream.Budget.Buffers
		total.Burst += buffers.Burst
		total.Stream += buffers.Stream
		total.Delay = max(total.Delay, buffers.Delay)
	}

	// Compact leaves one source exactly if all are the same.
	if distinct := slices.Compact(sources); len(distinct) == 1 && distinct[0].IsSingleIP() {
		source = distinct[0].Addr()
	}

	return source, total
}

// sourcesIn returns the source of each flow that a stream announces for any of some destinations.
func sourcesIn(stream *plan.Stream, destinations []netip.Addr) (sources []netip.Prefix) {
	for _, flow := range stream.Announced {
		if slices.ContainsFunc(destinations, flow.Destination.Contains) {
			sources = append(sources, flow.Source)
		}
	}

	return sources
}
