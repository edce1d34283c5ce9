package playout

import (
	"cmp"
	"io"
	"os"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/sys/logqueue"
	"github.com/dvbh-playout/dvbh/internal/sys/web"
	"github.com/dvbh-playout/dvbh/plan"
)

// DefaultMaxGap is the usual value of Options.MaxGap.
const DefaultMaxGap = time.Minute

// Options are the settings of a run beside its plan.
type Options struct {
	// Duration is the length of the run. If it is 0, the run lasts until its inputs end.
	Duration time.Duration

	// Loop asks for a file that can be played round and round. Its length is Duration, rounded up.
	Loop bool

	// Start is the date of the first packet. If it is zero, a live run takes the time of day, and
	// an offline run takes the first timestamp of its captures.
	Start time.Time

	// MaxGap is the longest pause in a capture that is played as it is.
	MaxGap time.Duration

	// Stdin and Stdout are the files that the path "-" means as an input and as an output.
	Stdin  *os.File
	Stdout *os.File

	Log zerolog.Logger

	// LogQueue, if set, is the writer of Log. The run counts its lost lines, and flushes it at the end.
	LogQueue *logqueue.Queue

	// Output, if set, gets the stream in place of the plan's outputs.
	Output io.Writer

	// OutputFile is the file to which Output leads, if it leads to one.
	OutputFile *os.File

	// Clock, if set, takes the place of the plan's clock.
	Clock plan.ClockSource

	// Progress, if set, is told how much of an offline run is on air, and what share of the whole
	// run that is. The share is negative if it is unknown.
	Progress func(onAir time.Duration, share float64)

	// Load reads the plan again for a reload.
	Load func() (*plan.Plan, error)

	// Token returns the token of a status server, which a plan with a peer needs.
	Token func(plan.Status) (string, error)

	// Alive, if set, is called several times a second while a live run makes progress.
	Alive func()

	// SelfChecker, if set, receives the output of a live run.
	SelfChecker SelfChecker

	// StatusPort, if set, is where the status is served. The run raises an alarm while it is down.
	StatusPort *web.Port

	// Wall returns the time of day. It defaults to time.Now.
	Wall func() time.Time

	// rehearsal is nil unless the run only rehearses the loop of another.
	rehearsal *rehearsal
}

// redirect returns a copy of a plan that has Options.Clock, and whose stream goes to Options.Output in
// place of the plan's outputs. It returns the plan itself if neither option is set. As with the flag
// --output, a recording that the plan asks for is still made.
//
// A plan that is derived from another is read from its text again, so each such plan must be
// redirected anew.
func (o *Options) redirect(p *plan.Plan) *plan.Plan {
	if o.Output == nil && o.Clock == "" {
		return p
	}

	redirected := *p
	redirected.Clock = cmp.Or(o.Clock, p.Clock)

	if o.Output == nil {
		return &redirected
	}

	redirected.Outputs = nil

	if p.HasMultiplex() {
		redirected.Outputs = []plan.Output{{Name: "the program's writer", Path: plan.StandardStream}}
	}

	for _, out := range p.Outputs {
		if out.Record != nil {
			redirected.Outputs = append(redirected.Outputs, out)
		}
	}

	return &redirected
}

// IsLive reports whether a plan runs in real time under these options.
func (o *Options) IsLive(p *plan.Plan) bool {
	return o.redirect(p).IsLive()
}
