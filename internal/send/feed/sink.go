package feed

import (
	"context"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

// A source may log so many warnings in each interval. The others are counted.
const (
	maxWarnings     = 10
	warningInterval = time.Minute
)

// sink takes what a feed's source delivers, and puts it into the feed's queue.
type sink struct {
	ctx    context.Context
	feed   *Feed
	isFile bool

	description *sdp.Session

	// latest is the time in its file of the last packet.
	latest time.Duration

	// seeks counts the seeks that the playing has followed. After each, isSkipping holds until the file has
	// reached the present.
	seeks      int
	isSkipping bool

	// warned has the warnings of the interval that began at warnedSince, and unlogged counts those that
	// have been left out since the last that was logged.
	warned      map[string]bool
	warnedSince time.Time
	unlogged    int
}

func newSink(ctx context.Context, f *Feed) *sink {
	return &sink{ctx: ctx, feed: f, isFile: model.IsFile(f.opened), description: f.known, warned: map[string]bool{}}
}

func (s *sink) Describe(session *sdp.Session) { s.description = session }

func (s *sink) Send(packet source.Packet) error {
	isDescribed := s.description != nil && packet.Medium < min(len(s.description.Media), source.MaxMedia)
	if !isDescribed {
		s.Lose(1)

		return nil
	}

	queued := Packet{
		description: s.description,
		medium:      packet.Medium,
		control:     packet.Control,
		leftover:    packet.Leftover,
		payload:     packet.Payload,
	}
	if s.isFile {
		s.latest = packet.At
		queued.At = s.feed.start + s.feed.options.Loop.due(packet.At)
		queued.passBegan = s.feed.start + packet.PassBegan
		queued.seeks = s.seeks
	}

	s.isSkipping = s.isSkipping && queued.At < s.feed.options.Elapsed()
	if s.isSkipping {
		return s.ctx.Err()
	}

	return s.feed.queue.push(s.ctx, queued)
}

func (s *sink) Lose(packets int) { s.feed.queue.lose(packets) }

func (s *sink) Lack(kind string) { s.feed.queue.setLack(kind) }

func (s *sink) Warn(message string) {
	if time.Since(s.warnedSince) >= warningInterval {
		s.warnedSince = time.Now()
		clear(s.warned)
	}

	if s.warned[message] || len(s.warned) == maxWarnings {
		s.unlogged++

		return
	}

	line := s.feed.options.Log.Warn()
	if s.unlogged > 0 {
		line = line.Int("warnings_left_out", s.unlogged)
	}

	line.Msg(message)

	s.warned[message] = true
	s.unlogged = 0
}
