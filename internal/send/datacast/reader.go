package datacast

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// readAhead is how much of a file or a carousel is ready before its time.
	readAhead = 250 * time.Millisecond
	// maxUnitsAhead bounds the number of units in that time, for streams with small units.
	maxUnitsAhead = 1 << 14
)

// piece is what a reader hands over: a unit, and the reader's counts after it.
type piece struct {
	unit []byte // empty if err is set

	passes  int
	files   int
	leftOut int
	err     error
}

// reader cuts the file or the directory of a stream into units. It has its own copy of the plan's
// settings, because a reload replaces the Sender's plan in another goroutine.
type reader struct {
	content plan.DataContent
	pid     ts.PID
	log     zerolog.Logger
	pieces  chan piece // closed when the reader has ended
	pair    pairing

	// watcher follows the directory of a carousel, and has the troubles that it finds there.
	watcher folder.Watcher
	// troubles has the other troubles.
	troubles folder.Troubles
	// isStranded says that the reader has nothing to send until a trouble is mended.
	isStranded atomic.Bool
}

func newReader(planned *plan.DataStream, log zerolog.Logger) *reader {
	unitSize := planned.Unit
	if planned.Kind.IsCarousel() {
		unitSize = settingsOf(&planned.DataContent).BlockSize
	}

	bytesAhead := int(float64(planned.DataRate) / 8 * readAhead.Seconds())
	unitsAhead := min(bytesAhead/unitSize, maxUnitsAhead)

	return &reader{
		content: planned.DataContent,
		pid:     planned.PID,
		log:     log.With().Stringer("pid", planned.PID).Str("path", planned.Path).Logger(),
		pieces:  make(chan piece, 2+unitsAhead),
		watcher: folder.Watcher{Directory: planned.Path},
	}
}

// run hands over pieces until there are no more or ctx ends.
func (r *reader) run(ctx context.Context, live bool, ledgers Ledgers) {
	defer close(r.pieces)

	if r.content.Kind.IsCarousel() {
		r.readDirectory(ctx, live, ledgers)
	} else {
		r.readFile(ctx, live)
	}
}

// handOver waits until there is room for a piece, and reports whether the reader should go on.
func (r *reader) handOver(ctx context.Context, p piece) bool {
	select {
	case r.pieces <- p:
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
