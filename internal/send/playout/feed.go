package playout

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// A feed moves a few large batches. But a capture in a live run may be a pipe,
// whose datagrams must be handed over one by one, and so needs many.
const (
	usualBatches  = 4
	batchBytes    = 128 << 10
	singleBatches = 512
)

// InputStats counts what the multiplexer has taken from one input.
type InputStats struct {
	Name      string
	Datagrams int64
	// Ignored counts frames that are not IP, and datagrams from a sender other than source=.
	Ignored int64
	// Lost counts datagrams that never reached us whole: from a socket, the kernel's drops.
	Lost            int64
	MendedChecksums int64
	TimeJumps       int64
	Reopened        int64
	CutOff          bool
	// Err is why a capture ended early, and Down why a live input is not open.
	Err, Down error
}

// feed carries batches from a capture's goroutine to the driver and back. The driver polls a live input itself.
type feed struct {
	// The source is one of the two after it.
	source     input.Source
	capture    *input.Capture
	socket     *input.Live
	path       string
	batchSize  int
	full, free chan *input.Batch
	err        error // set before full is closed
	stop       context.CancelFunc
	log        zerolog.Logger

	// The rest is the driver's.
	backup  string // the input's name, if it is one
	dataPID ts.PID // of the data stream that it feeds, or 0
	batch   *input.Batch
	index   int
	ended   bool
	stats   InputStats
}

func newFeed(in plan.Input, source input.Source, live bool, log zerolog.Logger) *feed {
	f, batches := &feed{source: source, path: in.Path, batchSize: batchBytes, log: log}, usualBatches
	if f.socket, _ = source.(*input.Live); f.socket != nil {
		return f
	}
	if f.capture, _ = source.(*input.Capture); f.capture != nil && live {
		f.batchSize, batches = 0, singleBatches
	}
	f.full, f.free = make(chan *input.Batch, batches), make(chan *input.Batch, batches)
	for range batches {
		f.free <- new(input.Batch)
	}
	return f
}

// serves reports whether it can go on as an input of another plan.
func (f *feed) serves(in plan.Input) bool {
	return f.socket != nil && f.socket.Hears(in) || f.capture != nil && f.path == in.Path
}

// follow makes it that input.
func (f *feed) follow(in plan.Input) {
	if f.stats.Name, f.backup, f.dataPID = in.Name, "", in.Data; in.Backup {
		f.backup = in.Name
	}
	if f.socket != nil {
		f.socket.Follow(in)
	}
}

// start reads the input until it ends or is stopped, and then closes it. A capture that breaks off is played as far as it goes.
func (f *feed) start(ctx context.Context, group *errgroup.Group, offset time.Duration) {
	ctx, f.stop = context.WithCancel(ctx)
	group.Go(func() error {
		for f.socket != nil && pause(ctx, input.LookInterval) {
			f.socket.Look()
		}
		<-ctx.Done()
		f.source.Close()
		return nil
	})
	if f.capture == nil {
		return
	}
	group.Go(func() error {
		defer close(f.full)
		for f.err == nil {
			select {
			case <-ctx.Done():
				return nil
			case b := <-f.free:
				b.Reset()
				f.err = f.capture.Read(b, f.batchSize)
				for i := 0; offset > 0 && i < len(b.Records); i++ {
					b.Records[i].At += offset
				}
				f.full <- b // never blocks: it has room for all batches
			}
		}
		return nil
	})
}

// head returns the next record. It returns nil if the input has ended, or if
// there is none yet and giveUp is closed.
func (f *feed) head(giveUp <-chan struct{}) *input.Record {
	for !f.ended && (f.batch == nil || f.index == len(f.batch.Records)) {
		if f.batch != nil {
			f.free <- f.batch
		}
		batch, gaveUp := receive(f.full, giveUp)
		if f.batch, f.index = batch, 0; gaveUp {
			return nil
		} else if batch == nil {
			f.end()
		}
	}
	if f.ended {
		return nil
	}
	return &f.batch.Records[f.index]
}

func (f *feed) count(r *input.Record) {
	f.stats.Lost += int64(r.Lost)
	f.stats.MendedChecksums += int64(r.Mended)
	if r.Data == nil {
		f.stats.Ignored++
	} else {
		f.stats.Datagrams++
	}
	if r.Jumped {
		if f.stats.TimeJumps++; f.stats.TimeJumps == 1 {
			f.log.Warn().Int64("frame", f.stats.Datagrams+f.stats.Ignored).
				Msg("the capture's clock steps back or leaps by more than --max-gap; the gap is closed")
		}
	}
}

func (f *feed) end() {
	f.ended = true
	switch {
	case f.err == nil || errors.Is(f.err, io.EOF):
	case errors.Is(f.err, capture.ErrCutOff):
		f.stats.CutOff = true
		f.log.Warn().Msg(f.err.Error() + "; all before that goes on air")
	default:
		f.stats.Err = f.err
	}
}

func (f *feed) counts() InputStats {
	stats := f.stats
	if f.socket != nil {
		health := f.socket.Health()
		stats.Lost, stats.Reopened, stats.Down = stats.Lost+health.Lost, health.Reopened, health.Down
	}
	return stats
}

// receive takes what is ready before it gives up.
func receive[T any](c <-chan T, giveUp <-chan struct{}) (value T, gaveUp bool) {
	select {
	case value = <-c:
		return value, false
	default:
	}
	if giveUp == closed {
		return value, true
	}
	select {
	case value = <-c:
		return value, false
	case <-giveUp:
		return value, true
	}
}

// closed makes receive give up at once.
var closed = make(<-chan struct{})
