package datacast

import (
	"context"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// updateRetryInterval is the pause after a failed update, which may have compressed many modules.
const updateRetryInterval = 5 * time.Second

// Ledgers keep the ids and versions of the carousel on each PID.
type Ledgers interface {
	Carousel(ts.PID) dsmcc.Ledger

	// SetCarousel returns nil, or a ledger from which the carousel must number the same files anew.
	SetCarousel(ts.PID, dsmcc.Ledger) (instead *dsmcc.Ledger)
}

func settingsOf(content *plan.DataContent) (settings dsmcc.Settings) {
	content.Configure(&settings)

	return settings
}

// newCarousel returns a stream's carousel, without files and without a past.
func newCarousel(content *plan.DataContent, refused func(path string, err error)) *dsmcc.Carousel {
	return &dsmcc.Carousel{Settings: settingsOf(content), Spool: new(folder.Spool), Refused: refused}
}

// describeFiles applies a stream's rules to the files of its directory.
func describeFiles(content *plan.DataContent, found []*folder.File) (files []*dsmcc.File) {
	for _, f := range found {
		file := &dsmcc.File{
			Path:    f.Path,
			Content: f.Content,
			Digest:  f.MD5,
			Label:   dsmcc.Label{Type: f.Type},
		}
		content.Describe(file)

		files = append(files, file)
	}

	return files
}

// readDirectory hands over the sections of a carousel, cycle after cycle. If the first files cannot
// be put on air, an offline stream ends. A live one tries again, and keeps the old files meanwhile.
func (r *reader) readDirectory(ctx context.Context, live bool, ledgers Ledgers) {
	problems := &folder.Problems{Log: r.log}
	u := newUpdater(r, problems, ledgers)

	lists, stop := r.listFiles(ctx, live, problems)
	defer stop()

	for hasFiles := false; !hasFiles; {
		select {
		case u.found = <-lists:
		case <-u.retry:
		case <-ctx.Done():
			return
		}

		err := u.update()
		if err != nil && !live {
			r.handOver(ctx, piece{err: err})

			return
		}

		hasFiles = err == nil
		r.isStranded.Store(!hasFiles)
	}

	for r.handOverSection(ctx, u.carousel, problems) {
		var hasChanged, isRetry bool

		select {
		case u.found = <-lists:
			hasChanged = true
		case <-u.retry:
			isRetry = true
		default:
		}

		if r.pair.isUpdateDue(hasChanged, time.Now()) || isRetry {
			_ = u.update() // The old files stay, and the troubles say why.
		}
	}
}

// updater puts the files of a directory into a carousel, and keeps the reader's troubles.
type updater struct {
	reader   *reader
	problems *folder.Problems
	ledgers  Ledgers
	carousel *dsmcc.Carousel

	found   []*folder.File   // the newest files
	refused []folder.Trouble // in the update under way
	retry   <-chan time.Time // nil unless the last update has failed
}

func newUpdater(r *reader, problems *folder.Problems, ledgers Ledgers) *updater {
	u := &updater{reader: r, problems: problems, ledgers: ledgers}

	u.carousel = newCarousel(&r.content, func(path string, err error) {
		problems.Report(path, err)
		u.refused = append(u.refused, folder.HeldBack(filepath.Join(r.content.Path, path), err))
	})
	u.carousel.Ledger = ledgers.Carousel(r.pid)
	u.carousel.Link = &r.pair.link

	return u
}

// update goes over to the newest files. If it fails, as when the spool is full, the old ones stay.
func (u *updater) update() error {
	r := u.reader
	hadFailed := u.retry != nil

	u.refused = nil
	u.retry = nil

	files := describeFiles(&r.content, u.found)

	err := r.pair.update(u.carousel, files)
	if err == nil {
		u.saveLedger(files)
		r.troubles.Set(r.content.Path, u.refused)

		return nil
	}

	if !hadFailed {
		u.problems.Report(".", err)
	}

	trouble := folder.Trouble{Path: r.content.Path, Detail: fmt.Sprintf("%v; the carousel stays as it was", err)}
	r.troubles.Set(r.content.Path, append(u.refused, trouble))
	u.retry = time.After(updateRetryInterval)

	return err
}

// saveLedger stores the versions of the carousel's files before they go on air. If they cannot be saved,
// the files go on air under versions that are safe without that.
func (u *updater) saveLedger(files []*dsmcc.File) {
	c := u.carousel

	instead := u.ledgers.SetCarousel(u.reader.pid, c.Ledger)
	if instead == nil {
		return
	}

	// What is left out has just been reported.
	refused := c.Refused
	c.Refused = func(string, error) {}
	c.Ledger = *instead

	_ = u.reader.pair.update(c, files) // The modules are encoded already, and nothing else can fail.

	c.Refused = refused
	u.ledgers.SetCarousel(u.reader.pid, c.Ledger)
}

// handOverSection hands over a carousel's next section, and reports whether the reader should go on.
func (r *reader) handOverSection(ctx context.Context, c *dsmcc.Carousel, problems *folder.Problems) bool {
	section, err := c.Next()

	next := piece{passes: c.Cycles, files: c.Files, leftOut: int(problems.Count()), err: err}
	if err == nil {
		next.unit = section
	}

	return r.handOver(ctx, next) && err == nil
}

// listFiles returns a channel that has the newest list of the directory's files. If live is set, a
// goroutine puts a list there after each change, until stop has ended it. Otherwise there is one list.
func (r *reader) listFiles(
	ctx context.Context, live bool, problems *folder.Problems,
) (lists chan []*folder.File, stop func()) {
	lists = make(chan []*folder.File, 1)
	watcher := &r.watcher
	watcher.Problem = problems.Report

	if !live {
		found, _ := watcher.Scan(ctx)
		lists <- found

		return lists, func() {}
	}

	replaceList := func(found []*folder.File) {
		// An empty carousel in the place of a missing one would use up versions, and make receivers
		// drop the files that they have.
		if !watcher.HasRead() {
			r.isStranded.Store(true)

			return
		}

		select {
		case <-lists: // Only the newest list counts.
		default:
		}

		lists <- found
	}

	watcher.Settle = r.content.Settle
	ctx, cancel := context.WithCancel(ctx)

	var watching sync.WaitGroup
	watching.Go(func() { watcher.Watch(ctx, replaceList) })

	return lists, func() {
		cancel()
		watching.Wait()
	}
}
