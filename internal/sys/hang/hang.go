// Package hang finds the parts of a run that hang, and lets the rest of the run go on without them.
//
// Go cannot call off a read from a dead network file system, or the opening of a named pipe. So a part marks each
// piece of work that should end soon, and a [Watch] reports those that do not:
//
//	ctx = watch.Part(ctx, "carousel site") // Whoever starts the part names it.
//
//	end := hang.Step(ctx, "scanning the directory")
//	scan(ctx) // A long step calls hang.Progress(ctx) as it goes.
//	end()
//
// A wait for something that may rightly take for ever, such as a queue or a quiet socket, is no step. Whoever needs
// the result of work that may hang uses [Call], or [Go] and [Await]. With a context that has no part, nothing is
// reported, so the same code serves the commands that have no Watch.
package hang

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Limit is how long a step may go without progress before its part counts as hung.
	Limit = 5 * time.Second

	// longestTick is the most time that counts between two looks at the parts. If the whole process has been held
	// up for longer, that is not the fault of any part.
	longestTick = time.Second

	// lastMoment is how long LeftBehind waits for the steps that are under way.
	lastMoment = 500 * time.Millisecond
)

// Watch knows what the parts of a run are doing. Its zero value is ready, and any goroutine may use it.
type Watch struct {
	// clock is the time that has counted so far. Only Hung moves it.
	clock atomic.Int64

	mutex    sync.Mutex // guards the fields below, and is never held while a part works
	lastLook time.Time
	steps    map[*step]bool
	begun    int64 // counts the steps, and so numbers them
}

type part struct {
	watch *Watch
	name  string

	// progressAt is the time on the Watch's clock at which the part last reported progress.
	progressAt atomic.Int64
}

type step struct {
	part    *part
	doing   string
	number  int64
	beganAt time.Duration
}

// Report describes a part that is in the middle of a step.
type Report struct {
	Part string

	// Doing says what the step is, as in "reading news.mp4".
	Doing string

	// For is how long the step has gone without progress.
	For time.Duration
}

func (r Report) String() string { return fmt.Sprintf("%s (%s)", r.Part, r.Doing) }

type partKey struct{}

// Part returns a context whose steps belong to the part with a name.
func (w *Watch) Part(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, partKey{}, &part{watch: w, name: name})
}

// Step says that the context's part begins a piece of work that should end soon. The caller calls end after it.
func Step(ctx context.Context, doing string) (end func()) {
	p, isWatched := ctx.Value(partKey{}).(*part)
	if !isWatched {
		return func() {}
	}

	w := p.watch
	s := &step{part: p, doing: doing, beganAt: time.Duration(w.clock.Load())}

	w.mutex.Lock()
	defer w.mutex.Unlock()

	if w.steps == nil {
		w.steps = map[*step]bool{}
	}

	w.begun++
	s.number = w.begun
	w.steps[s] = true

	return func() {
		w.mutex.Lock()
		defer w.mutex.Unlock()

		delete(w.steps, s)
	}
}

// Progress says that the steps of the context's part are long, and not hung.
func Progress(ctx context.Context) {
	if p, isWatched := ctx.Value(partKey{}).(*part); isWatched {
		p.progressAt.Store(p.watch.clock.Load())
	}
}

// Hung returns the parts that have a step without progress for Limit, in the order of their names. It must be called
// several times a second, because only the time between its calls counts.
func (w *Watch) Hung(now time.Time) []Report {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	if !w.lastLook.IsZero() {
		w.clock.Add(int64(min(now.Sub(w.lastLook), longestTick)))
	}

	w.lastLook = now

	return w.reports(Limit)
}

// Busy returns the parts that are in any step, in the order of their names.
func (w *Watch) Busy() []Report {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	return w.reports(0)
}

// LeftBehind returns what Busy does, once the steps that were just about to end have had a moment for that.
func (w *Watch) LeftBehind() []Report {
	const looks = 50

	for look := 0; look < looks && len(w.Busy()) > 0; look++ {
		time.Sleep(lastMoment / looks)
	}

	return w.Busy()
}

// reports returns one report for each name that has a step of at least some age. Of several steps it takes the one
// that says most: any before the wait for a goroutine's end, and otherwise the latest, which is the innermost.
func (w *Watch) reports(leastAge time.Duration) []Report {
	steps := slices.SortedFunc(maps.Keys(w.steps), func(a, b *step) int { return cmp.Compare(a.number, b.number) })
	byName := map[string]Report{}

	for _, s := range steps {
		since := max(s.beganAt, time.Duration(s.part.progressAt.Load()))
		age := time.Duration(w.clock.Load()) - since

		_, isReported := byName[s.part.name]
		if age < leastAge || isReported && s.doing == ending {
			continue
		}

		byName[s.part.name] = Report{Part: s.part.name, Doing: s.doing, For: age}
	}

	return slices.SortedFunc(maps.Values(byName), func(a, b Report) int { return cmp.Compare(a.Part, b.Part) })
}
