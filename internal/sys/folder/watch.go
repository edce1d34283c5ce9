package folder

import (
	"context"
	"path/filepath"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// pollInterval is the longest pause between scans. Polling catches what the kernel does not
	// report: the changes of a network file system, or a swapped directory.
	pollInterval = 5 * time.Second
	// leastPause is the shortest pause between scans.
	leastPause = 100 * time.Millisecond
	// restFactor makes a pause so many times as long as the scan before it, up to pollInterval.
	restFactor = 10
)

// Watcher follows the files of a directory. Its fields are set before its first use.
type Watcher struct {
	Directory string
	// Settle is how long a file must stay the same before it counts as whole. With 0 it need not.
	Settle time.Duration
	// Gzip, if set, says which files to compress, if that makes them smaller.
	Gzip func(path string) bool
	// Problem is told once of each file that is left out.
	Problem func(path string, err error)
	// Now defaults to time.Now.
	Now func() time.Time

	// last is the result of the last scan that ran to its end.
	last snapshot
	// unsettled says that the last scan met a file that may still be written to.
	unsettled bool
}

// Scan returns the whole files in the order of their paths, and whether they differ from the files
// of the last scan. If ctx ends meanwhile, it returns the files of the last scan.
func (w *Watcher) Scan(ctx context.Context) (files []*File, changed bool) {
	if w.Now == nil {
		w.Now = time.Now
	}

	w.unsettled = false
	s := newScan(ctx, w)
	s.run()

	if ctx.Err() != nil {
		return w.last.files, false
	}

	changed = !slices.Equal(s.found.files, w.last.files)
	w.last = s.found

	return w.last.files, changed
}

// Watch publishes the files at once or when they have settled, and then after each change, until
// ctx ends.
func (w *Watcher) Watch(ctx context.Context, publish func([]*File)) {
	changes := newNotifier()
	defer changes.close()

	published := false
	firstDeadline := time.Now().Add(2 * w.Settle)

	for ctx.Err() == nil {
		began := time.Now()
		files, due := w.Scan(ctx)

		// The first list waits for young files, or a single pass could end without them.
		if !published {
			due = ctx.Err() == nil && (!w.unsettled || time.Now().After(firstDeadline))
		}

		if due {
			publish(files)
			published = true
		}

		changes.subscribe(w.Directory, w.last.folders)

		pause := min(max(restFactor*time.Since(began), leastPause), pollInterval)
		timeout := pollInterval
		if w.unsettled {
			timeout = max(pause, w.Settle/4)
		}

		changes.wait(ctx, pause, timeout)
	}
}

// notifier passes on the kernel's reports of changes. Where the kernel gives none, all its fields
// are nil, and polling does without.
type notifier struct {
	kernel   *fsnotify.Watcher
	events   <-chan fsnotify.Event
	failures <-chan error
}

func newNotifier() *notifier {
	kernel, err := fsnotify.NewWatcher()
	if err != nil {
		return &notifier{}
	}

	return &notifier{kernel: kernel, events: kernel.Events, failures: kernel.Errors}
}

// subscribe asks for reports on some folders of a directory.
func (n *notifier) subscribe(directory string, folders []string) {
	if n.kernel == nil {
		return
	}

	for _, folder := range folders {
		_ = n.kernel.Add(filepath.Join(directory, folder)) // Past the kernel's limit, polling remains.
	}
}

// wait returns after the timeout, or after a change but not before the pause is over. A steady
// flow of reports cannot put that off by more than pollInterval.
func (n *notifier) wait(ctx context.Context, pause, timeout time.Duration) {
	earliest := time.Now().Add(pause)
	timer := time.NewTimer(timeout)

	for time.Since(earliest) < pollInterval {
		select {
		case <-n.events:
			timer.Reset(time.Until(earliest))
		case <-n.failures:
		case <-timer.C:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (n *notifier) close() {
	if n.kernel != nil {
		n.kernel.Close()
	}
}
