// Package headend announces a multiplex on an IP network with SD&S, and serves it over RTSP (TS 102 034).
package headend

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/serve/rtsp"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// VersionStore keeps the versions of the SD&S segments across restarts.
type VersionStore interface {
	SegmentVersions() plan.Versions
	SetSegmentVersions(plan.Versions) error
}

// Site is the servers of one plan. It shares those that stay with the Site before it. A nil Site does nothing.
type Site struct {
	*Publication
	store VersionStore
	log   zerolog.Logger
	pull  *pullServer
	rtsp  *rtsp.Server

	push     *output.Socket
	stopPush context.CancelFunc
	pushing  sync.WaitGroup
	failures *atomic.Int64
}

// Stats is how things stand. Its JSON names are public.
type Stats struct {
	Sessions []rtsp.SessionInfo `json:"rtsp_sessions"`
	// Skipped counts the packets that RTSP clients were too slow for.
	Skipped      int64    `json:"rtsp_skipped_packets"`
	PushFailures int64    `json:"push_failures"`
	Devices      []Device `json:"devices"`
}

// Open makes a plan's records and binds its ports. Nothing changes for clients until Start.
func Open(p *plan.Plan, old *Site, store VersionStore, log zerolog.Logger) (_ *Site, err error) {
	h, s := p.HeadEnd, &Site{store: store, log: log, failures: new(atomic.Int64)}
	if s.Publication, err = Publish(p, store.SegmentVersions()); err != nil {
		return nil, err
	}
	if old != nil {
		if s.failures = old.failures; h.HTTP != nil && old.pull != nil && old.plan.HeadEnd.HTTP.Listen == h.HTTP.Listen {
			s.pull = old.pull
		}
		if h.RTSP != nil && old.rtsp != nil && old.plan.HeadEnd.RTSP.Listen == h.RTSP.Listen {
			s.rtsp = old.rtsp
		}
	}
	key := ""
	if h.HTTP != nil && s.pull == nil {
		key = "http"
		s.pull, err = listenPull(h.HTTP.Listen)
	}
	if err == nil && h.RTSP != nil && s.rtsp == nil {
		key = "rtsp"
		s.rtsp, err = rtsp.Listen(h.RTSP.Listen, p.Multiplex.Clock, h.RTSP.Unicast.DSCP)
	}
	if err == nil && h.Push != nil {
		key = "push"
		if s.push, err = output.Dial(h.Push, p); err != nil {
			s.push = nil
		}
	}
	if err != nil {
		s.Close(old)
		return nil, fmt.Errorf("dvb_ip.%s: %w", key, err)
	}
	return s, nil
}

// Start stores the versions, and serves the records.
func (s *Site) Start() {
	if s == nil {
		return
	}
	_ = s.store.SetSegmentVersions(s.Versions) // the store says later that it has failed
	if h := s.plan.HeadEnd; s.pull != nil && s.pull.offer(s.Publication) {
		s.log.Info().Msg("service discovery is at http://" + h.HTTP.Public + "/")
	}
	if h := s.plan.HeadEnd; s.rtsp != nil && s.rtsp.Offer(s.plan, s.Segments[1].Data) {
		s.log.Info().Msg("the multiplex is at rtsp://" + h.RTSP.Public + rtsp.Path)
	}
	if s.push != nil {
		var ctx context.Context
		ctx, s.stopPush = context.WithCancel(context.Background())
		s.pushing.Go(func() { s.pushRecords(ctx) })
	}
}

// pushRecords spreads the sections over nine tenths of the cycle, so that a late one still keeps it.
func (s *Site) pushRecords(ctx context.Context) {
	var sections [][]byte
	for i := range s.Segments {
		sections = append(sections, s.Segments[i].Sections()...)
	}
	step, start := s.plan.HeadEnd.Cycle*9/10/time.Duration(len(sections)), time.Now()
	for n := 0; ; n++ {
		if s.push.SendAfter(0, sections[n%len(sections)]) != nil {
			s.failures.Add(1)
		}
		if start = start.Add(step); time.Since(start) > time.Second { // after a stall there is nothing to make up for
			start = time.Now()
		}
		select {
		case <-time.After(time.Until(start)):
		case <-ctx.Done():
			return
		}
	}
}

// Write hands the multiplex's next packets to the RTSP sessions. It never waits for them.
func (s *Site) Write(packets []ts.Packet) {
	if s != nil && s.rtsp != nil {
		s.rtsp.Write(packets)
	}
}

// Stats may be called by any goroutine.
func (s *Site) Stats() Stats {
	stats := Stats{Sessions: []rtsp.SessionInfo{}, Devices: []Device{}, PushFailures: s.failures.Load()}
	if s.rtsp != nil {
		stats.Sessions, stats.Skipped = s.rtsp.Sessions()
	}
	if s.pull != nil {
		stats.Devices = s.pull.devices.list()
	}
	return stats
}

// Close ends what kept, which may be nil, does not have.
func (s *Site) Close(kept *Site) {
	if s == nil {
		return
	}
	if s.stopPush != nil {
		s.stopPush()
	}
	if s.pushing.Wait(); s.push != nil {
		s.push.Close()
	}
	if s.pull != nil && (kept == nil || kept.pull != s.pull) {
		s.pull.close()
	}
	if s.rtsp != nil && (kept == nil || kept.rtsp != s.rtsp) {
		s.rtsp.Close()
	}
}
