package hang

import (
	"context"
	"errors"
	"fmt"
	"io"
	"testing"
	"testing/synctest"
	"time"
)

// These tests run on the simulated clock of package synctest, which also fails a test that leaves a goroutine.

// watchFor looks at the parts as a monitor does, and returns the last reports as text.
func watchFor(w *Watch, length time.Duration) string {
	reports := w.Hung(time.Now())

	for range length / (250 * time.Millisecond) {
		time.Sleep(250 * time.Millisecond)
		reports = w.Hung(time.Now())
	}

	return fmt.Sprint(reports)
}

func expect(t *testing.T, got, want string) {
	t.Helper()

	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAStepIsHungFromTheLimitUntilItEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Watch
		ctx := w.Part(t.Context(), "site")

		endScan := Step(ctx, "scanning")
		endRead := Step(ctx, "reading a")
		expect(t, watchFor(&w, Limit-time.Second), "[]")
		expect(t, watchFor(&w, time.Second), "[site (reading a)]")

		Progress(ctx)
		endRead()
		expect(t, watchFor(&w, Limit-time.Second), "[]")
		expect(t, watchFor(&w, time.Second), "[site (scanning)]")

		endScan()
		expect(t, watchFor(&w, 0), "[]")
	})
}

func TestAPauseOfTheWholeProcessIsNoHang(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Watch
		defer Step(w.Part(t.Context(), "site"), "scanning")()

		w.Hung(time.Now())
		time.Sleep(time.Hour)
		expect(t, watchFor(&w, time.Second), "[]")
	})
}

func TestAGoroutineThatOutlivesItsContextIsLeftBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Watch
		ctx, cancel := context.WithCancel(t.Context())
		source, sink := io.Pipe()
		feed := w.Part(ctx, "feed")

		obedient := Go(w.Part(ctx, "obedient"), func() { <-ctx.Done() })
		deaf := Go(w.Part(ctx, "deaf"), func() { io.ReadAll(source) })
		reading := Go(feed, func() { io.ReadAll(Reader(feed, "reading a", source)) })
		expect(t, watchFor(&w, 2*Limit), "[feed (reading a)]")

		cancel()
		if !Await(obedient) || Await(deaf, reading) {
			t.Error("Await does not tell the goroutines that have ended from the others")
		}

		expect(t, fmt.Sprint(w.LeftBehind()), "[deaf (ending) feed (reading a)]")

		sink.Close()
		Await(deaf, reading)
		expect(t, fmt.Sprint(w.Busy()), "[]")
	})
}

func TestACallThatIsGivenUpDiscardsItsResult(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Watch
		ctx, cancel := context.WithCancel(w.Part(t.Context(), "reload"))
		results := make(chan int, 1)
		discarded := make(chan int, 2)

		work := Work[int]{
			Doing:    "opening a",
			Patience: time.Minute,
			Do:       func() (int, error) { return <-results, nil },
			Discard:  func(n int) { discarded <- n },
		}

		results <- 1
		expect(t, fmt.Sprint(Call(ctx, work)), "1 <nil>")
		expect(t, fmt.Sprint(Call(ctx, work)), "0 opening a: no answer in 1m0s")

		cancel()
		if _, err := Call(ctx, work); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v after the end of the context", err)
		}

		expect(t, fmt.Sprint(w.Busy()), "[reload (opening a)]")

		results <- 2
		results <- 3
		expect(t, fmt.Sprint(<-discarded+<-discarded, w.Busy()), "5 []")
	})
}

func TestDoWaitsNoLongerThanItsPatience(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Watch
		ctx := w.Part(t.Context(), "state")

		quick := Do(ctx, "saving", func() { time.Sleep(Patience / 2) })
		slow := Do(ctx, "closing", func() { time.Sleep(2 * Patience) })
		expect(t, fmt.Sprint(quick, slow, w.Busy()), "true false [state (closing)]")

		time.Sleep(2 * Patience)
	})
}
