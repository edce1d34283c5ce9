package dvbh

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/dvbh-playout/dvbh/internal/analysis/preflight"
	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/sys/interrupt"
	"github.com/dvbh-playout/dvbh/internal/sys/logqueue"
	"github.com/dvbh-playout/dvbh/internal/sys/version"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
	"github.com/dvbh-playout/dvbh/internal/ui/station"
	"github.com/dvbh-playout/dvbh/plan"
)

// RunOptions are the settings of a run beside its plan. The zero value plays the plan as it is written.
type RunOptions struct {
	// Output, if set, gets the transport stream in place of the plan's outputs, in whole packets. It counts as a file:
	// a plan whose inputs are files then runs as fast as Output takes the stream.
	Output io.Writer

	// Clock, unless it is empty, takes the place of the plan's clock. It is the flag --clock. With [plan.OutputClock]
	// the run is live, and the reader of the first output sets its pace. If that output is Output, it must be a pipe or
	// a writer whose Write waits until it has room.
	Clock plan.ClockSource

	// Duration, unless it is 0, is the exact length of the stream, with or without input. It is the flag --duration.
	Duration time.Duration

	// Loop asks for a file that can be played round and round, with no seam. Duration is then rounded up to what the
	// plan needs, as the summary says. It is the flag --loop.
	Loop bool

	// StartTime, unless it is zero, is the date of the first packet. The default is the first timestamp of the
	// captures, or in a live run the present. It is the flag --start-time.
	StartTime time.Time

	// MaxGap is the longest pause in a capture that is played as it is. The default is a minute. It is the flag
	// --max-gap.
	MaxGap time.Duration

	// Log, if set, gets the warnings and events that the command writes to standard error, as JSON lines. A live run
	// never waits for it: lines that it does not take are lost, and counted in the summary.
	Log io.Writer

	// Reload, if set, returns the plan to go over to when the status server of a live run is asked for a reload.
	// Without it, such a request is refused.
	Reload func() (*plan.Plan, error)
}

// Summary tells what a run has done: its packets, and what became of the datagrams of each input, stream, carousel
// and output. Encoded with encoding/json it is what dvbh run --json prints, and docs/running.md describes its fields.
// Its method Text returns the tables that dvbh run prints.
type Summary = report.Summary

// Run plays a whole plan: its inputs, carousels, service guide, data streams and shared multiplex, and in a live run
// its status page and servers. It handles no signal and tells systemd nothing. An input or output that the plan calls
// "-" is the process's standard input or output.
//
// Run returns when the inputs or the duration have ended, and by then it has closed all that it opened and its
// goroutines have gone. It returns an error wherever the command would not exit with 0. If the run came to its end but
// lost something, such as datagrams above a stream's rate, it returns both the summary and an error.
//
// When the context ends, each stream ends with the burst that it has promised, which in a live run takes a few
// seconds. Run then returns the summary and the context's error. If a write to Output stalls meanwhile, or at the end
// of a live run, Run closes Output, if that is an [io.Closer], to end the write. The context also ends the wait
// for the first bytes of a named pipe or of standard input, and Run then returns no summary.
//
// Go cannot call off a read from a file system that has stopped answering. Run leaves the goroutine of such a read
// behind, and names it in the summary.
func Run(ctx context.Context, p *plan.Plan, options RunOptions) (*Summary, error) {
	switch {
	case p == nil:
		return nil, errors.New("dvbh.Run needs a plan")
	case options.Duration < 0 || options.MaxGap < 0:
		return nil, errors.New("dvbh.Run needs a Duration and a MaxGap of 0 or more")
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}

	settings := options.forStation()

	if options.Output != nil {
		// A live run ends without waiting for an output that has stalled. Release ends the write that it leaves.
		output := interrupt.NewWriter(ctx, options.Output)
		defer output.Release()

		settings.Playout.Output = output
		settings.Playout.OutputFile, _ = options.Output.(*os.File)
	}

	if options.Log != nil && settings.Playout.IsLive(p) {
		queue := logqueue.New(options.Log, newLog)
		defer queue.Close()

		settings.Playout.Log = queue.Log()
		settings.Playout.LogQueue = queue
	}

	preflight.LogWarnings(p, settings.Playout.Log)

	s, err := station.OpenContext(ctx, p, settings)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}

	summary, err := s.Play(ctx)

	// A stream that is cut short may drop what it has queued, so the context's error comes first.
	if ctx.Err() != nil && (summary == nil || summary.Interrupted) {
		return summary, ctx.Err()
	}

	return summary, err
}

// forStation returns the options as the station takes them, apart from Output.
func (o RunOptions) forStation() station.Options {
	settings := station.Options{
		Playout: playout.Options{
			Duration: o.Duration,
			Loop:     o.Loop,
			Start:    o.StartTime,
			Clock:    o.Clock,
			MaxGap:   cmp.Or(o.MaxGap, playout.DefaultMaxGap),
			Stdin:    os.Stdin,
			Stdout:   os.Stdout,
			Log:      newLog(o.Log),
		},
		Load:    o.Reload,
		Version: version.OfBuild(),
	}

	if o.Reload == nil {
		settings.Load = refuseReload
	}

	return settings
}

func refuseReload() (*plan.Plan, error) {
	return nil, errors.New("the program that runs this plan does not reload it")
}
