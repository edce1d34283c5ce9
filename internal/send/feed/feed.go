// Package feed takes a stream's feed from the plan to the air.
//
// A [Feed] plays one source in a goroutine of its own, and queues its packets for the driver. The driver
// gives each packet to the [Sender] of the stream, which chooses between a feed and its backup, wraps the
// packet in UDP and IP, and describes what is on air.
package feed

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"math/rand/v2"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/send/feed/remote"
	"github.com/dvbh-playout/dvbh/internal/send/feed/repack"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
	"github.com/dvbh-playout/dvbh/internal/sys/hang"
	"github.com/dvbh-playout/dvbh/plan"
)

// A source that has failed is tried again a pause after its last try began. The pause doubles while the
// source stays away. A listener that has waited in vain thus listens again at once, and misses nothing.
const (
	firstPause   = 250 * time.Millisecond
	longestPause = 2 * time.Second
)

// statPatience is how long a reload waits to learn whether a feed's file has changed.
const statPatience = 500 * time.Millisecond

// These say why a feed that has begun without its file is still down.
var (
	errNotOpen    = errors.New("its file has not been opened yet")
	errNothingYet = errors.New("nothing has come yet")
)

// Options are the settings of a feed beside its plan.
type Options struct {
	// Live says that the run is live, so that a file repeats.
	Live bool

	// Loop is zero unless the run writes a file that loops.
	Loop Loop

	// Date gives the time of day at a time of the multiplex, and Elapsed gives the time that a live
	// multiplex has reached. They are not called before Play.
	Date    func(at time.Duration) time.Time
	Elapsed func() time.Duration

	Log zerolog.Logger
}

// Feed is a source that has been opened, and the queue of its packets. One goroutine calls Play, and one
// other takes the packets.
type Feed struct {
	opened  *plan.Feed
	options Options

	// source is nil until Play has opened the file of a feed that OpenLate has made.
	source source.Source

	// file is empty for a live address, and until the file has been opened.
	file atomic.Pointer[fs.FileInfo]

	// known is the description that the source has before it plays, or nil.
	known *sdp.Session

	// start is the time of the multiplex at which a file begins.
	start time.Duration

	queue  *queue
	seeker seeker
}

// Open reads the headers of a feed's file or checks its address. It opens no socket. An error is a
// [plan.Mistake] at the feed's place in the plan.
func Open(planned *plan.Feed, options Options) (*Feed, error) {
	f := &Feed{opened: planned, options: options, queue: newQueue(model.IsFile(planned))}

	known, err := f.openSource()
	if err != nil {
		if planned.Path == "" {
			err = fmt.Errorf("%s: %w", planned.Name, err)
		}

		return nil, Mistake(planned, err.Error())
	}

	f.known = known

	return f, nil
}

// OpenLate returns a feed of a live run whose file could not be opened. Play keeps trying that file.
func OpenLate(planned *plan.Feed, options Options) *Feed {
	f := &Feed{opened: planned, options: options, queue: newQueue(model.IsFile(planned))}
	f.queue.setDown(errNotOpen)

	return f
}

// Mistake returns a problem with the place of a feed in its plan.
func Mistake(planned *plan.Feed, problem string) plan.Mistake {
	mistake := model.Details(planned).At.Mistake(problem)
	mistake.Found = "" // The problem names the file, or the URL without its secrets.

	return mistake
}

// openSource opens the source, and returns the description that it has before it plays, if any.
func (f *Feed) openSource() (known *sdp.Session, err error) {
	planned := f.opened
	packing := repack.Options{
		Seed:    f.seed(),
		Program: model.Details(planned).Program,
		Repeat:  f.options.Live,
		Length:  f.options.Loop.Length,
		Date:    f.date,
	}
	live := remote.Options{
		Repack: packing,
		Absent: func(reason error) { f.queue.setDown(f.withoutPath(reason)) },
	}

	if planned.Path == "" {
		f.source, err = remote.Open(model.Details(planned).URL, live)

		return nil, err
	}

	file, err := os.Stat(planned.Path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", planned.Path, errors.Unwrap(err))
	}

	var described interface {
		source.Source
		Description() *sdp.Session
	}

	if model.IsEncoderSDP(planned) {
		described, err = remote.OpenSDP(planned.Path, live)
	} else {
		described, err = repack.OpenFile(planned.Path, packing)
	}

	if err != nil {
		return nil, err
	}

	f.source = described
	f.file.Store(&file)

	return described.Description(), nil
}

// seed returns what the SSRCs and the first time stamps follow from. They are random in a live run, so that
// a terminal can tell a restart (RFC 3550, 8.1). Offline they depend on the destination alone, and so not on
// where the files lie.
func (f *Feed) seed() uint64 {
	if f.options.Live {
		return rand.Uint64()
	}

	hash := fnv.New64a()
	hash.Write([]byte(f.opened.Destination.String()))

	return hash.Sum64()
}

func (f *Feed) date(at time.Duration) time.Time {
	if model.IsFile(f.opened) {
		return f.options.Date(f.start + at)
	}

	return f.options.Date(f.options.Elapsed())
}

// File returns the feed's file as it was when it was opened, or nil for a live address and
// for a file that has not been opened yet.
func (f *Feed) File() fs.FileInfo {
	if file := f.file.Load(); file != nil {
		return *file
	}

	return nil
}

// Description returns the source's description if that is known before it plays, and otherwise nil.
func (f *Feed) Description() *sdp.Session { return f.known }

// CanServe reports whether the feed can play on as a feed of another plan. It cannot if its file
// has been changed or replaced.
func (f *Feed) CanServe(planned *plan.Feed) bool {
	if !model.SameMedia(f.opened, planned) {
		return false
	}

	file := f.File()
	if file == nil {
		return true
	}

	// A file that has been removed, or that does not answer, plays on for as long as it can.
	present, err := hang.Call(context.Background(), hang.Work[fs.FileInfo]{
		Patience: statPatience,
		Do:       func() (fs.FileInfo, error) { return os.Stat(planned.Path) },
	})
	if err != nil {
		return true
	}

	return os.SameFile(file, present) && present.Size() == file.Size() && present.ModTime().Equal(file.ModTime())
}

// Play queues the source's packets until ctx ends, or an offline run's file does. A file begins at the time
// start of the multiplex. In a live run, a source that fails is tried again.
func (f *Feed) Play(ctx context.Context, start time.Duration) {
	f.start = start
	sink := newSink(ctx, f)

	if !sink.isFile {
		f.queue.expect(time.Now())
	}

	if f.options.Live {
		f.keepPlaying(ctx, sink)
		f.queue.close(nil)

		return
	}

	err := f.source.Play(ctx, sink)
	if ctx.Err() != nil {
		err = nil
	}

	f.queue.close(f.withoutPath(err))
}

func (f *Feed) keepPlaying(ctx context.Context, sink *sink) {
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		began := time.Now()

		wasSought, err := f.playFromSeek(ctx, sink)
		if ctx.Err() != nil {
			return
		}

		if wasSought {
			continue
		}

		if wasUp := f.queue.setDown(f.withoutPath(err)); wasUp {
			pause = firstPause
		}

		// A file with a fault in its middle is up again too soon for an alarm.
		if sink.isFile && f.source != nil && err != nil {
			sink.Warn(err.Error())
		}

		select {
		case <-time.After(pause - time.Since(began)):
		case <-ctx.Done():
			return
		}

		// A file goes on from the present, and does not send in a rush what it has missed.
		f.start = max(f.start, f.options.Elapsed()-sink.latest)
	}
}

// playFromSeek plays the source, from where the latest seek has put it if that is new. It reports whether the
// next seek has ended the playing.
func (f *Feed) playFromSeek(parent context.Context, sink *sink) (wasSought bool, err error) {
	sought, ctx, cancel := f.seeker.begin(parent)
	defer cancel()

	if file, isFile := f.source.(*repack.File); isFile && sought.count != sink.seeks {
		file.Rewind()

		f.start = sought.start
		sink.seeks = sought.count
		sink.isSkipping = true
	}

	sink.ctx = ctx
	err = f.playOnce(ctx, sink)

	return ctx.Err() != nil, err
}

// playOnce plays the source until it fails. It first opens a file that was not there at the start.
func (f *Feed) playOnce(ctx context.Context, sink *sink) error {
	if f.source == nil {
		end := hang.Step(ctx, "opening its file")
		known, err := f.openSource()
		end()

		if err != nil {
			return err
		}

		sink.Describe(known)
		f.queue.setDown(errNothingYet)
		f.start = max(f.start, f.options.Elapsed())
	}

	return f.source.Play(ctx, sink)
}

// withoutPath returns a source's error without the path at its start, since reports name the feed themselves.
func (f *Feed) withoutPath(err error) error {
	if err == nil || f.opened.Path == "" {
		return err
	}

	return errors.New(strings.TrimPrefix(err.Error(), f.opened.Path+": "))
}

// Peek returns the next packet, which is valid until Pop. If there is none yet, it waits for one until
// giveUp is closed. It returns nil if it gives up or the feed has ended, and says which.
func (f *Feed) Peek(giveUp <-chan struct{}) (packet *Packet, ended bool) {
	for {
		packet, ended = f.queue.peek(giveUp)
		if packet == nil || packet.seeks == f.seeker.count {
			return packet, ended
		}

		f.queue.pop() // It was read before the latest seek.
	}
}

// Pop moves on from the packet that Peek has returned.
func (f *Feed) Pop() {
	popped := f.queue.pop()

	if f.queue.waits {
		f.seeker.notePass(popped.passBegan)
	}
}

// Health returns the counts so far. Any goroutine may call it.
func (f *Feed) Health() Health { return f.queue.snapshot(time.Now()) }
