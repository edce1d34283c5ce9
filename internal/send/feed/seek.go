package feed

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
)

const (
	// keptPasses is how many of a file's latest passes are remembered. Two hosts that are in step have one
	// of them in common, however short the file is.
	keptPasses = 8

	// seekPause is the least time between two seeks of a feed.
	seekPause = 3 * time.Second
)

// FilePosition says from which point a file that repeats is being played.
type FilePosition struct {
	// Size tells the file from others, since the hosts may have it under different paths.
	Size int64 `json:"size"`

	// Passes has the times at which the latest passes through the file began, the latest last.
	Passes []time.Duration `json:"passes"`
}

// seek asks a feed to play its file as if a pass had begun at a time of the multiplex.
type seek struct {
	// count is the number of seeks so far. Each packet bears the count under which it was read.
	count int
	start time.Duration
}

// seeker passes seeks from the driver to the goroutine that plays a feed.
type seeker struct {
	mutex     sync.Mutex // guards latest and interrupt
	latest    seek
	interrupt context.CancelFunc

	// These belong to the driver. The count is that of latest.
	count    int
	soughtAt time.Duration
	passes   []time.Duration
}

// begin returns the latest seek, and a context that the next one ends.
func (s *seeker) begin(parent context.Context) (seek, context.Context, context.CancelFunc) {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	ctx, cancel := context.WithCancel(parent)
	s.interrupt = cancel

	return s.latest, ctx, cancel
}

func (s *seeker) seekTo(start, now time.Duration) {
	s.count++
	s.soughtAt = now
	s.passes = []time.Duration{start}

	s.mutex.Lock()
	defer s.mutex.Unlock()

	s.latest = seek{count: s.count, start: start}

	if s.interrupt != nil {
		s.interrupt()
	}
}

// notePass takes the time at which the pass of a packet began.
func (s *seeker) notePass(began time.Duration) {
	if len(s.passes) == 0 || s.passes[len(s.passes)-1] != began {
		s.passes = append(s.passes[max(len(s.passes)+1-keptPasses, 0):], began)
	}
}

// position returns where a feed plays its file. It is zero for a feed that is nil or has none.
func (f *Feed) position() FilePosition {
	if f == nil || !model.IsFile(f.opened) || f.File() == nil {
		return FilePosition{}
	}

	return FilePosition{Size: f.File().Size(), Passes: slices.Clone(f.seeker.passes)}
}

// keepUp seeks to where the leader plays the same file, unless the feed is within tolerance of that point. It
// reports false if the feed is not there yet.
func (f *Feed) keepUp(leader FilePosition, lead, tolerance time.Duration) (isThere bool) {
	own := f.position()
	if own.Size == 0 || own.Size != leader.Size || len(leader.Passes) == 0 {
		return true
	}

	for _, began := range leader.Passes {
		isNear := func(at time.Duration) bool { return (at - (began - lead)).Abs() <= tolerance }

		if slices.ContainsFunc(own.Passes, isNear) {
			return true
		}
	}

	// A pass that has yet to begin would keep the feed silent until then.
	now := f.options.Elapsed()
	start := leader.Passes[len(leader.Passes)-1] - lead

	if start <= now+seekPause && (f.seeker.count == 0 || now-f.seeker.soughtAt >= seekPause) {
		f.seeker.seekTo(start, now)
	}

	return false
}
