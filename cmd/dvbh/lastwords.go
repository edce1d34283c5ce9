package main

import (
	"context"
	"errors"
	"os"

	"github.com/dvbh-playout/dvbh/internal/sys/hang"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

// liveError is the error of a live run. The process must end even if nobody reads it.
type liveError struct {
	error
}

func (e liveError) Unwrap() error { return e.error }

// markLive returns an error as a liveError, and nil for nil.
func markLive(err error) error {
	if err == nil {
		return nil
	}

	return liveError{error: err}
}

// writeSummary prints the summary of a run. After a live run, a reader that has stopped goes without it, and so does
// a standard error that cannot be written, since the log bears that too.
func (c console) writeSummary(destination *os.File, summary *report.Summary, asJSON bool) error {
	if !summary.Live {
		return report.Write(destination, summary, asJSON)
	}

	_, err := hang.Call(context.Background(), hang.Work[struct{}]{
		Doing:    "printing the summary",
		Patience: hang.Patience,
		Do:       func() (struct{}, error) { return struct{}{}, report.Write(destination, summary, asJSON) },
	})
	if errors.Is(err, hang.ErrNoAnswer) || destination == c.err {
		return nil
	}

	return err
}
