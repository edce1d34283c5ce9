package carousel

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/flute/esg"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/timeslice"
)

const (
	maxSDP   = 64 << 10
	maxXMLTV = 512 << 20
	// rebuildInterval is how often programmes that have ended are taken out.
	rebuildInterval = time.Minute
	pollInterval    = 2 * time.Second
)

// guide supplies the containers of a platform's service guide.
type guide struct {
	sender *Sender
	fresh  latest[[]esg.Service]

	// What reads the sources holds mutex.
	mutex   sync.Mutex
	plan    *plan.Plan
	planned *plan.Guide
	// sources are the files that were read for it, as they were then.
	sources map[string]fileStamp

	maker    esg.Guide
	services []esg.Service
	made     []*flute.File
	due      time.Time
}

type fileStamp struct {
	size     int64
	modified time.Time
}

func stampOf(name string) (s fileStamp) {
	if info, err := os.Stat(name); err == nil {
		s = fileStamp{info.Size(), info.ModTime()}
	}
	return s
}

func openGuide(p *plan.Plan, s *Sender) (*guide, error) {
	planned := s.Plan.Guide
	g := &guide{plan: p, planned: planned, sender: s, sources: map[string]fileStamp{}, maker: esg.Guide{Provider: planned.Provider, Days: planned.Days, Lead: planned.Lead}}
	return g, g.read()
}

func (*guide) load(context.Context) {}

// watch reads the sources again when they have changed, and then stayed the same for a while.
func (g *guide) watch(ctx context.Context, loaded func()) {
	loaded()
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for pending := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		g.mutex.Lock()
		changed := false
		for name, old := range g.sources {
			g.sources[name] = stampOf(name)
			changed = changed || g.sources[name] != old
		}
		if pending && !changed {
			g.readAgain()
		}
		pending = changed
		g.mutex.Unlock()
	}
}

func (g *guide) follow(p *plan.Plan, planned *plan.Guide) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.plan, g.planned, g.sources = p, planned, map[string]fileStamp{}
	g.readAgain()
}

func (g *guide) readAgain() {
	if err := g.read(); err != nil {
		g.sender.problems.Add()
		g.sender.log.Warn().Msg(err.Error() + "; the guide stays as it was")
	}
}

func (g *guide) files(now time.Time) ([]*flute.File, bool) {
	if services, ok := g.fresh.take(); ok {
		g.services = services
	} else if g.due.Sub(now) > 0 && g.due.Sub(now) <= rebuildInterval { // the clock may have stepped back
		return nil, false
	}
	last, leftOut := g.made, g.maker.LeftOut()
	g.made, g.due = g.maker.Files(now, g.services), now.Add(rebuildInterval)
	if g.maker.LeftOut() > leftOut {
		g.sender.problems.Add()
		g.sender.log.Warn().Int("programmes", g.maker.LeftOut()).Msg("a service has over 240 programmes in a day; the guide has the later ones only as earlier ones end")
	}
	return g.made, !slices.Equal(last, g.made)
}

// parse reads one of the sources, which may have up to limit bytes.
func (g *guide) parse(name string, limit int64, parse func(io.Reader) error) error {
	g.sources[name] = stampOf(name)
	if info, err := os.Stat(name); err == nil && (!info.Mode().IsRegular() || info.Size() > limit) {
		return fmt.Errorf("%s: needs a regular file of up to %d KiB", name, limit>>10)
	}
	f, err := os.Open(name)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := parse(io.LimitReader(f, limit)); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (g *guide) read() error {
	planned := g.planned
	listed := slices.DeleteFunc(slices.Clone(g.plan.Services), func(s *plan.Service) bool {
		return s.Listing.Hidden || !slices.ContainsFunc(s.Streams, func(s *plan.Stream) bool { return s.Platform == planned.Platform })
	})
	var programmes map[string][]esg.Programme
	if planned.XMLTV != "" {
		err := g.parse(planned.XMLTV, maxXMLTV, func(r io.Reader) (err error) {
			programmes, err = esg.ParseXMLTV(r, func(channel string) bool {
				return slices.ContainsFunc(listed, func(s *plan.Service) bool { return s.Listing.XMLTVID == channel })
			})
			return err
		})
		if err != nil {
			return err
		}
		if len(programmes) == 0 {
			g.sender.log.Warn().Str("file", planned.XMLTV).Msg("no channel's id or name is a service's name or its guide.xmltv_id")
		}
	}
	var services []esg.Service
	for _, s := range listed {
		sessions, err := g.sessions(s)
		if err != nil {
			return err
		}
		if i := slices.IndexFunc(programmes[s.Listing.XMLTVID], func(p esg.Programme) bool { return p.Shortened }); i >= 0 {
			g.sender.log.Warn().Str("file", planned.XMLTV).Str("channel", s.Listing.XMLTVID).Time("first", programmes[s.Listing.XMLTVID][i].Start).
				Msg("titles and synopses are cut to 4000 bytes and 8 languages")
		}
		language := g.plan.Network.Language
		services = append(services, esg.Service{ID: s.ID, Name: s.Name.String(), Language: string(language[:]), Sessions: sessions, Programmes: programmes[s.Listing.XMLTVID]})
	}
	g.fresh.put(services)
	return nil
}

func (g *guide) sessions(s *plan.Service) (list []esg.Session, err error) {
	var streaming esg.Session
	if streaming.SDP, err = g.describe(s, s.Listing.Main); err == nil {
		streaming.Zapping, err = g.describe(s, s.Listing.Zapping)
	}
	if streaming.SDP != nil {
		list = append(list, streaming)
	}
	for _, c := range g.plan.Carousels {
		if c.Stream == nil || c.Stream.Service != s || c.Stream.Platform != g.planned.Platform {
			continue
		}
		session := esg.Session{SDP: fileSDP(c)}
		if c.Entry != "" {
			if session.Entry, session.EntryType = c.BaseURL+flute.Escape(c.Entry), c.SettingsOf(c.Entry).Type; session.EntryType == "" {
				session.EntryType = folder.TypeByName(c.Entry)
			}
		}
		list = append(list, session)
	}
	return list, err
}

func fileSDP(c *plan.Carousel) *esg.SDP {
	name := "Files"
	if c.Stream != nil {
		name = c.Stream.Service.Name.String()
	}
	return esg.FileSDP(name, c.Source, c.Channels, c.Session, int64(c.Rate))
}

// describe returns the SDP of RTP streams, or nil if the plan gives none.
func (g *guide) describe(s *plan.Service, streaming plan.Streaming) (sdp *esg.SDP, err error) {
	if streaming.Media != nil {
		var destinations []netip.Addr
		for _, m := range streaming.Media {
			destinations = append(destinations, m.Destination.Addr())
		}
		source, buffers := g.reception(destinations)
		sdp = esg.StreamingSDP(s.Name.String(), source, streaming.Media)
		sdp.SetBuffers(buffers)
		return sdp, nil
	}
	if streaming.SDP == "" {
		return nil, nil
	}
	err = g.parse(streaming.SDP, maxSDP, func(r io.Reader) error {
		text, err := io.ReadAll(r)
		if err == nil {
			sdp, err = esg.ParseSDP(text)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, to := range sdp.Destinations() {
		if !g.plan.Carries(g.planned.Platform, to) {
			g.sender.log.Warn().Str("file", streaming.SDP).Stringer("address", to).Msg("the SDP names an address that no stream of the platform carries")
		}
	}
	_, buffers := g.reception(sdp.Destinations())
	sdp.SetBuffers(buffers)
	return sdp, nil
}

// reception returns the one source that the plan allows for some addresses, if there is one, and the buffers for all streams that carry any.
func (g *guide) reception(destinations []netip.Addr) (source netip.Addr, all timeslice.Buffers) {
	sources := map[netip.Prefix]bool{}
	for _, s := range g.plan.Streams {
		carries := false
		for _, flow := range s.Announced {
			if s.Platform == g.planned.Platform && slices.ContainsFunc(destinations, flow.Destination.Contains) {
				sources[flow.Source], carries = true, true
			}
		}
		if b := s.Budget.Buffers; carries {
			all = timeslice.Buffers{Burst: all.Burst + b.Burst, Stream: all.Stream + b.Stream, Delay: max(all.Delay, b.Delay)}
		}
	}
	for only := range sources {
		if len(sources) == 1 && only.IsSingleIP() {
			source = only.Addr()
		}
	}
	return source, all
}
