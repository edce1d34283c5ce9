package inspect

import (
	"bytes"
	"context"
	"errors"
	"io"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// A spool holds at most maxSpooled bytes, of at most maxSpooledWrites writes.
	maxSpooled       = 16 << 20
	maxSpooledWrites = 16 << 10

	// spoolGrace is how long a reader has after an interrupt to take what is left.
	spoolGrace = time.Second
)

// errUnread says that an interrupt came, and the reader of a spool did not take the rest.
var errUnread = errors.New("the rest of the stream was not read")

// spool writes to a player's pipe in a goroutine of its own. A player reads only as fast as it plays, and a burst
// brings seconds at once. Without the spool, a live address would not be read for those seconds, and would overflow.
type spool struct {
	// ctx ends with the first failure as its cause.
	ctx  context.Context
	fail context.CancelCauseFunc

	// room counts the bytes in queue. Close closes the queue, and the goroutine closes done.
	room  *semaphore.Weighted
	queue chan []byte
	done  chan struct{}

	stopWatching func() bool
}

// newSpool starts a spool. The caller must call Close.
func newSpool(interrupted context.Context, pipe io.Writer) *spool {
	s := &spool{
		room:  semaphore.NewWeighted(maxSpooled),
		queue: make(chan []byte, maxSpooledWrites),
		done:  make(chan struct{}),
	}

	s.ctx, s.fail = context.WithCancelCause(context.Background())
	s.stopWatching = context.AfterFunc(interrupted, func() {
		time.AfterFunc(spoolGrace, func() { s.fail(errUnread) })
	})

	go s.drain(pipe)

	return s
}

func (s *spool) drain(pipe io.Writer) {
	defer close(s.done)

	for chunk := range s.queue {
		if _, err := pipe.Write(chunk); err != nil || s.ctx.Err() != nil {
			s.fail(err)

			return
		}

		s.room.Release(int64(len(chunk)))
	}
}

// Write waits only while the spool is full. It returns the failure of an earlier write.
func (s *spool) Write(b []byte) (int, error) {
	if s.room.Acquire(s.ctx, int64(len(b))) != nil {
		return 0, context.Cause(s.ctx)
	}

	select {
	case s.queue <- bytes.Clone(b):
		return len(b), nil
	case <-s.ctx.Done():
		return 0, context.Cause(s.ctx)
	}
}

// Close waits until all has been written. After an interrupt it may leave a write behind, which cannot be called off.
func (s *spool) Close() error {
	defer s.stopWatching()

	close(s.queue)

	select {
	case <-s.done:
	case <-s.ctx.Done():
	}

	return context.Cause(s.ctx)
}
