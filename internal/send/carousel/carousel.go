// Package carousel runs a plan's FLUTE sessions: it supplies each with the files
// of a directory or of the service guide, and serves their repair.
package carousel

import (
	"context"
	"fmt"
	"reflect"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/flute/repair"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/plan"
)

// Stats counts what a carousel has done.
type Stats struct {
	Files, Passes int
	// Problems counts the times that a file was left out.
	Problems int64
	Closed   bool
	// Progress is the share of this pass that has been sent.
	Progress float64
}

// supply has a session's files.
type supply interface {
	// load reads them once, and watch until ctx ends. Only one of the two is called.
	load(ctx context.Context)
	watch(ctx context.Context, loaded func())
	// files returns them as they are at a time, if they have changed. It never waits.
	files(now time.Time) (list []*flute.File, changed bool)
}

// Sender makes the packets of one carousel. One goroutine may call Round, and another Load.
type Sender struct {
	Plan *plan.Carousel
	*flute.Carousel
	log        zerolog.Logger
	supply     supply
	procedures *repair.Procedures // that it announces, or nil
	problems   folder.Problems
	loaded     atomic.Bool
	hadFiles   bool
}

// Open checks that a carousel's files are there, but does not read them yet.
func Open(p *plan.Plan, c *plan.Carousel, log zerolog.Logger) (s *Sender, err error) {
	s = &Sender{Plan: c, Carousel: flute.NewCarousel(c.Session, c.Allowance()), log: log.With().Str("carousel", c.Name).Logger()}
	s.problems.Log = s.log
	s.Failed = func(f *flute.File, err error) { s.problems.Report(f.Location, err) }
	s.procedures = proceduresOf(p, c)
	switch {
	case c.Bootstrap:
		s.supply = fixed(c.Guide.Provider.Bootstrap())
	case c.Directory != "":
		s.supply, err = openDirectory(p, s)
	default:
		s.supply, err = openGuide(p, s)
	}
	if err != nil {
		return nil, fmt.Errorf("carousel %s: %w", c.Name, err)
	}
	return s, nil
}

func proceduresOf(p *plan.Plan, c *plan.Carousel) *repair.Procedures {
	if c.Session.RepairWindow == 0 {
		return nil
	}
	return new(p.Repair.Procedures)
}

// Fits reports whether it can go on as a carousel of another plan.
func (s *Sender) Fits(p *plan.Plan, c *plan.Carousel) bool {
	return s.Plan.SentLike(c) && reflect.DeepEqual(s.procedures, proceduresOf(p, c))
}

// Follow goes over to a carousel that it Fits. Only a guide has anything to change.
func (s *Sender) Follow(p *plan.Plan, c *plan.Carousel) {
	if g, ok := s.supply.(*guide); ok {
		g.follow(p, c.Guide)
	}
}

// Load reads the files, calls loaded, and if live follows them until ctx ends.
func (s *Sender) Load(ctx context.Context, live bool, loaded func()) {
	note := func() { s.loaded.Store(true); loaded() }
	if live {
		s.supply.watch(ctx, note)
	} else {
		s.supply.load(ctx)
		note()
	}
}

// Loaded reports whether the latest round was made with the files at hand.
func (s *Sender) Loaded() bool { return s.hadFiles }

// Round returns the packets that leave at a time, and the counts after them.
func (s *Sender) Round(now time.Time) ([]flute.Datagram, Stats) {
	s.hadFiles = s.loaded.Load()
	if files, changed := s.supply.files(now); changed {
		s.SetFiles(files)
	}
	round := s.Carousel.Round(now)
	return round, Stats{Files: s.Files(), Passes: s.Passes(), Problems: s.problems.Count(), Closed: s.Closed(), Progress: s.Progress()}
}

// latest hands values from one goroutine to another, which takes only the newest.
type latest[T any] struct{ pointer atomic.Pointer[T] }

func (l *latest[T]) put(value T) { l.pointer.Store(&value) }

func (l *latest[T]) take() (value T, ok bool) {
	if p := l.pointer.Swap(nil); p != nil {
		return *p, true
	}
	return value, false
}

// list is a supply whose files do not depend on the time.
type list struct{ latest[[]*flute.File] }

func fixed(files []*flute.File) *list {
	l := new(list)
	l.put(files)
	return l
}

func (*list) load(context.Context)                    {}
func (*list) watch(_ context.Context, loaded func())  { loaded() }
func (l *list) files(time.Time) ([]*flute.File, bool) { return l.take() }
