package playout

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/config/loop"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// Whether the files of a carousel fit a loop, and how much of a feed is still queued at its end, depends on all that
// shares the multiplex. An offline run gives the same bytes each time, so a loop is first rehearsed: it is played to
// no output. That tells exactly, and before any file is touched.

const (
	// maxRehearsals bounds the rehearsals that seek the endings of the streams, and those that seek a length.
	maxRehearsals = 12

	// leastShift is the least by which the end of a feed is moved. It is the time of a picture.
	leastShift = 40 * time.Millisecond
)

// rehearsal is one playing of a loop to no output.
type rehearsal struct {
	// of is the run that is rehearsed, and endings are those to try.
	of      *environment
	endings map[ts.PID]ending

	// seeksLength ends the playing as soon as each file has been sent whole.
	seeksLength bool

	// These are the outcome.
	result     Result
	unfinished []string
}

// rehearseLoop returns the endings with which a loop leaves nothing queued, or an error if it is too short for a
// carousel. The plan fitted is the one for the loop, and has been derived from planned.
func (env *environment) rehearseLoop(ctx context.Context, planned, fitted *plan.Plan) (map[ts.PID]ending, error) {
	if !needsRehearsal(fitted) {
		return nil, nil
	}

	settled, err := env.settleEndings(ctx, fitted)
	if err != nil {
		return nil, err
	}

	if len(settled.unfinished) == 0 {
		env.warnOfCuts(fitted, settled.endings)

		return settled.endings, nil
	}

	refusal := fmt.Sprintf("--loop: %s is too short to hold each file of %s whole",
		unit.SpellDuration(env.loop.Length), strings.Join(settled.unfinished, " and "))

	length, err := env.leastLength(ctx, planned)

	switch {
	case err != nil:
		return nil, fmt.Errorf("%s; %w", refusal, err)
	case length == 0:
		return nil, fmt.Errorf("%s, and so is the longest loop; give it a higher rate or fewer files", refusal)
	default:
		return nil, fmt.Errorf("%s; give --duration %ds, or a higher rate", refusal, length/time.Second)
	}
}

func (env *environment) warnOfCuts(p *plan.Plan, endings map[ts.PID]ending) {
	const text = "the feed pauses for %s at the join, since its stream cannot carry all of it in time; raise the rate"

	for _, s := range p.Streams {
		if cut := endings[s.PID].cut; cut > 0 {
			env.log.Warn().Str("input", s.Feed.Name).Msgf(text, unit.SpellDuration(cut.Round(time.Millisecond)))
		}
	}
}

func needsRehearsal(p *plan.Plan) bool {
	return len(p.Carousels) > 0 ||
		slices.ContainsFunc(p.Data, func(s *plan.DataStream) bool { return s.Kind.IsCarousel() }) ||
		slices.ContainsFunc(p.Streams, func(s *plan.Stream) bool { return s.Feed != nil })
}

// settleEndings rehearses a loop until no feed or carousel leaves anything queued, and returns the last rehearsal.
func (env *environment) settleEndings(ctx context.Context, fitted *plan.Plan) (*rehearsal, error) {
	endings := map[ts.PID]ending{}

	for count := 1; ; count++ {
		r := &rehearsal{of: env, endings: endings}
		if err := r.play(ctx, fitted); err != nil {
			return nil, err
		}

		if count == maxRehearsals || !r.improveEndings(fitted) {
			return r, nil
		}
	}
}

// improveEndings moves the end of each stream that has left something queued, and reports whether there was one.
//
// A stream first gives up the end of its carousels' last round, which only repeats. Then its feed hurries, which costs
// no picture if earlier bursts have room. Only then is the feed cut, which leaves a gap at the join.
func (r *rehearsal) improveEndings(p *plan.Plan) (hasImproved bool) {
	length := model.LoopOf(&p.Multiplex).Length

	for i, s := range p.Streams {
		stats := &r.result.Streams[i]
		end := r.endings[s.PID]

		hasCarousel := slices.ContainsFunc(p.Carousels, func(c *plan.Carousel) bool { return c.Stream == s })
		shift := max(timeToSend(stats, s), leastShift)
		mostEarly := min(max(s.Cycle, time.Second), length/4)

		switch {
		case stats.Queued == 0:
			continue
		case hasCarousel && (s.Feed == nil || end.omitted == 0):
			end.omitted += int(stats.Queued)
		case s.Feed == nil:
			continue
		case end.early < mostEarly:
			end.early = min(2*(end.early+shift), mostEarly)
		case end.cut < length/2:
			end.cut = min(end.cut+shift, length/2)
		default:
			continue
		}

		r.endings[s.PID] = end
		hasImproved = true
	}

	return hasImproved
}

// timeToSend returns how long a stream's rate takes for what it has queued.
func timeToSend(stats *mux.StreamStats, s *plan.Stream) time.Duration {
	return time.Duration(float64(stats.QueuedBytes) * 8 / float64(s.Rate) * float64(time.Second))
}

// leastLength returns a duration of whole seconds that gives a loop with each file whole, or 0 if there is none. It
// measures how long the files take in the longest loop, and then rehearses lengths from there up.
func (env *environment) leastLength(ctx context.Context, planned *plan.Plan) (time.Duration, error) {
	options := env.options
	options.Duration = loop.Longest

	longest, err := options.fitLoop(planned)
	if err != nil {
		return 0, err
	}

	measure := &rehearsal{of: env, seeksLength: true}
	if err := measure.play(ctx, longest); err != nil || len(measure.unfinished) > 0 {
		return 0, err
	}

	least := max(measure.result.Elapsed.Truncate(time.Second), env.loop.Length.Truncate(time.Second)+time.Second)

	for count := range maxRehearsals {
		options.Duration = min(least, loop.Longest)

		fitted, err := options.fitLoop(planned)
		if err != nil {
			return 0, err
		}

		settled, err := env.settleEndings(ctx, fitted)
		if err != nil {
			return 0, err
		}

		// The rounded length is the one to name, if asking for it gives the same loop.
		rounded := model.LoopOf(&fitted.Multiplex)
		if rounded.Length%time.Second == 0 && len(rounded.Shortened) == 0 {
			options.Duration = rounded.Length
		}

		if len(settled.unfinished) == 0 {
			return options.Duration, nil
		}

		least = rounded.Length.Truncate(time.Second) + time.Second<<max(count-2, 0)
	}

	return 0, nil
}

// play plays the plan for a loop, and notes the outcome.
func (r *rehearsal) play(ctx context.Context, fitted *plan.Plan) error {
	options := Options{
		Duration:  model.LoopOf(&fitted.Multiplex).Length,
		Start:     r.of.options.Start,
		MaxGap:    r.of.options.MaxGap,
		Log:       zerolog.Nop(),
		Output:    io.Discard,
		rehearsal: r,
	}

	// Nothing may be stored, and a pipe can be read only once.
	copied := *fitted
	copied.State = ""
	copied.Outputs = nil
	copied.Inputs = slices.DeleteFunc(slices.Clone(fitted.Inputs), isPipe)

	run, err := OpenContext(ctx, &copied, options)
	if err != nil {
		return err
	}

	r.result, err = run.Play(ctx.Done())
	if err != nil {
		return err
	}

	return ctx.Err()
}

func isPipe(in plan.Input) bool {
	if in.Path == plan.StandardStream {
		return true
	}

	info, err := os.Stat(in.Path)

	return in.Feed == nil && err == nil && !info.Mode().IsRegular()
}

// begin gives the environment of the rehearsal its loop, and the numbers that the real run's carousels will go on from.
func (r *rehearsal) begin(env *environment, p *plan.Plan) {
	env.loop = model.LoopOf(&p.Multiplex)
	env.endings = r.endings

	for _, c := range p.Carousels {
		env.store.SetLedger(c.ID(), r.of.store.Ledger(c.ID()))
	}
}

// isOver notes how far the carousels of a rehearsal have come, and reports whether it need not go on. The rehearsal
// may be nil.
func (r *rehearsal) isOver(d *driver) bool {
	if r == nil || !r.seeksLength && !d.mux.Ended() {
		return false
	}

	r.unfinished = d.unfinishedCarousels()

	return len(r.unfinished) == 0
}
