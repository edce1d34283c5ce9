package carousel

import (
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/flute/esg"
	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/plan"
)

// maxXMLTVSize is the most bytes that an XMLTV file may have.
const maxXMLTVSize = 512 << 20

// guideReader works out the services of one plan's guide. The files that it reads for that, SDP and
// XMLTV, are the guide's sources.
type guideReader struct {
	plan    *plan.Plan
	planned *plan.Guide
	log     zerolog.Logger
	// sources has each file that was read, by its path, as it looked when last seen.
	sources map[string]fileStamp
}

// fileStamp tells the versions of a file apart. It is zero for a file that is missing.
type fileStamp struct {
	size     int64
	modified time.Time
}

func stampOf(path string) fileStamp {
	info, err := os.Stat(path)
	if err != nil {
		return fileStamp{}
	}

	return fileStamp{size: info.Size(), modified: info.ModTime()}
}

func newGuideReader(p *plan.Plan, planned *plan.Guide, log zerolog.Logger) *guideReader {
	return &guideReader{plan: p, planned: planned, log: log, sources: map[string]fileStamp{}}
}

// sourcesChanged reports whether any source has changed since it was read or last looked at.
func (r *guideReader) sourcesChanged() (changed bool) {
	for path, old := range r.sources {
		if stamp := stampOf(path); stamp != old {
			r.sources[path] = stamp
			changed = true
		}
	}

	return changed
}

// read reads the sources, and returns what they and the plan say of each service.
func (r *guideReader) read() (*lineup, error) {
	listed := r.listedServices()

	programmes, err := r.readProgrammes(listed)
	if err != nil {
		return nil, err
	}

	l := &lineup{plan: r.plan, streams: streamsOf(r.plan, r.planned.Platform)}

	for _, service := range listed {
		main, err := r.readStreaming(l, service, service.Listing.Main)
		if err != nil {
			return nil, err
		}

		zapping, err := r.readStreaming(l, service, service.Listing.Zapping)
		if err != nil {
			return nil, err
		}

		channel := service.Listing.XMLTVID
		r.warnIfShortened(channel, programmes[channel])

		l.services = append(l.services, listedService{
			planned:    service,
			programmes: programmes[channel],
			main:       main,
			zapping:    zapping,
		})
	}

	return l, nil
}

// readStreaming returns the session description of RTP streams, or nil if the plan gives none.
func (r *guideReader) readStreaming(l *lineup, service *plan.Service, streaming plan.Streaming) (*sdp.Session, error) {
	switch {
	case streaming.Media != nil:
		return l.mediaSession(service, streaming.Media)
	case streaming.SDP != "":
		return r.readSDP(streaming.SDP)
	default:
		return nil, nil
	}
}

// readSDP reads an encoder's session description.
func (r *guideReader) readSDP(path string) (*sdp.Session, error) {
	var session *sdp.Session

	err := r.readSource(path, sdp.MaxSize, func(file io.Reader) error {
		text, err := io.ReadAll(file)
		if err != nil {
			return err
		}

		session, err = sdp.Parse(text)

		return err
	})
	if err != nil {
		return nil, err
	}

	for _, medium := range session.Media {
		if to, ok := session.Destination(medium); ok && !r.plan.Carries(r.planned.Platform, to.Addr()) {
			r.log.Warn().
				Str("file", path).
				Stringer("address", to.Addr()).
				Msg("the SDP names an address that no stream of the platform carries")
		}
	}

	return session, nil
}

// listedServices returns the services that are not hidden, and have a stream on the guide's platform.
func (r *guideReader) listedServices() (listed []*plan.Service) {
	for _, service := range r.plan.Services {
		if !service.Listing.Hidden && slices.ContainsFunc(service.Streams, r.isOnPlatform) {
			listed = append(listed, service)
		}
	}

	return listed
}

func (r *guideReader) isOnPlatform(stream *plan.Stream) bool {
	return stream.Platform == r.planned.Platform
}

// readProgrammes returns the programmes of some services by their XMLTV channel, if the plan has an
// XMLTV file.
func (r *guideReader) readProgrammes(services []*plan.Service) (map[string][]esg.Programme, error) {
	if r.planned.XMLTV == "" {
		return nil, nil
	}

	isWanted := func(channel string) bool {
		return slices.ContainsFunc(services, func(s *plan.Service) bool { return s.Listing.XMLTVID == channel })
	}

	var programmes map[string][]esg.Programme
	err := r.readSource(r.planned.XMLTV, maxXMLTVSize, func(text io.Reader) (err error) {
		programmes, err = esg.ParseXMLTV(text, isWanted)

		return err
	})
	if err != nil {
		return nil, err
	}

	if len(programmes) == 0 {
		r.log.Warn().
			Str("file", r.planned.XMLTV).
			Msg("no channel's id or name is a service's name or its guide.xmltv_id")
	}

	return programmes, nil
}

// warnIfShortened names the first programme of a channel whose texts were cut.
func (r *guideReader) warnIfShortened(channel string, programmes []esg.Programme) {
	first := slices.IndexFunc(programmes, func(p esg.Programme) bool { return p.Shortened })
	if first < 0 {
		return
	}

	r.log.Warn().
		Str("file", r.planned.XMLTV).
		Str("channel", channel).
		Time("first", programmes[first].Start).
		Msg("titles and synopses are cut to 4000 bytes and 8 languages")
}

// readSource has parse read a file of up to limit bytes. The file is watched from then on, even if
// it is wrong or missing.
func (r *guideReader) readSource(path string, limit int64, parse func(io.Reader) error) error {
	r.sources[path] = stampOf(path)

	info, err := os.Stat(path)
	if err == nil && (!info.Mode().IsRegular() || info.Size() > limit) {
		return fmt.Errorf("%s: needs a regular file of up to %d KiB", path, limit>>10)
	}

	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()

	if err := parse(io.LimitReader(file, limit)); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}

	return nil
}
