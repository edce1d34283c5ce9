package folder

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dvbh-playout/dvbh/internal/sys/hang"
)

const (
	// pollInterval is the longest pause between scans. Polling catches what the kernel does not
	// report, such as the changes of a network file system.
	pollInterval = 5 * time.Second
	// blindInterval takes its place if the kernel does not watch all folders.
	blindInterval = time.Second
	// waitingInterval takes its place while something waits for its time, as a file does to settle.
	waitingInterval = 500 * time.Millisecond
	// leastPause is the shortest pause between scans.
	leastPause = 100 * time.Millisecond
	// restFactor makes a pause so many times as long as the scan before it, up to pollInterval.
	restFactor = 10
	// longestFirstWait is how long the first files wait for the young ones among them, without NeedsAll.
	longestFirstWait = 4 * time.Second
)

// Watcher follows the files of a directory. Its fields are set before its first use.
type Watcher struct {
	Directory string
	// Settle is how long a file that is written in place must stay the same before it counts as whole.
	// With 0 the Watcher waits for nothing, and each scan tells just what it finds.
	Settle time.Duration
	// NeedsAll lets the first files wait for the young ones among them for twice Settle, however long that is.
	NeedsAll bool
	// Gzip, if set, says which files to compress, if that makes them smaller.
	Gzip func(path string) bool
	// Problem is told once of each file that is left out.
	Problem func(path string, err error)
	// Now defaults to time.Now.
	Now func() time.Time

	// Troubles has the problems that stood at the last scan.
	Troubles Troubles

	// last is the result of the last scan that ran to its end.
	last snapshot
	// bequest has the files of that scan, for a Watcher that takes this one's place.
	bequest atomic.Pointer[[]*File]
	// changes has the kernel's reports. It watches nothing except during Watch.
	changes notifier
}

// Scan returns the whole files in the order of their paths, and whether they differ from the files
// of the last scan. If ctx ends meanwhile, it returns the files of the last scan.
func (w *Watcher) Scan(ctx context.Context) (files []*File, changed bool) {
	if w.Now == nil {
		w.Now = time.Now
	}

	defer hang.Step(ctx, "scanning "+w.Directory)()

	s := newScan(ctx, w)
	s.run()

	if ctx.Err() != nil {
		return w.last.files, false
	}

	w.Troubles.Set(w.Directory, s.tellProblems())

	changed = !slices.Equal(s.found.files, w.last.files)
	w.last = s.found
	w.bequest.Store(new(w.last.files))

	return w.last.files, changed
}

// Inherit takes the files of an earlier Watcher of the same directory, which may still be running. Each then stays
// for as long as it cannot be read anew, as if this Watcher had found it. Inherit comes before the first scan.
func (w *Watcher) Inherit(earlier *Watcher) {
	files := earlier.bequest.Load()
	if earlier.Directory != w.Directory || files == nil || len(*files) == 0 {
		return
	}

	w.last = snapshot{entries: map[string]*entry{}, files: *files, hasRead: true}
	w.bequest.Store(files)

	for _, file := range *files {
		w.last.entries[file.Path] = &entry{file: file}
	}
}

// HasRead reports whether any scan could read the directory. Until one could, an empty list of files
// says nothing about the directory. Only the goroutine that scans may call HasRead.
func (w *Watcher) HasRead() bool { return w.last.hasRead }

// Watch publishes the files at once or when they have settled, and then after each change, until
// ctx ends.
func (w *Watcher) Watch(ctx context.Context, publish func([]*File)) {
	defer w.changes.close()

	gate := publicationGate{patience: 2 * w.Settle, hadFiles: len(w.last.files) > 0}
	if !w.NeedsAll {
		gate.patience = min(gate.patience, longestFirstWait)
	}

	for {
		began := time.Now()

		end := hang.Step(ctx, "watching "+w.Directory)
		w.changes.begin(w.Directory)
		end()

		files, _ := w.Scan(ctx)
		w.changes.end()

		if ctx.Err() != nil {
			return
		}

		if gate.admits(&w.last, time.Now()) {
			publish(files)
		}

		pause := min(max(restFactor*time.Since(began), leastPause), pollInterval)
		w.changes.wait(ctx, pause, max(pause, w.interval()))
	}
}

// interval returns the time to the next scan if the kernel reports no change.
func (w *Watcher) interval() time.Duration {
	switch {
	case w.last.unsettled:
		return min(w.Settle/4, waitingInterval)
	case w.last.waiting:
		return waitingInterval
	case !w.changes.seesAll():
		return blindInterval
	default:
		return pollInterval
	}
}

// publicationGate decides which scans are published. The first files wait for the young ones among
// them, or else a single pass could end without those.
type publicationGate struct {
	patience time.Duration // the longest that the first files wait
	deadline time.Time     // the end of that wait, or zero if it has not begun
	hadFiles bool

	hasPublished bool
	files        []*File // as they were last published
	hasRead      bool    // likewise
}

// admits reports whether the files of a scan are to be published.
func (g *publicationGate) admits(found *snapshot, now time.Time) bool {
	if !g.hadFiles && found.unsettled {
		if g.deadline.IsZero() {
			g.deadline = now.Add(g.patience)
		}

		if now.Before(g.deadline) {
			return false
		}
	}

	if g.hasPublished && g.hasRead == found.hasRead && slices.Equal(g.files, found.files) {
		return false
	}

	g.hasPublished = true
	g.files = found.files
	g.hasRead = found.hasRead
	g.hadFiles = g.hadFiles || len(found.files) > 0

	return true
}
