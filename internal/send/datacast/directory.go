package datacast

import (
	"context"
	"sync"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// Ledgers keep the ids and versions of the carousel on each PID.
type Ledgers interface {
	Carousel(ts.PID) dsmcc.Ledger
	SetCarousel(ts.PID, dsmcc.Ledger) error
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
// be put on air, the stream ends. If later ones cannot, the old ones stay.
func (r *reader) readDirectory(ctx context.Context, live bool, ledgers Ledgers) {
	problems := &folder.Problems{Log: r.log}
	carousel := newCarousel(&r.content, problems.Report)
	carousel.Ledger = ledgers.Carousel(r.pid)

	lists, stop := r.listFiles(ctx, live, problems)
	defer stop()

	select {
	case found := <-lists:
		if err := carousel.Update(describeFiles(&r.content, found)); err != nil {
			r.handOver(ctx, piece{err: err})

			return
		}

		r.saveLedger(ledgers, carousel)
	case <-ctx.Done():
		return
	}

	for r.handOverSection(ctx, carousel, problems) {
		select {
		case found := <-lists:
			if err := carousel.Update(describeFiles(&r.content, found)); err != nil {
				problems.Report(".", err)
			}

			r.saveLedger(ledgers, carousel)
		default:
		}
	}
}

// saveLedger stores a carousel's versions before they go on air. The files go on if that fails, and
// the store says later that it has failed.
func (r *reader) saveLedger(ledgers Ledgers, carousel *dsmcc.Carousel) {
	_ = ledgers.SetCarousel(r.pid, carousel.Ledger)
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
	watcher := &folder.Watcher{Directory: r.content.Path, Problem: problems.Report}

	if !live {
		found, _ := watcher.Scan(ctx)
		lists <- found

		return lists, func() {}
	}

	replaceList := func(found []*folder.File) {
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
