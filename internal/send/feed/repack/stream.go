package repack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

// ErrEnded is what Stream.Play returns when its reader ends. It wraps io.EOF.
var ErrEnded = fmt.Errorf("the stream has ended (%w)", io.EOF)

// Stream repacks a live transport stream, through any number of connections.
type Stream struct {
	options  Options
	pipeline *pipeline
}

// NewStream returns a Stream that has sent nothing yet.
func NewStream(o Options) *Stream {
	return &Stream{options: o, pipeline: newPipeline(o, true)}
}

// Play delivers what it reads to the sink until the reader or the sink fails, the context ends, or the stream turns
// out to be one that cannot be carried. It never returns nil. When the reader fails, Play first delivers the last
// picture and the last sound. After a silence, it marks them as left over.
//
// Each read has room for 64 KiB, so a reader may return one datagram at a time. The caller must make a read that is
// waiting return when the context ends.
//
// Play may be called again, but not twice at once. The SSRCs, sequence numbers and time stamps then go on.
func (s *Stream) Play(ctx context.Context, r io.Reader, sink source.Sink) error {
	marker := &leftoverMarker{Sink: sink, reader: r, lastSent: time.Now()}
	watched := &watchedSink{Sink: marker}
	s.pipeline.attach(watched)

	reader := newDemultiplexer(s.options.Program, s.pipeline.timeline)
	reader.now = s.pipeline.sender.dates.present

	err := reader.run(ctx, marker)
	marker.noteEnd()

	// After a failure of the sink, this only empties the stages.
	finishErr := s.pipeline.timeline.finish()

	switch {
	case watched.err != nil:
		return watched.err
	case ctx.Err() != nil:
		return ctx.Err()
	case err == nil && finishErr == nil:
		return ErrEnded
	default:
		return advise(errors.Join(err, finishErr), "", s.options.Program)
	}
}
