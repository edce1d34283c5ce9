package carousel

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/flute/esg"
	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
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
	xmltvAt document.Value
	log     zerolog.Logger

	// strict makes an SDP that leads to no stream an error. Otherwise it is logged, and goes on air.
	strict bool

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

func newGuideReader(p *plan.Plan, c *plan.Carousel, log zerolog.Logger) *guideReader {
	return &guideReader{
		plan:    p,
		planned: c.Guide,
		xmltvAt: model.Details(c).SourceAt,
		log:     log,
		strict:  !p.IsLive(),
		sources: map[string]fileStamp{},
	}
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

// read reads the sources, and returns what they and the plan say of each service. Its error has all
// that is wrong with them.
func (r *guideReader) read() (*lineup, error) {
	listed := r.listedServices()
	programmes, programmesErr := r.readProgrammes(listed)
	mistakes := []error{programmesErr}

	l := &lineup{plan: r.plan, streams: streamsOf(r.plan, r.planned.Platform)}

	for _, service := range listed {
		main, mainErr := r.readStreaming(l, service, &service.Listing.Main)
		zapping, zappingErr := r.readStreaming(l, service, &service.Listing.Zapping)
		mistakes = append(mistakes, mainErr, zappingErr)

		channel := service.Listing.XMLTVID
		r.warnIfShortened(channel, programmes[channel])

		l.services = append(l.services, listedService{
			planned:    service,
			programmes: programmes[channel],
			main:       main,
			zapping:    zapping,
		})
	}

	if err := errors.Join(mistakes...); err != nil {
		return nil, err
	}

	return l, nil
}

// readStreaming returns the session description of RTP streams, or nil if the plan gives none.
func (r *guideReader) readStreaming(l *lineup, service *plan.Service, streaming *plan.Streaming) (*sdp.Session, error) {
	switch {
	case streaming.Media != nil:
		return l.mediaSession(service, streaming.Media)
	case streaming.SDP == "":
		return nil, nil
	}

	written, err := r.readSDP(streaming)
	if err != nil {
		return nil, err
	}

	onAir := socketsOf(r.plan).readdress(written, service.Streams)

	return onAir, r.report(streaming.SDP, newInspector(r.plan, service).follow(written, onAir))
}

// readSDP reads an encoder's session description.
func (r *guideReader) readSDP(streaming *plan.Streaming) (session *sdp.Session, err error) {
	err = r.readSource(streaming.SDP, model.Details(streaming).SDPAt, sdp.MaxSize, func(file io.Reader) error {
		text, err := io.ReadAll(file)
		if err != nil {
			return err
		}

		session, err = sdp.Parse(text)

		// An editor may leave out the last line break, but a program that writes CRLF does not.
		if err == nil && bytes.Contains(text, []byte("\r\n")) && !bytes.HasSuffix(text, []byte("\n")) {
			lastLine := 1 + bytes.Count(text, []byte("\n"))
			r.log.Warn().Msgf("%s: line %d: the file ends within this line; is it cut off?", streaming.SDP, lastLine)
		}

		return err
	})

	return session, err
}

// report logs the doubts about an SDP file. It returns the faults if the reader is strict, and
// otherwise logs them too.
func (r *guideReader) report(path string, v verdict) error {
	var mistakes []error

	for _, fault := range v.faults {
		mistake := fmt.Errorf("%s: line %d: the SDP leads to no stream: %s", path, fault.Line, fault.Problem)

		if r.strict {
			mistakes = append(mistakes, mistake)
		} else {
			r.log.Warn().Msg(mistake.Error())
		}
	}

	for _, doubt := range v.doubts {
		r.log.Warn().Msgf("%s: %v", path, doubt)
	}

	return errors.Join(mistakes...)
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
	err := r.readSource(r.planned.XMLTV, r.xmltvAt, maxXMLTVSize, func(text io.Reader) (err error) {
		programmes, err = esg.ParseXMLTV(text, isWanted)

		return err
	})
	if err != nil {
		return nil, err
	}

	if len(programmes) == 0 && len(services) > 0 {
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

// readSource has parse read a file of up to limit bytes, which the plan names at a place. The file is
// watched from then on, even if it is wrong or missing.
func (r *guideReader) readSource(path string, at document.Value, limit int64, parse func(io.Reader) error) error {
	r.sources[path] = stampOf(path)

	info, err := os.Stat(path)
	if err == nil && (!info.Mode().IsRegular() || info.Size() > limit) {
		return at.Mistake(fmt.Sprintf("%s: needs a regular file of up to %d KiB", path, limit>>10))
	}

	file, err := os.Open(path)
	if err != nil {
		return at.Mistake(err.Error())
	}
	defer file.Close()

	if err := parse(io.LimitReader(file, limit)); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}

	return nil
}
