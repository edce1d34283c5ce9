package hang

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// Patience is how long a run waits for a part that has been told to end, before it goes on without that part.
const Patience = 2 * time.Second

// ending is the step of a goroutine whose context has ended.
const ending = "ending"

// ErrNoAnswer is what Call returns when it has waited in vain.
var ErrNoAnswer = errors.New("no answer")

// Go runs a task that should end soon after ctx does, and returns a channel that is closed when it has. From the end
// of ctx on, the task counts as a step, so one that hangs is reported even where it has marked no step itself.
func Go(ctx context.Context, task func()) <-chan struct{} {
	returned := make(chan struct{})
	done := make(chan struct{})

	stopWatching := context.AfterFunc(ctx, func() {
		end := Step(ctx, ending)
		<-returned
		end()
		close(done)
	})

	go func() {
		task()
		close(returned)

		if stopWatching() {
			close(done)
		}
	}()

	return done
}

// Await waits until some channels are closed, but in all no longer than Patience. It reports whether they are.
func Await(done ...<-chan struct{}) bool {
	timer := time.NewTimer(Patience)
	defer timer.Stop()

	for _, c := range done {
		select {
		case <-c:
		case <-timer.C:
			return false
		}
	}

	return true
}

// Do does some work as a step, and waits for it no longer than Patience. It reports whether the work has ended.
func Do(ctx context.Context, doing string, work func()) bool {
	end := Step(ctx, doing)
	done := make(chan struct{})

	go func() {
		defer close(done)
		defer end()

		work()
	}()

	return Await(done)
}

// Work is a step with a result, for Call.
type Work[T any] struct {
	// Doing says what the work is, as in "opening news.mp4".
	Doing string

	// Patience is how long the caller waits. With 0 it waits until its context ends.
	Patience time.Duration

	Do func() (T, error)

	// Discard, if set, gets a good result that has come too late, so that it can close it.
	Discard func(T)
}

// Call does some work in a goroutine of its own, and returns its result. It gives up with the context's error when
// that ends, and with ErrNoAnswer when its patience does. The work then goes on, and stays a step until it ends.
func Call[T any](ctx context.Context, work Work[T]) (T, error) {
	type outcome struct {
		value T
		err   error
	}

	outcomes := make(chan outcome)
	gaveUp := make(chan struct{})
	end := Step(ctx, work.Doing)

	go func() {
		value, err := work.Do()
		end()

		select {
		case outcomes <- outcome{value: value, err: err}:
		case <-gaveUp:
			if err == nil && work.Discard != nil {
				work.Discard(value)
			}
		}
	}()

	var timeout <-chan time.Time
	if work.Patience > 0 {
		timeout = time.After(work.Patience)
	}

	var none T

	select {
	case result := <-outcomes:
		return result.value, result.err

	case <-timeout:
		close(gaveUp)

		return none, fmt.Errorf("%s: %w in %v", work.Doing, ErrNoAnswer, work.Patience)

	case <-ctx.Done():
		close(gaveUp)

		return none, ctx.Err()
	}
}

// Reader returns a reader of which each Read is a step. It suits a regular file, and belongs under a buffer.
func Reader(ctx context.Context, doing string, source io.Reader) io.Reader {
	return &reader{ctx: ctx, doing: doing, source: source}
}

type reader struct {
	ctx    context.Context
	doing  string
	source io.Reader
}

func (r *reader) Read(b []byte) (int, error) {
	defer Step(r.ctx, r.doing)()

	return r.source.Read(b)
}

// ReaderAt is Reader for a file that is read at offsets.
func ReaderAt(ctx context.Context, doing string, source io.ReaderAt) io.ReaderAt {
	return &readerAt{ctx: ctx, doing: doing, source: source}
}

type readerAt struct {
	ctx    context.Context
	doing  string
	source io.ReaderAt
}

func (r *readerAt) ReadAt(b []byte, offset int64) (int, error) {
	defer Step(r.ctx, r.doing)()

	return r.source.ReadAt(b, offset)
}
