package folder

import (
	"context"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// pollInterval catches what the kernel does not report: a network file system's changes, or a swapped directory.
	pollInterval = 5 * time.Second
	leastPause   = 100 * time.Millisecond
	// A pause is at least restFactor times the scan before it, up to pollInterval.
	restFactor = 10
)

// Watch publishes the files at once or when they have settled, and then after each change, until ctx ends.
func (w *Watcher) Watch(ctx context.Context, publish func([]*File)) {
	var events <-chan fsnotify.Event
	var failures <-chan error
	notifier, err := fsnotify.NewWatcher()
	if err == nil { // polling does without
		defer notifier.Close()
		events, failures = notifier.Events, notifier.Errors
	}
	published, firstBy := false, time.Now().Add(2*w.Settle)
	for ctx.Err() == nil {
		began := time.Now()
		files, changed := w.Scan(ctx)
		// The first list waits for young files, or a single pass could end without them.
		if published && changed || !published && ctx.Err() == nil && (!w.unsettled || time.Now().After(firstBy)) {
			publish(files)
			published = true
		}
		for i := 0; notifier != nil && i < len(w.folders); i++ {
			_ = notifier.Add(filepath.Join(w.Directory, w.folders[i])) // past the kernel's limit, polling remains
		}
		pause := min(max(restFactor*time.Since(began), leastPause), pollInterval)
		earliest, next := time.Now().Add(pause), time.NewTimer(pollInterval)
		if w.unsettled {
			next.Reset(max(pause, w.Settle/4))
		}
		for waiting := true; waiting; {
			select {
			case <-events:
				next.Reset(time.Until(earliest))
			case <-failures:
			case <-next.C:
				waiting = false
			case <-ctx.Done():
				waiting = false
			}
			waiting = waiting && time.Since(earliest) < pollInterval
		}
	}
}
