package output

import (
	"bytes"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

// These tests run on the simulated clock of package synctest, so their seconds take no time.

// play writes 100 packets every 100 ms, as the live multiplex of testClock would. The first has the number
// from. It returns once the queues have done all that they can.
func play(t *testing.T, set *Set, from, count int) {
	t.Helper()

	for packets := range slices.Chunk(numbered(from, count), 100) {
		must(t, set.Write(packets))
		time.Sleep(100 * time.Millisecond)
		synctest.Wait()
	}
}

// stalledWriter takes nothing until resume is closed.
type stalledWriter struct {
	resume  chan struct{}
	written bytes.Buffer
}

func (w *stalledWriter) Write(b []byte) (int, error) {
	<-w.resume

	return w.written.Write(b)
}

func TestAStalledReaderHoldsUpNoOtherOutput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader := &stalledWriter{resume: make(chan struct{})}
		other := fileOutput(filepath.Join(t.TempDir(), "other.ts"))
		set := begin(t, Options{Live: true, Writer: reader}, fileOutput("-"), other)

		// The queue holds 2 s of the 3 s.
		play(t, set, 0, 3000)
		wantStats(t, set.Stats()[0], Stats{Dropped: 1000, Failures: 1, Down: errStalled})
		wantStats(t, set.Stats()[1], Stats{Sent: 3000})

		close(reader.resume)
		time.Sleep(100 * time.Millisecond)
		play(t, set, 3000, 1500)
		must(t, set.Close(nil))

		wantStats(t, set.Stats()[0], Stats{Sent: 3500, Dropped: 1000, Failures: 1})
		wantBytes(t, "the reader", reader.written.Bytes(), ts.Bytes(append(numbered(0, 2000), numbered(3000, 1500)...)))
		wantContent(t, other.Path, ts.Bytes(numbered(0, 4500)))
	})
}

func TestCloseGivesUpOnAStalledReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader := &stalledWriter{resume: make(chan struct{})}
		set := begin(t, Options{Live: true, Writer: reader}, fileOutput("-"))
		play(t, set, 0, 500)

		start := time.Now()
		must(t, set.Close(nil))

		if waited := time.Since(start); waited != 2*time.Second {
			t.Errorf("Close waited for %v, want 2s", waited)
		}

		// The first 100 packets are in the write that has stalled, and count when it returns.
		close(reader.resume)
		synctest.Wait()
		wantStats(t, set.Stats()[0], Stats{Sent: 100, Dropped: 400, Failures: 1, Down: errStalled})
	})
}

// mendableSink writes as another program's writer does, but stands for an output that may work again, such as a full
// disk.
type mendableSink struct {
	writer
}

func TestAFailingOutputIsTriedOnceASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tries atomic.Int32
		failsThrice := writerFunc(func(b []byte) (int, error) {
			if tries.Add(1) <= 3 {
				return 0, errNoRoom
			}

			return len(b), nil
		})

		set, err := Open(planOf(fileOutput("-")), Options{Live: true, Writer: failsThrice}, nil)
		must(t, err)

		set.outputs[0].queue.sink = mendableSink{writer: writer{destination: failsThrice}}
		must(t, set.Begin())

		play(t, set, 0, 3000)

		wantStats(t, set.Stats()[0], Stats{Dropped: 3000, Failures: 1, Down: errNoRoom})
		if got := tries.Load(); got != 3 {
			t.Errorf("it was tried %d times in 3 s, want 3", got)
		}

		play(t, set, 3000, 1000)
		must(t, set.Close(nil))

		stats := set.Stats()[0]
		if stats.Down != nil || stats.Failures != 1 {
			t.Errorf("got %+v, want an output that is up after one failure", stats)
		}

		if stats.Sent < 600 || stats.Sent+stats.Dropped != 4000 {
			t.Errorf("got %+v, want most of the last second sent and all 4000 packets counted", stats)
		}
	})
}
