package playout

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/internal/send/feed"
	"github.com/dvbh-playout/dvbh/internal/sys/hang"
	"github.com/dvbh-playout/dvbh/plan"
)

// A live start waits for all the files of its inputs together for startPatience, and for each at least leastPatience.
// What takes longer joins the multiplex when it is there.
const (
	startPatience = 2 * time.Second
	leastPatience = 200 * time.Millisecond
)

// patience returns how long a live start may still wait for a file.
func (o *opener) patience() time.Duration {
	return max(startPatience-time.Since(o.began), leastPatience)
}

// bearsPorts reports whether the plan that follows the old resources may go on air without its ports and interfaces.
func (o *opener) bearsPorts(old *resources) bool { return o.isLiveStart(old) && canClaim }

func (o *opener) openInputs(ctx context.Context, next, old *resources) error {
	for _, in := range next.plan.Inputs {
		kept := slices.IndexFunc(old.inputs, func(reader *inputReader) bool {
			return reader.serves(in) && !slices.Contains(next.inputs, reader) && !old.feedsAnother(reader, in, next)
		})
		if kept >= 0 {
			next.inputs = append(next.inputs, old.inputs[kept])

			continue
		}

		reader, err := o.openInput(ctx, next.plan, in, old)
		if err != nil {
			return err
		}

		next.inputs = append(next.inputs, reader)
	}

	return nil
}

func (o *opener) openInput(ctx context.Context, p *plan.Plan, in plan.Input, old *resources) (*inputReader, error) {
	log := o.env.log.With().Str("input", in.Name).Logger()

	if in.Feed != nil {
		return o.openFeed(ctx, p, in.Feed, old, log)
	}

	ctx = o.env.parts.Part(ctx, "input "+in.Name)
	options := input.Options{
		Plan:    p,
		Stdin:   o.env.options.Stdin,
		MaxGap:  o.env.options.MaxGap,
		Elapsed: func() time.Duration { return time.Since(o.began) },
		Warn:    func(message string) { log.Warn().Msg(message) },
		MayHeal: o.bearsPorts(old),
	}

	if in.Path != "" && o.isLiveStart(old) {
		return o.openLateCapture(ctx, in, options, log)
	}

	source, err := input.OpenContext(ctx, in, options)
	if err != nil {
		return nil, fmt.Errorf("input: %w", err)
	}

	return newInputReader(in, source, o.env.live, log), nil
}

// openLateCapture opens a capture for a live start. It refuses only a standard input that cannot be used, and a file
// without which the plan would have nothing to send.
func (o *opener) openLateCapture(
	ctx context.Context, in plan.Input, options input.Options, log zerolog.Logger,
) (*inputReader, error) {
	late := input.OpenLate(ctx, in.Path, func(ctx context.Context) (*input.Capture, error) {
		return input.OpenCapture(ctx, in.Path, options)
	})

	ctx, cancel := context.WithTimeout(ctx, o.patience())
	defer cancel()

	capture, err := late.AwaitFirstTry(ctx)
	hasFailed := err != nil && !errors.Is(err, input.ErrNothingYet)

	if hasFailed && (in.Path == plan.StandardStream || sourcesOf(options.Plan) == 1) {
		late.Close()

		return nil, fmt.Errorf("input: %w", err)
	}

	reader := newInputReader(in, late, o.env.live, log)
	reader.capture = capture
	reader.clock = o.env.clock
	reader.clock = o.env.clock

	return reader, nil
}

// openFeed opens a feed. A live start bears a file that cannot be played, and so does a reload if the old plan lacks
// that file too. The address of a live source is the plan's own text, so a fault in it is always refused.
func (o *opener) openFeed(
	ctx context.Context, p *plan.Plan, planned *plan.Feed, old *resources, log zerolog.Logger,
) (*inputReader, error) {
	options := feed.Options{
		Live:    o.env.live,
		Loop:    o.env.loopOf(p, planned),
		Date:    o.env.clock.date,
		Elapsed: o.env.clock.elapsed,
		Log:     log,
	}
	open := func() (*feed.Feed, error) { return feed.Open(planned, options) }

	lacksItToo := func(r *inputReader) bool {
		return r.feed != nil && r.path == planned.Path && r.feed.Health().Down != nil
	}
	mayHeal := o.isLiveStart(old) || slices.ContainsFunc(old.inputs, lacksItToo)

	reader := &inputReader{name: planned.Name, path: planned.Path, log: log}

	var err error

	if planned.Path == "" || !mayHeal {
		reader.feed, err = open()

		return reader, err
	}

	work := hang.Work[*feed.Feed]{Doing: "opening its file", Patience: o.patience(), Do: open}

	reader.feed, err = hang.Call(o.env.parts.Part(ctx, "feed "+planned.Name), work)
	if err != nil {
		reader.feed = feed.OpenLate(planned, options)
	}

	return reader, nil
}
