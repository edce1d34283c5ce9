// Package interrupt lets a context end the reads and writes on a stream that another program has supplied.
//
// Go has no way to call off a Read or a Write. So each call is made in a goroutine of its own, on a buffer that the
// caller does not share. If the context has ended and the call does not return soon, the stream is closed, which ends
// such a call on a pipe or a socket. On a stream where even that does not work, the goroutine ends when its call does.
package interrupt

import (
	"context"
	"io"
	"sync"
	"time"
)

// patience is how long a call may go on after the context has ended, and then again after the stream was closed.
const patience = 500 * time.Millisecond

// stream is what a reader and a writer have in common.
type stream struct {
	ctx    context.Context
	closer io.Closer // nil if the stream cannot be closed
	buffer []byte

	// abandoned says that a call was given up. It may still use the buffer, so no further call is made.
	abandoned bool
}

type outcome struct {
	n   int
	err error
}

// call makes one Read or Write on the buffer, and waits for it as the package comment says.
func (s *stream) call(operation func([]byte) (int, error)) (int, error) {
	done := make(chan outcome, 1)

	go func() {
		n, err := operation(s.buffer)
		done <- outcome{n: n, err: err}
	}()

	select {
	case result := <-done:
		return result.n, result.err
	case <-s.ctx.Done():
	}

	select {
	case result := <-done:
		return result.n, result.err
	case <-time.After(patience):
	}

	s.abandoned = true

	if s.closer != nil {
		_ = s.closer.Close() // The context's error is the one to report.

		select {
		case <-done:
		case <-time.After(patience):
		}
	}

	return 0, s.ctx.Err()
}

type reader struct {
	source io.Reader
	stream stream
}

// Reader returns a reader that fails with the context's error once the context has ended.
func Reader(ctx context.Context, source io.Reader) io.Reader {
	closer, _ := source.(io.Closer)

	return &reader{source: source, stream: stream{ctx: ctx, closer: closer}}
}

func (r *reader) Read(b []byte) (int, error) {
	if err := r.stream.ctx.Err(); err != nil {
		return 0, err
	}

	if cap(r.stream.buffer) < len(b) {
		r.stream.buffer = make([]byte, len(b))
	}

	r.stream.buffer = r.stream.buffer[:len(b)]

	n, err := r.stream.call(r.source.Read)
	copy(b, r.stream.buffer[:n])

	return n, err
}

// Writer fails with the context's error if a write stalls after the context has ended. Writes that do not stall still
// go through, so that the caller can bring its stream to a clean end.
type Writer struct {
	destination io.Writer
	cancel      context.CancelFunc

	writing sync.Mutex
	stream  stream
}

// NewWriter returns a Writer to a destination. The caller must call Release.
func NewWriter(ctx context.Context, destination io.Writer) *Writer {
	ctx, cancel := context.WithCancel(ctx)
	closer, _ := destination.(io.Closer)

	return &Writer{destination: destination, cancel: cancel, stream: stream{ctx: ctx, closer: closer}}
}

// Release ends a write that has stalled, as the end of the context would, and waits for it. No later write reaches
// the destination.
func (w *Writer) Release() {
	w.cancel()

	w.writing.Lock()
	defer w.writing.Unlock()

	w.stream.abandoned = true
}

func (w *Writer) Write(b []byte) (int, error) {
	w.writing.Lock()
	defer w.writing.Unlock()

	if w.stream.abandoned {
		return 0, w.stream.ctx.Err()
	}

	w.stream.buffer = append(w.stream.buffer[:0], b...)

	return w.stream.call(w.destination.Write)
}
