package input

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/internal/sys/hang"
	"github.com/dvbh-playout/dvbh/plan"
)

// ErrNothingYet says that a file is still being opened, as a named pipe is until its writer begins.
var ErrNothingYet = errors.New("its first bytes have not come yet")

// Late is a file that a live run goes on air without, if need be. A goroutine opens it, tries again each CheckInterval,
// and closes it at the end. Any goroutine may use a Late.
type Late[T Source] struct {
	cancel context.CancelFunc
	done   <-chan struct{}

	// tried is closed after the first try, and settled when no further try will follow.
	tried   chan struct{}
	settled chan struct{}

	mutex sync.Mutex
	file  T
	down  error
}

// OpenLate begins to open a path. Standard input is tried only once, since a try uses its bytes up. The context names
// the part for package hang, and its end has no effect.
func OpenLate[T Source](ctx context.Context, path string, open func(context.Context) (T, error)) *Late[T] {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))

	l := &Late[T]{cancel: cancel, tried: make(chan struct{}), settled: make(chan struct{}), down: ErrNothingYet}
	l.done = hang.Go(ctx, func() { l.run(ctx, path != plan.StandardStream, open) })

	return l
}

func (l *Late[T]) run(ctx context.Context, canRetry bool, open func(context.Context) (T, error)) {
	tellTried := sync.OnceFunc(func() { close(l.tried) })

	for {
		file, err := open(ctx)

		l.mutex.Lock()
		l.file = file
		l.down = err
		l.mutex.Unlock()

		isSettled := err == nil || !canRetry || ctx.Err() != nil
		if isSettled {
			close(l.settled)
		}

		tellTried()

		if err == nil {
			<-ctx.Done()
			file.Close()
		}

		if isSettled {
			return
		}

		select {
		case <-time.After(CheckInterval):
		case <-ctx.Done():
			canRetry = false
		}
	}
}

// Peek returns the file, or why it is not open. It never waits.
func (l *Late[T]) Peek() (T, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	return l.file, l.down
}

// AwaitFirstTry is Peek after the first try, or after ctx has ended.
func (l *Late[T]) AwaitFirstTry(ctx context.Context) (T, error) { return l.peekAfter(ctx, l.tried) }

// Await is Peek after the last try, or after ctx has ended.
func (l *Late[T]) Await(ctx context.Context) (T, error) { return l.peekAfter(ctx, l.settled) }

func (l *Late[T]) peekAfter(ctx context.Context, event <-chan struct{}) (T, error) {
	select {
	case <-event:
	case <-ctx.Done():
	}

	return l.Peek()
}

// Close ends the tries, and closes the file.
func (l *Late[T]) Close() {
	l.cancel()
	hang.Await(l.done)
}
